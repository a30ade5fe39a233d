"""What all shots share: the maps and the noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt, uniform_filter

from ..quality.noise import NoiseLaw
from ..types import Array, Floats
from .rendering import Rendering
from .shifts import derivatives_of
from .terms import NAMES, SHIFT_X, SHIFT_Y, SOURCE_X, SOURCE_Y, TERMS

_ADDS_PHASE = np.array([bool(term.phase_pattern) for term in TERMS])


@dataclass(frozen=True, eq=False)
class ImageModel:
    """Maps and noise in units of `unit` above `level`.

    Attributes
    ----------
    maps : (3, rows, columns), the terms of 1, cos θ and sin θ.
    trust : (rows, columns), the share of each pixel's variance that the noise law explains; 0 for one to ignore.
    floor : (rows, columns), the rest of that variance, and enough that a dark fringe's weight has a bound.
    pixel : the size of its pixels, in camera pixels.
    correlation : by how much noise that neighbouring pixels share raises the variance of a sum over the clouds.
    patterns : the terms' shapes as (rows, columns), from `with_patterns`.
    mean_slope : γ's mean gradient along x and y, in rad per camera pixel.
    """

    maps: Floats
    trust: Floats
    floor: Floats
    noise: NoiseLaw
    level: float
    unit: float
    pixel: int
    correlation: float = 1.0
    patterns: Mapping[str, Array] = field(default_factory=dict)
    mean_slope: tuple[float, ...] = (0.0, 0.0)

    @property
    def fringe(self) -> Array:
        """The complex fringe B·exp(iγ)."""
        return np.asarray(self.maps[1] - 1j * self.maps[2])

    @cached_property
    def information(self) -> Floats:
        """Each pixel's Fisher information on θ up to a factor, as (pixels,)."""
        return np.asarray(np.abs(self.fringe.ravel()) ** 2 * self.weights(self.maps[0].ravel()))

    @cached_property
    def basis(self) -> Array:
        """The maps and their spatial derivatives, from `derivatives_of`."""
        return derivatives_of(self.maps)

    @cached_property
    def typical_pixels(self) -> Array:
        """A flat mask that is 1 for the pixels that set the noise law."""
        return np.asarray((self.trust >= 0.9 * np.median(self.trust[self.trust > 0])).ravel().astype(np.float32))

    def render(self, shots: Floats, pixels: slice = slice(None)) -> Rendering:
        """Return the model's images of `shots` (shots, terms), on a slice of the flat pixels."""
        patterns = {name: pattern.ravel()[pixels] for name, pattern in self.patterns.items()}
        phase_columns = np.flatnonzero(_ADDS_PHASE & shots.any(axis=0)).tolist()
        phase = None
        if phase_columns:
            phase = shots[:, phase_columns].astype(np.float32) @ [
                patterns[TERMS[column].phase_pattern] for column in phase_columns
            ]
        values = dict(zip(NAMES, shots.T, strict=True))
        return Rendering(
            basis=self.basis[:, pixels],
            values=values,
            phase=phase,
            patterns=patterns,
            mean_slope=self.mean_slope,
            pixel=self.pixel,
        )

    def subpixel_share(self, shots: Floats) -> float:
        """Return the mean square change that the shots' fractions of a pixel make to the maps, over the maps' own."""
        shifts = shots[:, [SHIFT_X, SHIFT_Y]] / self.pixel
        apart = shots[:, [SOURCE_X, SOURCE_Y]] / self.pixel / 2
        level, *slopes = (self.basis[:9] ** 2 @ self.weights(self.maps[0].ravel())).reshape(3, 3).sum(axis=1)
        return float((np.var(shifts - np.rint(shifts), axis=0) + apart.var(axis=0)) @ slopes / level)

    def weights(self, images: Array, pixels: slice = slice(None)) -> Array:
        """Return the weights, 1 / variance, of flat images that the model expects."""
        variance = images * np.float32(self.noise.gain)
        floor = self._floor[pixels]
        variance += np.float32(self.noise.base) + floor
        np.maximum(variance, floor, out=variance)
        return np.asarray(np.reciprocal(variance, out=variance))

    @cached_property
    def _floor(self) -> Array:
        """The flat `floor`, which is infinite for ignored pixels."""
        return np.where(self.trust > 0, self.floor, np.inf).astype(np.float32).ravel()


def expected_images(rendering: Rendering) -> Array:
    """Return the formula plus value × derivative for every other term, as (shots, pixels). Do not modify it."""
    images = rendering.atoms
    for term in TERMS:
        if not term.in_formula and rendering.values[term.name].any():
            images = images + rendering.each(term.name) * term.derivative(rendering)
    return images


def jacobian(rendering: Rendering, columns: Sequence[int], *more: Array, times: Array | int = 1) -> Array:
    """Return the derivatives by these terms, then any `more` images, `times` a factor: (shots, columns, pixels)."""
    shots, pixels = rendering.atoms.shape
    rows = np.empty((shots, len(columns) + len(more), pixels), np.float32)
    for place, images in enumerate([*(TERMS[column].derivative(rendering) for column in columns), *more]):
        np.multiply(images, times, out=rows[:, place])
    return rows


def maps_of(background: Floats, fringe: Array, level: float, unit: float, fill_gaps: bool = True) -> Floats:
    """Return a fit's maps in a model's units, as (3, rows, columns).

    With `fill_gaps`, a pixel without values takes its neighbours', since a hole would pin every shift to zero.
    """
    maps = np.array([background - level, fringe.real, -fringe.imag]) / unit
    missing = np.isnan(background)
    if fill_gaps and missing.any():
        rows, columns = distance_transform_edt(missing, return_distances=False, return_indices=True)
        maps[:, missing] = uniform_filter(np.nan_to_num(maps[:, rows, columns]), (1, 3, 3))[:, missing]
    return np.asarray(np.nan_to_num(maps))
