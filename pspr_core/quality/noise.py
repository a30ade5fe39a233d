"""The camera's noise in the data's own unit (read noise plus gain × signal), and the lines of θ's error budget."""

import math
from dataclasses import dataclass

import numpy as np

from .._engine.grid import thinned
from ..types import Array, Floats

_MOST_PIXELS = 2**17
_FITTED_PIXELS = 20_000

NOISE = "projection and camera noise"
UNEXPLAINED = "unexplained structure"
NEGLIGIBLE = 0.2
"""A `Disturbance` without a size of its own is listed only if it costs θ this share of what the noise does."""


@dataclass(frozen=True)
class NoiseLaw:
    """A pixel's noise variance as base + gain × intensity. A camera's offset can make `base` negative."""

    base: float
    gain: float

    def variance(self, intensity: Array) -> Array:
        """Return the noise variance at these intensities, which is never negative."""
        return np.asarray(np.maximum(self.base + self.gain * intensity, 0))

    @classmethod
    def from_sums(cls, sums: Floats) -> "NoiseLaw":
        """Fit the law by least squares, from the weighted sums of 1, I, I², r² and r²·I over residuals r."""
        intensity, square, residual, product = sums[1:] / sums[0]
        spread = square - intensity**2
        gain = max((product - intensity * residual) / spread, 0) if spread > 1e-6 * square else 0
        return cls(float(residual - gain * intensity), float(gain))

    @classmethod
    def from_maps(cls, mean: Floats, variance: Floats) -> "NoiseLaw":
        """Fit the law to each pixel's mean and noise variance, by iteratively reweighted least squares."""
        mean, variance = (thinned(image, _MOST_PIXELS).astype(float) for image in (mean, variance))
        usable = np.isfinite(mean) & (variance > 0)
        if not usable.any():
            return cls(0.0, 0.0)
        step = math.ceil(usable.sum() / _FITTED_PIXELS) | 1  # odd, so that it meets every column
        origin = float(mean[usable].min())
        intensity = mean[usable][::step] - origin
        noise = variance[usable][::step]
        terms = np.array([np.ones_like(noise), intensity, intensity**2, noise, noise * intensity])
        law = cls.from_sums(terms.sum(axis=1))
        for _ in range(3):
            expected = np.maximum(law.variance(intensity), noise / 2) / noise.mean() + 0.01
            law = cls.from_sums(terms @ expected**-2)
        return cls(law.base - law.gain * origin, law.gain)


@dataclass(frozen=True)
class Disturbance:
    """One line of a result's `budget`.

    Attributes
    ----------
    name : the cause of the error.
    size, unit : its RMS over the run, or None if it has no size of its own. "signal" is the images' unit.
    theta_cost : the RMS error in rad that it gives θ, or would give if it were not fitted.
    """

    name: str
    size: float | None
    unit: str
    theta_cost: float
