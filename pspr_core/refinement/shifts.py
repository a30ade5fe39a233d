"""Moving maps by a fraction of a pixel, and images by whole ones.

A shift is split in two. Whole pixels move the data, which leaves its noise as it is. The rest, d, moves the model
as a Taylor series to third order: M(x − d) = Σ (−dx)ᵃ·(−dy)ᵇ / (a!·b!) · ∂xᵃ ∂yᵇ M.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import correlate1d

from ..types import Array, Floats

_ORDERS = [(across, total - across) for total in range(4) for across in range(total, -1, -1)]
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12  # blind to the finest pattern, so it barely filters the maps' noise


def derivatives_of(maps: Floats) -> Array:
    """Return maps (count, rows, columns) with their derivatives to third order, as (orders × count, pixels)."""
    derivatives = {(0, 0): maps.astype(np.float32)}
    for across, down in _ORDERS[1:]:
        lower, axis = _one_order_less(across, down)
        derivatives[across, down] = correlate1d(derivatives[lower], _SLOPE, axis, mode="nearest")
    return np.concatenate(list(derivatives.values())).reshape(len(maps) * len(_ORDERS), -1)


def onto_maps(on_derivatives: Floats, shape: tuple[int, ...]) -> Floats:
    """Return a gradient by the rows of `derivatives_of` as one by the maps (count, pixels). It is the adjoint."""
    parts = dict(zip(_ORDERS, on_derivatives.reshape(len(_ORDERS), -1, *shape).copy(), strict=True))
    for order in reversed(_ORDERS[1:]):
        lower, axis = _one_order_less(*order)
        slope = _slope_matrix(shape[axis - 1])
        parts[lower] += parts[order] @ slope if axis == 2 else slope.T @ parts[order]
    return np.asarray(parts[0, 0].reshape(len(parts[0, 0]), -1))


def taylor_factors(shifts: Floats, along: str = "") -> Floats:
    """Return the series' factors (shots, orders) for shifts (shots, 2), or their derivatives `along` "x" or "y".

    Trailing orders that no shot needs are left off.
    """
    orders = np.array(_ORDERS) - (along == "x", along == "y")
    powers = np.ones((5, *shifts.shape))  # (−d)ⁿ / n!, and 0 for n = −1
    powers[-1] = 0
    for order in (1, 2, 3):
        powers[order] = powers[order - 1] * shifts / -order
    factors = (powers[orders[:, 0], :, 0] * powers[orders[:, 1], :, 1]).T
    needed = np.flatnonzero(factors.any(axis=0)).max() + 1
    return factors[:, :needed] * (-1 if along else 1)


def moved(image: Array, across: int, down: int) -> Array:
    """Return the image moved by whole pixels, with NaN where nothing moved in."""
    result = np.full_like(image, np.nan)
    move_into(result, image, across, down)
    return result


def move_into(target: Array, image: Array, across: int, down: int) -> None:
    """Copy as much of the moved image as falls on `target`, which may differ in size."""
    top = max(down, 0)
    left = max(across, 0)
    bottom = min(len(target), len(image) + down)
    right = min(target.shape[1], image.shape[1] + across)
    if top < bottom and left < right:
        target[top:bottom, left:right] = image[top - down : bottom - down, left - across : right - across]


@lru_cache(8)
def _slope_matrix(size: int) -> Floats:
    """Return the matrix that differentiates along an axis of this size."""
    return np.asarray(correlate1d(np.eye(size), _SLOPE, 0, mode="nearest"))


def _one_order_less(across: int, down: int) -> tuple[tuple[int, int], int]:
    """Return the orders of the derivative from which this one follows, and the axis of the maps to differentiate."""
    return ((across - 1, down), 2) if across else ((across, down - 1), 1)
