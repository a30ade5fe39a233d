"""The model's image of some shots, in the parts from which the terms' derivatives are made."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Floats
from .shifts import taylor_factors


@dataclass(frozen=True, eq=False)
class Rendering:
    """exp(scale) · [A + (1 + strength) · B·cos(θ + γ)], shifted. Images are (shots, pixels) in float32.

    Attributes
    ----------
    basis : the maps of 1, cos θ and sin θ with their derivatives, from `derivatives_of`.
    values : each term's value in each shot, by name.
    pixel : the size of a pixel, in camera pixels.
    """

    basis: Array
    values: Mapping[str, Floats]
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
    def atoms(self) -> Array:
        """The whole formula."""
        return self._image(self.map_factors)

    @cached_property
    def in_phase(self) -> Array:
        """Its part in cos(θ + γ)."""
        return self._image(self.map_factors * [0, 1, 1])

    @cached_property
    def quadrature(self) -> Array:
        """That part's derivative by θ."""
        return self._image(self.map_factors[:, [0, 2, 1]] * [0, -1, 1])

    def slope(self, along: str) -> Array:
        """The derivative by the shift along "x" or "y"."""
        return self._image(self.map_factors / self.pixel, along)

    def each(self, name: str) -> Array:
        """A term's values, in the shape that multiplies images."""
        return self.values[name][:, None].astype(np.float32)

    def basis_factors(self, map_factors: Floats, along: str = "") -> Array:
        """Each shot's factors on the first rows of `basis`, as many as it needs."""
        series = taylor_factors(self._shifts - self.whole_shifts, along)
        products = series[:, :, None] * map_factors[:, None, :]
        return np.asarray(products.reshape(len(series), -1), np.float32)

    @cached_property
    def _shifts(self) -> Floats:
        return np.asarray(np.column_stack([self.values["shift_x"], self.values["shift_y"]]) / self.pixel)

    def _image(self, map_factors: Floats, along: str = "") -> Array:
        factors = self.basis_factors(map_factors, along)
        return np.asarray(factors @ self.basis[: factors.shape[1]])
