"""The image of a shot: scale × (A + strength × B·cos(θ + γ)), moved by a shift, plus an offset.

A shift is split in two. Whole pixels move the data, which leaves its noise as it is; the rest moves the model,
as a Taylor series.
"""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from scipy.ndimage import correlate1d

from ..arrays import Array, Floats
from ..quality.noise import NoiseLaw

THETA, SCALE, SHIFT_X, SHIFT_Y, OFFSET, STRENGTH = range(COLUMNS := 6)
"""The columns of a table of shots.

The scale is a logarithm, shifts are in the model's pixels, and the fringe alone is multiplied by 1 + strength.
"""

_ORDERS = [(across, total - across) for total in range(4) for across in range(total, -1, -1)]
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12  # blind to the finest pattern, so it barely filters the maps' noise


@dataclass(frozen=True, eq=False)
class ImageModel:
    """Maps and noise in units of `unit` above `level`.

    Attributes
    ----------
    maps : (3, rows, columns), the terms of 1, cos θ and sin θ.
    trust : (rows, columns), the share of each pixel's variance that the noise law explains; 0 for one to ignore.
    floor : (rows, columns), the rest of that variance, and enough that a dark fringe's weight has a bound.
    """

    maps: Floats
    trust: Floats
    floor: Floats
    noise: NoiseLaw
    level: float
    unit: float

    @cached_property
    def basis(self) -> Array:
        """The maps and their derivatives, as (orders × 3, pixels)."""
        derivatives = {(0, 0): self.maps.astype(np.float32)}
        for across, down in _ORDERS[1:]:
            lower, axis = _one_less(across, down)
            derivatives[across, down] = correlate1d(derivatives[lower], _SLOPE, axis, mode="nearest")
        return np.concatenate(list(derivatives.values())).reshape(3 * len(_ORDERS), -1)

    def images(self, shots: Floats, slope: int | None = None) -> Array:
        """The model without its offset as (shots, pixels), or its derivative by θ, a shift or the strength."""
        terms = factors(shots, slope)
        return np.asarray(terms @ self.basis[: terms.shape[1]])

    def slopes(self, shots: Floats, images: Array, out: Array) -> None:
        """Fill (shots, 6, pixels) with the model's derivatives by each column of `shots`."""
        out[:, SCALE], out[:, OFFSET] = images, 1
        for column in (THETA, SHIFT_X, SHIFT_Y, STRENGTH):
            out[:, column] = self.images(shots, column)

    def weights(self, images: Array) -> Array:
        variance = images * np.float32(self.noise.gain)
        variance += np.float32(self.noise.base)
        np.maximum(variance, 0, out=variance)
        variance += self.floor.ravel().astype(np.float32)
        return np.asarray(np.divide(self.trust.ravel() > 0, variance, out=variance))


def factors(shots: Floats, slope: int | None = None) -> Array:
    """Each shot's factors on the first rows of `ImageModel.basis`, as many as it needs."""
    rest = whole_shifts(shots) - shots[:, [SHIFT_X, SHIFT_Y]]
    series = np.zeros((len(shots), len(_ORDERS)))
    for index, (across, down) in enumerate(_ORDERS):
        across, down = across - (slope == SHIFT_X), down - (slope == SHIFT_Y)
        if min(across, down) >= 0:
            series[:, index] = rest[:, 0] ** across * rest[:, 1] ** down / (factorial(across) * factorial(down))
    weights = harmonics(shots, slope) * (-1 if slope in (SHIFT_X, SHIFT_Y) else 1)
    terms = (series[:, :, None] * weights[:, None, :]).reshape(len(shots), -1).astype(np.float32)
    return np.asarray(terms[:, : 3 * (np.flatnonzero(series.any(axis=0)).max() + 1)])


def onto_maps(on_basis: Floats, shape: tuple[int, ...]) -> Floats:
    """A gradient by the rows of `ImageModel.basis`, as one by the maps."""
    parts = dict(zip(_ORDERS, on_basis.reshape(-1, 3, *shape).copy(), strict=True))
    for order in reversed(_ORDERS[1:]):
        lower, axis = _one_less(*order)
        parts[lower] -= correlate1d(parts[order], _SLOPE, axis, mode="constant")
    return np.asarray(parts[0, 0].reshape(3, -1))


def _one_less(across: int, down: int) -> tuple[tuple[int, int], int]:
    """The derivative from which this one follows, and along which axis of the maps."""
    return ((across - 1, down), 2) if across else ((across, down - 1), 1)


def harmonics(shots: Floats, slope: int | None = None) -> Floats:
    """Each shot's factors on the three maps, or their derivatives by θ or the strength."""
    fringe = np.exp(shots[:, SCALE] + 1j * shots[:, THETA])
    if slope != STRENGTH:
        fringe *= (1 + shots[:, STRENGTH]) * (1j if slope == THETA else 1)
    return np.column_stack([np.exp(shots[:, SCALE]) * (slope not in (THETA, STRENGTH)), fringe.real, fringe.imag])


def whole_shifts(shots: Floats) -> Array:
    return np.asarray(np.rint(shots[:, [SHIFT_X, SHIFT_Y]]), int)


def moved(image: Array, across: int, down: int) -> Array:
    """The image moved by whole pixels, with NaN where nothing moved in."""
    result = np.full_like(image, np.nan)
    rows, columns = image.shape
    if abs(down) < rows and abs(across) < columns:
        result[max(down, 0) : rows + min(down, 0), max(across, 0) : columns + min(across, 0)] = image[
            max(-down, 0) : rows + min(-down, 0), max(-across, 0) : columns + min(-across, 0)
        ]
    return result
