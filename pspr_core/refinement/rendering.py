"""The model's image of some shots, in the parts from which the terms' derivatives are made."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..types import Array, Floats
from .shifts import taylor_factors

_BACKGROUND = np.array([1, 0, 0])
_FRINGE = np.array([0, 1, 1])
SOURCES = "interferometer"
"""The pattern that is −½ in one of two interferometers and +½ in the other."""

_SMALL_ANGLE = 0.4  # rad, up to which the series below are good to float32's last digit


@dataclass(frozen=True, eq=False)
class Rendering:
    """The images exp(scale) · [A + (1 + strength) · B·cos(θ + γ + φ)], shifted, as (shots, pixels) in float32.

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
        """The whole pixels (shots, 2) by which the data must be moved back to meet these images."""
        return np.asarray(np.rint(self._shifts), int)

    @cached_property
    def map_factors(self) -> Floats:
        """Each shot's factors on the three maps, as (shots, 3)."""
        scale = np.exp(self.values["scale"])
        fringe = scale * (1 + self.values["strength"]) * np.exp(1j * self.values["theta"])
        return np.column_stack([scale, fringe.real, fringe.imag])

    @cached_property
    def scale(self) -> Array:
        """The relative atom number of each shot, in a shape that multiplies images."""
        return np.asarray(self.by_source(np.exp(self.each("scale"))))

    def by_source(self, images: Array, power: int = 1) -> Array:
        """Return images times a power of the factor by which each pixel's source differs from `map_factors`."""
        if not self.values["source_scale"].any():
            return images
        return np.asarray(images * np.exp(power * self.each("source_scale") * self.pattern(SOURCES)))

    @cached_property
    def atoms(self) -> Array:
        """The images that the whole formula gives."""
        if self.phase is None:
            return self._image(self.map_factors)
        return np.asarray(self._image(self.map_factors, rows=slice(None, None, 3)) + self.in_phase)

    @cached_property
    def in_phase(self) -> Array:
        """The part of `atoms` that goes as cos(θ + γ + φ)."""
        cosine, derivative = self._without_phase
        return (
            cosine
            if self.phase is None
            else np.asarray(cosine * self._phase_cosine_and_sine[0] + derivative * self._phase_cosine_and_sine[1])
        )

    @cached_property
    def quadrature(self) -> Array:
        """The derivative of `atoms` by θ."""
        cosine, derivative = self._without_phase
        return (
            derivative
            if self.phase is None
            else np.asarray(derivative * self._phase_cosine_and_sine[0] - cosine * self._phase_cosine_and_sine[1])
        )

    @cached_property
    def amplitude(self) -> Array:
        """The fringe's amplitude in each shot and pixel."""
        return np.asarray(np.sqrt(self.in_phase**2 + self.quadrature**2))

    @cached_property
    def unit_fringe(self) -> Array:
        """The fringe `in_phase` as it would be with B = 1."""
        return np.asarray(
            self.in_phase / (self.amplitude + np.float32(1e-9)) * self.scale * (1 + self.each("strength"))
        )

    def slope(self, along: str) -> Array:
        """Return the images' derivative by the shift along "x" or "y", to first order in φ."""
        if along not in self._slopes:
            slope = self._image(self.map_factors / self.pixel, along)
            if self.phase is not None:
                slope += self._image(_by_theta(self.map_factors) / self.pixel, along) * self._phase_cosine_and_sine[1]
            self._slopes[along] = slope
        return self._slopes[along]

    def pattern(self, name: str) -> Array:
        """Return one of the model's patterns, as (pixels,)."""
        return self.patterns[name]

    def onto_basis(self, images: Array, shifted: bool) -> Array:
        """Return `images` summed onto the rows of `basis`, or only onto the maps if not `shifted`.

        This is the adjoint of `atoms`.
        """
        parts = [(self.map_factors, images)]
        if self.phase is not None:
            parts = [
                (self.map_factors * _BACKGROUND, images),
                (self.map_factors * _FRINGE, images * self._phase_cosine_and_sine[0]),
                (_by_theta(self.map_factors), images * self._phase_cosine_and_sine[1]),
            ]
        return np.asarray(
            sum(
                self._basis_factors(factors, side, orders=None if shifted else 1).T @ part * share
                for factors, part in parts
                for side, share in self._sources
            )
        )

    def each(self, name: str) -> Array:
        """Return a term's value in each shot, as (shots, 1)."""
        return self.values[name][:, None].astype(np.float32)

    def _basis_factors(self, map_factors: Floats, side: float, along: str = "", orders: int | None = None) -> Array:
        """Return each shot's factors on as many leading rows of `basis` as it needs, for the source on this side."""
        if (side, along) not in self._series:
            apart = np.column_stack([self.values["source_x"], self.values["source_y"]]) / self.pixel
            series = taylor_factors(self._shifts - self.whole_shifts + side * apart, along)
            self._series[side, along] = series * np.exp(side * self.values["source_scale"])[:, None]
        series = self._series[side, along][:, : orders or len(self.basis) // 3]
        products = series[:, :, None] * map_factors[:, None, :]
        factors: Array = products.reshape(len(series), -1).astype(np.float32)
        return factors

    @cached_property
    def _sources(self) -> list[tuple[float, Array | int]]:
        """Each source's side, and its share of each pixel."""
        if not any(self.values[name].any() for name in ("source_scale", "source_x", "source_y")):
            return [(0.0, 1)]
        return [(side, (0.5 + 2 * side * self.pattern(SOURCES)).astype(np.float32)) for side in (-0.5, 0.5)]

    @cached_property
    def _shifts(self) -> Floats:
        """The shifts (shots, 2) in the model's pixels."""
        return np.asarray(np.column_stack([self.values["shift_x"], self.values["shift_y"]]) / self.pixel)

    @cached_property
    def _slopes(self) -> dict[str, Array]:
        """The cache of `slope`."""
        return {}

    @cached_property
    def _series(self) -> dict[tuple[float, str], Floats]:
        """The cache of Taylor factors, by source and direction."""
        return {}

    @cached_property
    def _without_phase(self) -> tuple[Array, Array]:
        """`in_phase` and `quadrature` at φ = 0."""
        return self._image(self.map_factors * _FRINGE), self._image(_by_theta(self.map_factors))

    @cached_property
    def _phase_cosine_and_sine(self) -> tuple[Array, Array]:
        assert self.phase is not None
        return _cosine_and_sine(self.phase)

    def _image(self, map_factors: Floats, along: str = "", rows: slice = slice(None)) -> Array:
        """Return the shifted sum of the maps with these factors, or its derivative `along` "x" or "y"."""
        images = []
        for side, _ in self._sources:
            factors = self._basis_factors(map_factors, side, along)
            images.append(np.ascontiguousarray(factors[:, rows]) @ self.basis[: factors.shape[1]][rows])
        return np.asarray(images[0] + (images[1] - images[0]) * self._sources[1][1] if images[1:] else images[0])


def _by_theta(map_factors: Floats) -> Floats:
    """Return the factors' derivative by θ."""
    return np.asarray(map_factors[:, [0, 2, 1]] * [0, -1, 1])


def _cosine_and_sine(angle: Array) -> tuple[Array, Array]:
    """Return the cosine and sine; for small angles by their Taylor series, which is twice as fast."""
    square = angle * angle
    if not square.max(initial=0) < _SMALL_ANGLE**2:
        return np.cos(angle), np.sin(angle)
    cosine = square * (-1 / 720)
    sine = square * (-1 / 5040)
    for series, factors in ((cosine, (1 / 24, -1 / 2)), (sine, (1 / 120, -1 / 6))):
        for factor in factors:
            series += factor
            series *= square
        series += 1
    sine *= angle
    return cosine, sine
