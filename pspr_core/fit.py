"""The numbers of the image model I = A + B·cos(θ + γ), whichever method found them."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ._blocks.bands import by_bands
from .arrays import Array, Flags, Floats, thinned

_LARGEST_TRUSTED_STD, _CERTAIN_STD, _LEAST_SUPPORT = 0.5, 0.15, 16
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
        std = thinned(self.gamma_std, _SAMPLE_PIXELS).astype(float)
        known = np.isfinite(std)
        weights = np.maximum(1 / np.maximum(std[known], 1e-100) ** 2 - 2, 1e-9)
        return float(np.quantile(std[known], 0.5, weights=weights, method="inverted_cdf")) if weights.any() else np.nan

    @cached_property
    def amplitude(self) -> Floats:
        return np.asarray(np.abs(self.fringe))

    @cached_property
    def trusted(self) -> Flags:
        """Where γ stands out of the noise."""
        return by_bands(_trusted, self.gamma_std, margin=2)

    @classmethod
    def empty(cls, frames: int, like: Floats) -> "Fit":
        shots, pixels = np.full(frames, np.nan), np.full_like(like, np.nan)
        return cls(shots, shots, pixels, pixels * 1j, pixels)


def _trusted(gamma_std: Floats) -> Flags:
    trusted = gamma_std < _LARGEST_TRUSTED_STD
    # One pixel of pure noise in seven passes that test, so a marginal pixel needs most of its 5×5 neighbours.
    padded, (rows, columns) = np.pad(trusted.view(np.uint8), 2, "symmetric"), trusted.shape
    tall = reduce(np.add, (padded[row : row + rows] for row in range(5)))
    support = reduce(np.add, (tall[:, column : column + columns] for column in range(5)))
    return np.asarray(trusted & ((gamma_std < _CERTAIN_STD) | (support >= _LEAST_SUPPORT)))


def bounded_std(variance: Array) -> Floats:
    """A phase's standard deviation from a linearised variance, which has no upper bound."""
    return np.asarray(np.sqrt(np.clip(variance, 0, UNKNOWN**2)), float)


def phase_gradient(fringe: Array) -> Floats:
    """How γ changes with the (cos θ, sin θ) terms of each pixel, as (2, ...)."""
    power = np.maximum(fringe.real**2 + fringe.imag**2, 1e-150, dtype=float)
    return np.array([-fringe.imag / power, -fringe.real / power])


def quadratic_form(vectors: Floats, matrix: Array) -> Floats:
    """vᵀ·M·v for (2, ...) vectors and a symmetric (2, 2, ...) matrix."""
    first, second = vectors
    return np.asarray(matrix[0, 0] * first**2 + 2 * matrix[0, 1] * first * second + matrix[1, 1] * second**2)
