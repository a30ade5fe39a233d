"""Short names for the array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

Box: TypeAlias = tuple[int, int, int, int]
"""A rectangle of camera pixels as (top, bottom, left, right); like a slice, it excludes bottom and right."""
