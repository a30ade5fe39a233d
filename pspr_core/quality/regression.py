"""Empirical Bayes: how strongly noisy measurements speak for a spread of the true values behind them."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ..types import Floats

FEWEST_SHOTS_FOR_DRIFTS = 40
_DEGREES = np.arange(1, 7)
_SIZES = _DEGREES**-1.5 / np.linalg.norm(_DEGREES**-1.5)  # between those of a ramp and of a random walk


@dataclass(frozen=True, eq=False)
class Evidence:
    """Independent measurements, each with an `information` 1/σ² and a `score`, its estimate over σ²."""

    information: Floats
    score: Floats

    @classmethod
    def of(cls, normal: Floats, gradient: Floats) -> "Evidence":
        """From normal equations (..., n, n) and (..., n) for values that share one variance."""
        if normal.shape[-1] == 1:
            return cls(np.maximum(normal.ravel(), 0), gradient.ravel())
        information, directions = _eigh(normal)
        return cls(np.maximum(information.ravel(), 0), np.einsum("...ij,...i->...j", directions, gradient).ravel())

    def gain(self, variance: float) -> float:
        """2·ln of the marginal likelihood if the true values have this variance, over that if all are 0."""
        widening = 1 + variance * self.information
        return float(np.sum(variance * self.score**2 / widening - np.log(widening)))

    def likeliest_variance(self, largest: float) -> float:
        smallest = 1e-3 / max(self.information.max(), 1e-300)
        if smallest >= largest:
            return 0.0
        best = minimize_scalar(
            lambda log: -self.gain(np.exp(log)), bounds=np.log([smallest, largest]), options={"xatol": 0.01}
        )
        return float(np.exp(best.x))

    def expected_variance(self, largest: float) -> float:
        """The posterior mean, if beforehand none was as likely as any in the four decades below `largest`."""
        variances = np.append(0, largest * np.logspace(-4, 0, 24))
        gains = np.array([self.gain(variance) for variance in variances])
        odds = np.exp((gains - gains.max()) / 2) * np.where(variances > 0, 1, len(variances) - 1)
        return float(np.average(variances, weights=odds))


def _eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """NumPy's, in no order. A stack of 2×2 matrices goes ten times as fast in closed form."""
    if matrices.shape[-1] != 2:
        return np.linalg.eigh(matrices)
    first, second, shared = matrices[..., 0, 0], matrices[..., 1, 1], matrices[..., 1, 0]
    angle = np.arctan2(2 * shared, first - second) / 2
    cosine, sine = np.cos(angle), np.sin(angle)
    cross = 2 * shared * cosine * sine
    values = [first * cosine**2 + cross + second * sine**2, first * sine**2 - cross + second * cosine**2]
    return np.stack(values, axis=-1), np.stack([cosine, -sine, sine, cosine], axis=-1).reshape(matrices.shape)


def drift_shapes(times: Floats) -> Floats:
    """(shots, shapes): Legendre polynomials of time, whose sum with standard normal factors drifts by 1 RMS."""
    if len(times) < FEWEST_SHOTS_FOR_DRIFTS:
        return np.zeros((len(times), len(_DEGREES)))
    scaled = 2 * (times - times.min()) / np.ptp(times) - 1
    shapes = np.polynomial.legendre.legvander(scaled, _DEGREES[-1])[:, 1:]
    shapes -= shapes.mean(axis=0)
    return np.asarray(shapes / shapes.std(axis=0) * _SIZES)


def outside_fringe(series: Floats, theta: Floats) -> Floats:
    """What is left of each column once 1, cos θ and sin θ, which the maps can take up, are regressed out."""
    design = np.column_stack([np.ones_like(theta), np.cos(theta), np.sin(theta)])
    return np.asarray(series - design @ np.linalg.lstsq(design, series)[0])
