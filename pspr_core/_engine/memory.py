"""Whether an analysis will fit into memory, said before the work. The stack itself is on the disk if it is large."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import DTypeLike

from ..choices import Choices
from ..errors import PSPRError, Remedy
from ..wording import dimensions
from .grid import Grid
from .pca import MOST_GRAM_FRAMES, is_single_precision

GIGABYTE = 10**9

# Peaks that benchmarks/memory.py measures, rounded up. The first two are bytes for each pixel, before any binning.
_PROBE_BYTES, _CLEANING_BYTES, _SAMPLE_FRAMES = 290, 32, 5
_MAPS = {"paper": 16, "refined": 24}  # beside the components
_SHOT_BYTES = {"paper": 5_000, "refined": 30_000}
_LANCZOS_MAPS, _LANCZOS_COPIES = 22, 3
_BLOCK_BYTES = 200 * 10**6
_ALWAYS_TRIED = GIGABYTE // 2  # a system that reports less than this frees it when asked
_BINNINGS = (2, 3, 4, 6, 8, 12, 16)


def memory_needed(shape: tuple[int, ...], dtype: DTypeLike, absorption: bool, choices: Choices) -> int:
    """About the most bytes that analysing and saving a (shots, rows, columns) stack allocates."""
    shots, rows, columns = shape
    grid = Grid.within((rows, columns), choices.region, choices.binning)
    pixels, dtype = math.prod(grid.shape), np.dtype(np.float32 if absorption else dtype)
    components = min(choices.components, shots - 1)
    maps = _MAPS[choices.method] + components
    if shots > MOST_GRAM_FRAMES:
        maps = max(maps, _LANCZOS_MAPS + _LANCZOS_COPIES * components)
    per_shot = _SHOT_BYTES[choices.method] * shots
    return (_BLOCK_BYTES + per_shot) + max(
        _PROBE_BYTES * rows * columns * absorption,
        (_CLEANING_BYTES + _SAMPLE_FRAMES * dtype.itemsize) * pixels * grid.binning**2,
        maps * pixels * (4 if is_single_precision(shots, pixels, dtype) else 8),
    )


def fitting_binning(
    shape: tuple[int, ...], dtype: DTypeLike, absorption: bool, choices: Choices, free: int | None = None
) -> int | None:
    """The least binning, from the chosen one up, with which the analysis fits into the memory that is free now."""
    free = free or free_memory()
    for binning in (choices.binning, *(larger for larger in _BINNINGS if larger > choices.binning)):
        if memory_needed(shape, dtype, absorption, replace(choices, binning=binning)) <= free:
            return binning
        if binning >= min(Grid.within((shape[1], shape[2]), choices.region, 1).shape) // 4:
            break
    return None


def check_memory(shape: tuple[int, ...], dtype: DTypeLike, absorption: bool, choices: Choices, held: int = 0) -> None:
    """Refuse an analysis that will not fit, and name the choice that makes it fit. It has `held` bytes already."""
    free = free_memory() + held
    if (binning := fitting_binning(shape, dtype, absorption, choices, free)) == choices.binning:
        return
    cause = (
        f"Frames of {dimensions(shape[1:])} pixels need about "
        f"{memory_needed(shape, dtype, absorption, choices) / GIGABYTE:.2g} GB of memory, "
        f"and {free / GIGABYTE:.2g} GB is free"
    )
    if binning:
        on_page = f"bin them by {binning}, or choose a region"
        raise PSPRError(cause, remedy=Remedy("set ", "binning", f" to {binning}, or choose a region", on_page))
    if absorption and _BLOCK_BYTES + _PROBE_BYTES * shape[1] * shape[2] > free:
        raise PSPRError(f"{cause}; crop the files, since the probe is fitted on whole frames.")
    raise PSPRError(cause, remedy=Remedy("choose a smaller part of them with ", "region", "", "choose a region"))


def free_memory() -> int:
    """In bytes: PSPR_MAX_MEMORY_GB if it is set, and else the least that the system, a container or a limit leaves."""
    if chosen := setting("PSPR_MAX_MEMORY_GB", GIGABYTE):
        return chosen
    rooms = [psutil.virtual_memory().available + psutil.swap_memory().free]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                rooms.append(limit - taken)
        rooms += [limit - (used.rss - used.shared) for limit in _control_group_limits()]
    return int(max(min(rooms), _ALWAYS_TRIED))


def setting(variable: str, unit: int) -> int | None:
    """An environment variable's positive number times `unit`, if it is set."""
    if not (text := os.environ.get(variable, "").strip()):
        return None
    try:
        value = float(text) * unit
    except ValueError:
        value = math.nan
    if not 1 <= value < math.inf:
        raise PSPRError(f"{variable} is {text!r}; set it to a positive number.")
    return round(value)


def _control_group_limits() -> Iterator[int]:
    """Those of a container or a batch job: of this process's group and its parents, in cgroup versions 2 and 1."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", "memory"):
                group, name = Path(path.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (group, *group.parents):
                    with suppress(OSError, ValueError):  # no such group in sight, or "max"
                        yield int(Path("/sys/fs/cgroup", controllers, folder, name).read_text())
