"""Measure what each process-wide setting earns, by timing fresh processes with and without it in turn.

Leave OPENBLAS_NUM_THREADS and its like unset, since they would hide the effect of the limit on BLAS's threads.
"""

import gc
import json
import sys
import time
from argparse import ArgumentParser
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from measuring import print_machine, print_table, run_python
from stacks import Size, add_cache_flag, cached_stack, size

from pspr_core import analyze, reconstruct

_TRIES = 3  # in each process, of which the fastest counts

Figures = dict[str, float]


def timed(name: str, work: Callable[[], object]) -> Figures:
    """Return the least wall time and the least CPU time that `work` takes, in seconds."""
    wall_times = []
    cpu_times = []
    for _ in range(_TRIES):
        wall_start = time.perf_counter()
        cpu_start = time.process_time()
        work()
        wall_times.append(time.perf_counter() - wall_start)
        cpu_times.append(time.process_time() - cpu_start)
    return {f"{name}: time": min(wall_times), f"{name}: CPU time": min(cpu_times)}


def library(path: Path) -> Figures:
    """Return the times of an analysis in a script."""
    images = np.load(path, mmap_mode="r")
    return timed("analyze", lambda: analyze(images))


def server(path: Path) -> Figures:
    """Return the times of a tab's work in a thread, and the bytes that the process holds after the tab has closed."""
    import_module("pspr_app.pages.dashboard")  # so that the collector meets the objects of the page's libraries
    memory = import_module("pspr_app.server.memory")
    memory.freeze_libraries()
    images = np.load(path, mmap_mode="r")

    def tab() -> Figures:
        decomposition = analyze(images).decomposition
        figures = timed("analyze", lambda: analyze(images))
        figures |= timed("choose a pair", lambda: reconstruct(decomposition, pair=(1, 2)).mask)
        return figures | timed("full garbage collection", gc.collect)

    with ThreadPoolExecutor(1) as pool:
        figures = pool.submit(tab).result()
    memory.release_memory()
    used = psutil.Process().memory_info()
    return figures | {"memory held afterwards": used.rss - getattr(used, "shared", 0)}


# For each setting, the work that it is to speed up, and the function that is replaced by a mock to turn it off.
SETTINGS = {
    "blas": (library, "pspr_core._engine.threads._controller"),
    "freeze": (server, "gc.freeze"),
}


def compare(setting: str, path: Path, rounds: int) -> list[list[str]]:
    """Return a table row for each figure: its median with the setting, and its ratio of without to with."""
    runs: dict[str, list[Figures]] = {"on": [], "off": []}
    for turn in range(rounds):
        for state in sorted(runs, reverse=turn % 2 == 1):
            runs[state].append(json.loads(run_python(__file__, "--child", setting, state, path)[0]))
    rows = []
    for name in runs["on"][0]:
        on, off = (np.array([figures[name] for figures in runs[state]]) for state in ("on", "off"))
        ratios = "{:.3g} ({:.3g} to {:.3g})".format(*np.quantile(off / on, [0.5, 0, 1]))
        rows.append([setting, name, f"{np.median(on):.3g}", ratios])
    return rows


def child(setting: str, state: str, path: str) -> None:
    """Print the figures of one process as JSON."""
    work, function = SETTINGS[setting]
    if state == "off":
        patch(function).start()
    print(json.dumps(work(Path(path))))


def main() -> None:
    parser = ArgumentParser(description=__doc__, allow_abbrev=False)
    add_cache_flag(parser)
    parser.add_argument("--size", type=size, default=Size(1000, 256, 512), metavar="FRAMESxROWSxCOLUMNS")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--rounds", type=int, default=5)
    flags = parser.parse_args()
    print_machine()
    path = cached_stack(flags.cache, flags.size)
    rows = [row for setting in flags.settings for row in compare(setting, path, flags.rounds)]
    print_table(["Setting", str(flags.size), "With it (s or bytes)", "Without ÷ with"], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(*sys.argv[2:])
    else:
        main()
