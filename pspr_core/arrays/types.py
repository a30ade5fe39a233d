"""Short names for the array types."""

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
