"""Checking beforehand that an analysis will fit into memory. A large stack itself stays on the disk."""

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
_PROBE_BYTES = 290
_CLEANING_BYTES = 32
_SAMPLE_FRAMES = 5
_MAPS = {"paper": 16, "refined": 24}  # beside the components
_SHOT_BYTES = {"paper": 5_000, "refined": 30_000}
_LANCZOS_MAPS = 22
_LANCZOS_COPIES = 3
_BLOCK_BYTES = 200 * 10**6
_ALWAYS_TRIED = GIGABYTE // 2  # a system that reports less than this frees it when asked
_BINNINGS = (2, 3, 4, 6, 8, 12, 16)


def memory_needed(shape: tuple[int, ...], dtype: DTypeLike, absorption: bool, choices: Choices) -> int:
    """Return an estimate of the peak bytes allocated to analyse and save a (shots, rows, columns) stack."""
    shots, rows, columns = shape
    grid = Grid.within((rows, columns), choices.region, choices.binning)
    pixels = math.prod(grid.shape)
    dtype = np.dtype(np.float32 if absorption else dtype)
    components = min(choices.components, shots - 1)
    maps = _MAPS[choices.method] + components
    if shots > MOST_GRAM_FRAMES:
        maps = max(maps, _LANCZOS_MAPS + _LANCZOS_COPIES * components)
    per_shot = _SHOT_BYTES[choices.method] * shots
    return (_BLOCK_BYTES + per_shot) + max(
        _PROBE_BYTES * rows * columns if absorption else 0,
        (_CLEANING_BYTES + _SAMPLE_FRAMES * dtype.itemsize) * pixels * grid.binning**2,
        maps * pixels * (4 if is_single_precision(shots, pixels, dtype) else 8),
    )


def fitting_binning(
    shape: tuple[int, ...], dtype: DTypeLike, absorption: bool, choices: Choices, free: int | None = None
) -> int | None:
    """Return the least binning, from the chosen one up, with which the analysis fits into free memory, or None."""
    free = free or free_memory()
    for binning in (choices.binning, *(larger for larger in _BINNINGS if larger > choices.binning)):
        if memory_needed(shape, dtype, absorption, replace(choices, binning=binning)) <= free:
            return binning
        if binning >= min(Grid.within((shape[1], shape[2]), choices.region, 1).shape) // 4:
            break
    return None


def check_memory(shape: tuple[int, ...], dtype: DTypeLike, absorption: bool, choices: Choices, held: int = 0) -> None:
    """Raise `PSPRError` if the analysis will not fit, naming the choice that makes it fit.

    `held` is the number of bytes that the analysis has already allocated.
    """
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
    """Return the free bytes: PSPR_MAX_MEMORY_GB if set, else the least that the system, a cgroup or a limit leaves."""
    if chosen := setting("PSPR_MAX_MEMORY_GB", GIGABYTE):
        return chosen
    free_bytes = [psutil.virtual_memory().available + psutil.swap_memory().free]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free_bytes.append(limit - taken)
        free_bytes += [limit - (used.rss - used.shared) for limit in _control_group_limits()]
    return int(max(min(free_bytes), _ALWAYS_TRIED))


def setting(variable: str, unit: int) -> int | None:
    """Return an environment variable's positive number times `unit`, or None if it is not set."""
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
    """Yield a container's or batch job's memory limits in bytes: of this cgroup (version 1 or 2) and its parents."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", "memory"):
                group = Path(path.lstrip("/"))
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (group, *group.parents):
                    with suppress(OSError, ValueError):  # no such group in sight, or "max"
                        yield int(Path("/sys/fs/cgroup", controllers, folder, name).read_text())
