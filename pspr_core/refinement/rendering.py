"""The model's image of some shots, in the parts from which the terms' derivatives are made."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Floats
from .shifts import taylor_factors

_BACKGROUND, _FRINGE = np.array([1, 0, 0]), np.array([0, 1, 1])
_SMALL_ANGLE = 0.4  # rad, up to which the series below are good to float32's last digit


@dataclass(frozen=True, eq=False)
class Rendering:
    """exp(scale) · [A + (1 + strength) · B·cos(θ + γ + φ)], shifted. Images are (shots, pixels) in float32.

    Attributes
    ----------
    basis : the maps of 1, cos θ and sin θ with their derivatives, from `derivatives_of`. Higher orders may be cut.
    values : each term's value in each shot, by name.
    phase : φ, what the terms add to each pixel's phase, or None.
    patterns, mean_slope, pixel : as in `ImageModel`, with flat patterns.
    """

    basis: Array
    values: Mapping[str, Floats]
    phase: Array | None
    patterns: Mapping[str, Array]
    mean_slope: tuple[float, ...]
    pixel: float

    @cached_property
    def whole_shifts(self) -> Array:
        """(shots, 2), the part of the shifts by which the data must be moved back to meet these images."""
        return np.asarray(np.rint(self._shifts), int)

    @cached_property
    def map_factors(self) -> Floats:
        """(shots, 3), each shot's factors on the three maps."""
        scale = np.exp(self.values["scale"])
        swing = scale * (1 + self.values["strength"]) * np.exp(1j * self.values["theta"])
        return np.column_stack([scale, swing.real, swing.imag])

    @cached_property
    def scale(self) -> Array:
        return np.asarray(np.exp(self.each("scale")))

    @cached_property
    def atoms(self) -> Array:
        """The whole formula."""
        if self.phase is None:
            return self._image(self.map_factors)
        factors = self._basis_factors(self.map_factors)
        return np.asarray(factors[:, ::3].copy() @ self.basis[: factors.shape[1] : 3] + self.in_phase)

    @cached_property
    def in_phase(self) -> Array:
        """Its part in cos(θ + γ + φ)."""
        cosine, derivative = self._unturned
        return cosine if self.phase is None else np.asarray(cosine * self._turn[0] + derivative * self._turn[1])

    @cached_property
    def quadrature(self) -> Array:
        """That part's derivative by θ."""
        cosine, derivative = self._unturned
        return derivative if self.phase is None else np.asarray(derivative * self._turn[0] - cosine * self._turn[1])

    @cached_property
    def amplitude(self) -> Array:
        return np.asarray(np.sqrt(self.in_phase**2 + self.quadrature**2))

    @cached_property
    def unit_fringe(self) -> Array:
        """What `in_phase` would be with B = 1."""
        return np.asarray(
            self.in_phase / (self.amplitude + np.float32(1e-9)) * self.scale * (1 + self.each("strength"))
        )

    def slope(self, along: str) -> Array:
        """The derivative by the shift along "x" or "y", to first order in φ."""
        if along not in self._slopes:
            slope = self._image(self.map_factors / self.pixel, along)
            if self.phase is not None:
                slope += self._image(_by_theta(self.map_factors) / self.pixel, along) * self._turn[1]
            self._slopes[along] = slope
        return self._slopes[along]

    def pattern(self, name: str) -> Array:
        return self.patterns[name]

    def onto_basis(self, images: Array, shifted: bool) -> Array:
        """The adjoint of `atoms`: `images` summed onto the rows of `basis`, or only onto the maps if not `shifted`."""
        parts = [(self.map_factors, images)]
        if self.phase is not None:
            parts = [
                (self.map_factors * _BACKGROUND, images),
                (self.map_factors * _FRINGE, images * self._turn[0]),
                (_by_theta(self.map_factors), images * self._turn[1]),
            ]
        return np.asarray(
            sum(
                (self._basis_factors(factors) if shifted else factors.astype(np.float32)).T @ part
                for factors, part in parts
            )
        )

    def each(self, name: str) -> Array:
        """A term's values, in the shape that multiplies images."""
        return self.values[name][:, None].astype(np.float32)

    def _basis_factors(self, map_factors: Floats, along: str = "") -> Array:
        """Each shot's factors on the first rows of `basis`, as many as it needs."""
        if along not in self._series:
            self._series[along] = taylor_factors(self._shifts - self.whole_shifts, along)
        series = self._series[along][:, : len(self.basis) // 3]
        products = series[:, :, None] * map_factors[:, None, :]
        factors: Array = products.reshape(len(series), -1).astype(np.float32)
        return factors

    @cached_property
    def _shifts(self) -> Floats:
        return np.asarray(np.column_stack([self.values["shift_x"], self.values["shift_y"]]) / self.pixel)

    @cached_property
    def _slopes(self) -> dict[str, Array]:
        return {}

    @cached_property
    def _series(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def _unturned(self) -> tuple[Array, Array]:
        return self._image(self.map_factors * _FRINGE), self._image(_by_theta(self.map_factors))

    @cached_property
    def _turn(self) -> tuple[Array, Array]:
        assert self.phase is not None
        return _cosine_and_sine(self.phase)

    def _image(self, map_factors: Floats, along: str = "") -> Array:
        factors = self._basis_factors(map_factors, along)
        return np.asarray(factors @ self.basis[: factors.shape[1]])


def _by_theta(map_factors: Floats) -> Floats:
    """The factors' derivative by θ."""
    return np.asarray(map_factors[:, [0, 2, 1]] * [0, -1, 1])


def _cosine_and_sine(angle: Array) -> tuple[Array, Array]:
    """By their Taylor series for small angles, which is twice as fast."""
    square = angle * angle
    if not square.max(initial=0) < _SMALL_ANGLE**2:
        return np.cos(angle), np.sin(angle)
    cosine, sine = square * (-1 / 720), square * (-1 / 5040)
    for series, factors in ((cosine, (1 / 24, -1 / 2)), (sine, (1 / 120, -1 / 6))):
        for factor in factors:
            series += factor
            series *= square
        series += 1
    sine *= angle
    return cosine, sine
