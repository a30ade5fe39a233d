"""Measuring, on a phase map alone, how far neighbouring pixels share their noise, as they do under blur."""

import numpy as np

from ..alignment import wrap
from ..types import Flags, Floats

_LAGS = np.arange(1, 5)  # pixels
_BLURS = np.geomspace(0.4, 3, 30)  # pixels RMS
_FEWEST_DIFFERENCES = 40  # at one lag
_LARGEST_SQUARE = 12  # in variances; more is an edge between ports or a hot pixel
_INDEPENDENT = 0.7  # the relative variance at one pixel's lag above which the noise counts as independent


def correlation_area(gamma: Floats, variance: Floats, usable: Flags) -> float:
    """Return the factor by which correlated noise raises the variance of a smooth sum over a map, at least 1.

    Third differences cancel a smooth γ, and of the noise they cancel the more, the more of it is shared. Their
    variances at a few lags are fitted as white noise plus a share that has passed a Gaussian blur.
    """
    gamma = np.where(usable, gamma, np.nan)
    measured = np.array([_relative_variance(gamma, variance, lag) for lag in _LAGS.tolist()])
    if not measured[0] < _INDEPENDENT:
        return 1.0
    known = np.isfinite(measured)
    correlation = np.exp(-((_LAGS[known] / (2 * _BLURS[:, None])) ** 2))
    cancelled = 1.5 * correlation - 0.6 * correlation**4 + 0.1 * correlation**9
    missing = 1 - measured[known]
    # A variance's error grows with its size.
    weights = np.maximum(measured[known], 0.1) ** -2
    shares = np.clip(cancelled @ (weights * missing) / (cancelled**2 @ weights), 0, 1)
    best = np.argmin((shares[:, None] * cancelled - missing) ** 2 @ weights)
    return float(1 + shares[best] * (4 * np.pi * _BLURS[best] ** 2 - 1))


def _relative_variance(gamma: Floats, variance: Floats, lag: int) -> float:
    """Return the variance of γ's third differences at one lag, over that of independent noise, or NaN."""
    squares = []
    for phase, noise in ((gamma, variance), (gamma.T, variance.T)):
        length = max(len(phase) - 3 * lag, 0)
        taps = [(factor, slice(step * lag, step * lag + length)) for step, factor in enumerate((1, -3, 3, -1))]
        difference = wrap(sum(factor * phase[rows] for factor, rows in taps))
        relative = difference**2 / sum(factor**2 * noise[rows] for factor, rows in taps)
        squares.append(relative[relative < _LARGEST_SQUARE])
    both = np.concatenate(squares)
    return float(both.mean()) if len(both) >= _FEWEST_DIFFERENCES else np.nan
