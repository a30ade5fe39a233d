"""Time the page's two main gestures in a real browser, from the click to the painted image.

    python benchmarks/clicks.py STACK.npy [--pair J K]

The pair must form a ring. Each timed click comes from a pair that does not, so nothing on screen can be reused.
The server works ahead from a pair's first click on, so the pause between the two clicks matters.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

_STOPWATCH = Path(__file__).with_name("stopwatch.js")
_REPEATS = 15


def timed(page: Page, source: str, x: float, y: float, pause_ms: int = 700) -> float:
    """Milliseconds from a click at this place until the named image has new pixels and is painted."""
    page.mouse.move(x, y)
    page.wait_for_timeout(pause_ms)
    page.evaluate("name => window.startStopwatch(name)", source)
    page.mouse.click(x, y)
    return float(page.evaluate("window.stopwatch"))


def centre(page: Page, name: str) -> tuple[float, float]:
    box = page.get_by_role("button", name=name, exact=True).first.bounding_box()
    assert box
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def measure(page: Page, pair: list[int]) -> dict[str, list[float]]:
    others = [number for number in (7, 8, 5, 6) if number not in pair][:2]
    tiles = {number: centre(page, f"pc{number}") for number in (*others, *pair)}

    def choose_pair(pause_ms: int) -> float:
        for number in others:
            page.mouse.click(*tiles[number])
            page.wait_for_timeout(600)
        page.mouse.click(*tiles[pair[0]])
        return timed(page, "phase", *tiles[pair[1]], pause_ms)

    times = {
        f"the second click on a pair, {pause} ms after the first, to the painted map": [
            choose_pair(pause) for _ in range(_REPEATS)
        ]
        for pause in (500, 0)
    }
    # The first tap opens the shot's images, which moves the ellipse.
    place = "shot => window.pointOnScreen('ellipse', shot)"
    taps = [timed(page, "raw", *page.evaluate(place, 37 * turn)) for turn in range(_REPEATS + 1)]
    return times | {"tap on a shot to its image": taps[1:]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stack")
    parser.add_argument("--pair", type=int, nargs=2, default=[1, 2])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as workspace, sync_playwright() as playwright:
        serve = ["serve", arguments.stack, "--port", "0", "--no-browser", "--workspace", workspace]
        server = subprocess.Popen([sys.executable, "-m", "pspr_app", *serve], stdout=subprocess.PIPE, text=True)
        try:
            assert server.stdout
            url = re.findall(r"http\S+", server.stdout.readline())[0]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.add_init_script(path=_STOPWATCH)
            page.goto(url)
            page.get_by_text("Phase map γ").wait_for(timeout=120_000)
            page.wait_for_timeout(3000)
            for name, times in measure(page, arguments.pair).items():
                low, median, high = np.nanquantile(times, [0, 0.5, 1])
                missed = f"; {np.isnan(times).sum()} changed nothing" * bool(np.isnan(times).any())
                print(f"{name}: median {median:.0f} ms, from {low:.0f} to {high:.0f}{missed}")
        finally:
            server.terminate()
            server.wait()


if __name__ == "__main__":
    main()
