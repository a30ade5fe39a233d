"""Short names for the types that every module uses."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]  # real numbers; NumPy's stubs lose their precision in almost every operation
Flags: TypeAlias = NDArray[np.bool_]

Box: TypeAlias = tuple[int, int, int, int]
"""A rectangle of camera pixels as (top, bottom, left, right); like a slice, it excludes bottom and right."""

Aperture: TypeAlias = tuple[float, float, float]
"""A circle in camera pixels as (row, column, radius). Pixel 0 is centred on 0."""

Progress: TypeAlias = Callable[[str, float], None]
"""Called with the current step and its finished share, 0 to 1. An exception raised in it cancels the work."""


def silent(step: str, share: float) -> None:
    """Report nothing."""


def part_of(progress: Progress, part: int, parts: int) -> Progress:
    """Return the callback for one of several equal parts of a step, counted from 0."""
    return lambda step, share: progress(step, (part + share) / parts)
