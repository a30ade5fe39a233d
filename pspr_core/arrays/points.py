"""Points in a plane, as complex numbers."""

import numpy as np

from .types import Array


def narrow_extent(points: Array) -> float:
    """Their standard deviation along the direction in which it is least. A whole unit circle has 0.71."""
    return float(np.sqrt(np.linalg.eigvalsh(np.cov(points.real, points.imag))[0]))
