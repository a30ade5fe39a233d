"""The numbers of the image model I = A + B·cos(θ + γ), whichever method found them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, Floats

_SAMPLE_PIXELS = 30_000

UNKNOWN = float(np.pi / np.sqrt(3))
"""The standard deviation of a phase about which nothing is known."""


@dataclass(frozen=True, eq=False)
class Fit:
    """In the default sign and offset. `fringe` is B·exp(iγ); θ is NaN for a frame that was left out."""

    theta: Floats
    theta_std: Floats
    background: Floats
    fringe: Array
    gamma_std: Floats

    @property
    def typical_theta_std(self) -> float:
        """The median over the shots."""
        known = self.theta_std[np.isfinite(self.theta_std)]
        return float(np.median(known)) if known.size else np.nan

    @cached_property
    def typical_gamma_std(self) -> float:
        """The median over the pixels, each weighted by the fringe's power above its noise, in units of that noise."""
        thinning = -(-self.fringe.size // _SAMPLE_PIXELS) | 1
        std = self.gamma_std.ravel()[::thinning]
        known = np.isfinite(std)
        weights = np.maximum(1 / np.maximum(std[known], 1e-100) ** 2 - 2, 1e-9)
        return float(np.quantile(std[known], 0.5, weights=weights, method="inverted_cdf")) if weights.any() else np.nan

    @classmethod
    def empty(cls, frames: int, shape: tuple[int, ...]) -> "Fit":
        shots, pixels = np.full(frames, np.nan), np.full(shape, np.nan)
        return cls(shots, shots, pixels, pixels.astype(complex), pixels)


def bounded_std(variance: Array) -> Floats:
    """A phase's standard deviation from a linearised variance, which has no upper bound."""
    return np.asarray(np.sqrt(np.clip(variance, 0, UNKNOWN**2)), float)


def phase_gradient(fringe: Array) -> Floats:
    """How γ changes with the (cos θ, sin θ) terms of each pixel, as (2, ...)."""
    power = np.maximum(fringe.real**2 + fringe.imag**2, 1e-150)
    return np.array([-fringe.imag / power, -fringe.real / power])


def quadratic_form(vectors: Floats, matrix: Array) -> Floats:
    """vᵀ·M·v for (2, ...) vectors and a symmetric (2, 2, ...) matrix."""
    first, second = vectors
    return np.asarray(matrix[0, 0] * first**2 + 2 * matrix[0, 1] * first * second + matrix[1, 1] * second**2)
