"""Regression on the fringe and on slow drifts, and empirical Bayes estimates of the variance behind noisy values."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ..types import Floats

FEWEST_SHOTS_FOR_DRIFTS = 40
_DEGREES = np.arange(1, 7)
_DRIFT_AMPLITUDES = _DEGREES**-1.5 / np.linalg.norm(_DEGREES**-1.5)  # between a ramp's and a random walk's


@dataclass(frozen=True, eq=False)
class Evidence:
    """Independent measurements, each with an `information` 1/σ² and a `score`, its estimate over σ²."""

    information: Floats
    score: Floats

    @classmethod
    def of(cls, normal: Floats, gradient: Floats) -> "Evidence":
        """Return the evidence in normal equations (..., n, n) and (..., n), for values that share one variance."""
        if normal.shape[-1] == 1:
            return cls(np.maximum(normal.ravel(), 0), gradient.ravel())
        information, directions = _eigh(normal)
        return cls(np.maximum(information.ravel(), 0), np.einsum("...ij,...i->...j", directions, gradient).ravel())

    def gain(self, variance: float) -> float:
        """Return 2·ln of the marginal likelihood if the true values have this variance, over that if all are 0."""
        widening = 1 + variance * self.information
        return float(np.sum(variance * self.score**2 / widening - np.log(widening)))

    def likeliest_variance(self, largest: float) -> float:
        """Return the variance of the true values, up to `largest`, that maximises the marginal likelihood."""
        smallest = 1e-3 / max(self.information.max(), 1e-300)
        if smallest >= largest:
            return 0.0
        best = minimize_scalar(
            lambda log: -self.gain(np.exp(log)), bounds=np.log([smallest, largest]), options={"xatol": 0.01}
        )
        return float(np.exp(best.x))

    def expected_variance(self, largest: float) -> float:
        """Return the posterior mean of the variance.

        Half of the prior is at 0, and half is log-uniform over the four decades below `largest`.
        """
        variances = np.append(0, largest * np.logspace(-4, 0, 24))
        gains = np.array([self.gain(variance) for variance in variances])
        posterior = np.exp((gains - gains.max()) / 2) * np.where(variances > 0, 1, len(variances) - 1)
        return float(np.average(variances, weights=posterior))


def _eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """Return `np.linalg.eigh`, unsorted. For a stack of 2×2 matrices, the closed form is ten times as fast."""
    if matrices.shape[-1] != 2:
        return np.linalg.eigh(matrices)
    first = matrices[..., 0, 0]
    second = matrices[..., 1, 1]
    off_diagonal = matrices[..., 1, 0]
    angle = np.arctan2(2 * off_diagonal, first - second) / 2
    cosine = np.cos(angle)
    sine = np.sin(angle)
    cross = 2 * off_diagonal * cosine * sine
    values = [first * cosine**2 + cross + second * sine**2, first * sine**2 - cross + second * cosine**2]
    return np.stack(values, axis=-1), np.stack([cosine, -sine, sine, cosine], axis=-1).reshape(matrices.shape)


def drift_shapes(times: Floats) -> Floats:
    """Return Legendre polynomials of time (shots, degrees), whose sum with standard normal factors has an RMS of 1."""
    if len(times) < FEWEST_SHOTS_FOR_DRIFTS:
        return np.zeros((len(times), len(_DEGREES)))
    scaled = 2 * (times - times.min()) / np.ptp(times) - 1
    shapes = np.polynomial.legendre.legvander(scaled, _DEGREES[-1])[:, 1:]
    shapes -= shapes.mean(axis=0)
    return np.asarray(shapes / shapes.std(axis=0) * _DRIFT_AMPLITUDES)


def fringe_design(theta: Floats) -> Floats:
    """Return the design matrix (shots, 3) of a fringe, with the columns 1, cos θ and sin θ."""
    return np.column_stack([np.ones_like(theta), np.cos(theta), np.sin(theta)])


def outside_fringe(series: Floats, theta: Floats) -> Floats:
    """Return the residuals of series (shots, ...) after regression on 1, cos θ and sin θ, which the maps absorb."""
    design = fringe_design(theta)
    return np.asarray(series - design @ np.linalg.lstsq(design, series)[0])
