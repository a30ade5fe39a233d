"""When Lanczos iteration may stop."""

from functools import cache, partial
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..arrays.points import narrow_extent
from ..method import corrected_coefficients, fit_ellipse

_CLEAR_OF_NOISE = 1.5  # a component with less than this times the noise floor's variance need not converge
_TOLERANCE = 0.03  # as a share of the error that the noise gives a component anyway
_LOOSE_TOLERANCE = 0.05  # as a share of a component's own spread
_POSSIBLE_RING, _SHARP_RING = 0.55, 0.2  # its width over its narrow extent
_CLOSED_RING = 0.5  # that extent, over its radius; a whole circle has 0.71
_ROUNDS_WITHOUT_RING = 3  # in which fringes too fine for the thumbnails come to the front


def converged(
    values: Floats, misfits: Floats, coefficients: Floats, floor: float, noise: float, rounding: float, rounds: int
) -> bool:
    """Whether the components that can give θ are known far better than the noise allows, and the others well.

    Parameters
    ----------
    values, misfits : the Ritz values λ, and the norms of their residuals X·Xᵀ·v − λ·v.
    coefficients : (frames, components).
    floor : the largest eigenvalue that noise gives.
    noise : the sum of squares of one pixel's noise.
    """
    clear = values > _CLEAR_OF_NOISE * floor
    values = values[clear]
    # Davis and Kahan's bound is misfit / gap. The coefficients come from one more product, which gains floor / value.
    error = misfits[clear] / (values - floor) * floor / values
    allowed = _TOLERANCE * np.sqrt(noise / values) + 100 * rounding * np.sqrt(values.max(initial=0) / values)
    shapes = cache(partial(_ring_shape, coefficients[:, clear]))
    pairs = list(combinations(range(len(values)), 2))
    if not any(width < _SHARP_RING * extent and extent > _CLOSED_RING for width, extent in map(shapes, pairs)):
        return bool((error <= allowed).all()) and rounds >= _ROUNDS_WITHOUT_RING
    late = set(np.flatnonzero(error > allowed).tolist())
    late_shapes = map(shapes, filter(late.intersection, pairs))
    may_give_theta = (width < _POSSIBLE_RING * extent for width, extent in late_shapes)
    return bool((error <= allowed + _LOOSE_TOLERANCE).all()) and not any(may_give_theta)


def _ring_shape(coefficients: Floats, pair: tuple[int, int]) -> tuple[float, float]:
    """The width and the narrow extent of a pair's points on the unit circle."""
    points = np.asfortranarray(coefficients[:, pair])
    if (ellipse := fit_ellipse(points)) is None:
        return np.inf, 0
    circle = corrected_coefficients(points, ellipse)
    return float(np.abs(circle).std()), narrow_extent(circle)
