"""Running a command while watching its memory, and printing the figures."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress

import psutil

_SAMPLE_SECONDS = 0.005


def run_python(*arguments: object) -> tuple[str, float]:
    """A Python process's output, and its peak allocated memory in MB. Only on Linux are mapped file pages left out."""
    with tempfile.TemporaryFile("w+") as output:
        process, peak = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output), 0
        while (status := process.poll()) is None:
            with suppress(psutil.NoSuchProcess):
                memory = process.memory_info()
                peak = max(peak, memory.rss - getattr(memory, "shared", 0))
            time.sleep(_SAMPLE_SECONDS)
        if status:
            raise subprocess.CalledProcessError(status, process.args)
        output.seek(0)
        return output.read(), peak / 1e6


def print_machine() -> None:
    print(
        f"Simulated uint16 stacks on {os.cpu_count()} {platform.machine()} cores with "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Python {platform.python_version()}."
    )


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print()
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
