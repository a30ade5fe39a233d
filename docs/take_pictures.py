"""Follow the tutorial in Chromium, and retake its pictures. It needs the `test` extra."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

FOLDER = Path(__file__).with_name("tutorial")
_PAINT_MS = 3000  # the smaller views follow the phase map
_WIDTH, _HEIGHT = 1366, 768


@contextmanager
def dashboard() -> Iterator[str]:
    """The address of a new server with an empty workspace."""
    with tempfile.TemporaryDirectory() as workspace:
        command = [sys.executable, "-m", "pspr_app", "serve", "--port", "0", "--no-browser", "--workspace", workspace]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                yield re.findall(r"http\S+", next(iter(server.stdout or ())))[0]
            finally:
                server.terminate()


def follow_tutorial(page: Page) -> None:
    def click(name: str) -> None:
        page.get_by_role("button", name=name).first.click()

    def photograph(name: str, once_seen: str) -> None:
        page.get_by_text(once_seen).filter(visible=True).first.wait_for()
        page.mouse.move(0, 0)
        page.wait_for_timeout(_PAINT_MS)
        page.screenshot(path=FOLDER / name)

    photograph("examples.png", "Buried fringe")
    click("Buried fringe")
    photograph("ellipse.png", "Phase map γ")
    click("All pairs")
    photograph("pairs.png", "pc1/pc2")
    click("Leave full screen")
    click("Refined")
    photograph("refined.png", "Refined with each shot's")
    click("Share")
    with page.expect_download() as download:
        click("Slide")
    with Image.open(download.value.path()) as slide:
        slide.resize((_WIDTH, _HEIGHT)).convert("RGB").save(FOLDER / "slide.png", optimize=True)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    with dashboard() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT})
        page.set_default_timeout(120_000)
        page.goto(url)
        follow_tutorial(page)


if __name__ == "__main__":
    main()
