"""When Lanczos iteration may stop."""

from itertools import combinations

import numpy as np

from ..arrays import Flags, Floats
from ..method import corrected_coefficients, fit_ellipse

_CLEAR_OF_NOISE = 1.5  # a component with less than this times the noise floor's variance need not converge
_TOLERANCE = 0.03  # as a share of the error that the noise gives a component anyway
_LOOSE_TOLERANCE = 0.05  # as a share of a component's own spread
_POSSIBLE_RING, _SHARP_RING = 0.55, 0.2  # its width over its narrow extent
_CLOSED_RING = 0.5  # that extent, over its radius; a whole circle has 0.71
_ROUNDS_WITHOUT_RING = 3  # in which fringes too fine for the first probes come to the front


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
    in_ring, has_fringe = _ring_members(coefficients[:, clear])
    if has_fringe:
        allowed[~in_ring] += _LOOSE_TOLERANCE
    return bool((error <= allowed).all()) and (has_fringe or rounds >= _ROUNDS_WITHOUT_RING)


def _ring_members(coefficients: Floats) -> tuple[Flags, bool]:
    """The components that may form a ring with another, and whether any ring is sharp and closed."""
    members, has_fringe = np.zeros(coefficients.shape[1], bool), False
    for pair in map(list, combinations(range(len(members)), 2)):
        if ellipse := fit_ellipse(coefficients[:, pair]):
            circle = corrected_coefficients(coefficients[:, pair], ellipse)
            extent = np.sqrt(np.linalg.eigvalsh(np.cov(circle.real, circle.imag))[0])
            width = np.abs(circle).std()
            members[pair] |= width < _POSSIBLE_RING * extent
            has_fringe |= bool(width < _SHARP_RING * extent and extent > _CLOSED_RING)
    return members, has_fringe
