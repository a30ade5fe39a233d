"""A contrast that fades over the run, which turns the ring into a spiral."""

import numpy as np
from scipy.signal import savgol_filter

from ..arrays import Flags, Floats
from ..method import Ellipse, corrected_coefficients, fit_ellipse
from .drifts import FEWEST_SHOTS_FOR_DRIFTS

_STRONG = 0.4  # only shots with this share of the largest contrast steer the ellipse
_FEWEST_TURNS = 5  # with fewer, any two slow drifts would pass for a spiral
_LEAST_EXPLAINED = 0.5  # the share of the radii's variance that the envelope must explain
_ROUNDS = 6


def fit_spiral(points: Floats) -> tuple[Ellipse, Floats, Flags] | None:
    """Fit centre + e(t)·axes·(cos θ, sin θ) to points (shots, 2) in the order of time, with a smooth e.

    Gives the ellipse, the envelope e with a mean of 1, and which shots have a strong fringe; or None.
    """
    if len(points) < FEWEST_SHOTS_FOR_DRIFTS or not points.std(axis=0).all():
        return None
    ellipse = Ellipse(points.mean(axis=0), np.diag(points.std(axis=0)))
    for _ in range(_ROUNDS):
        corrected = corrected_coefficients(points, ellipse)
        radii = np.abs(corrected)
        # Correlation between neighbours in time is a cheap first test, as most pairs have no envelope.
        if np.corrcoef(radii[1:], radii[:-1])[0, 1] < _LEAST_EXPLAINED:
            return None
        envelope = _smooth(radii)
        strong = envelope > _STRONG * envelope.max()
        turns = np.abs(np.diff(np.unwrap(np.angle(corrected[strong])))).sum() / (2 * np.pi)
        if turns < _FEWEST_TURNS or np.var(radii - envelope) > (1 - _LEAST_EXPLAINED) * radii.var():
            return None
        found = fit_ellipse((points[strong] - ellipse.centre) / envelope[strong, None])
        if found is None:
            return None
        ellipse = Ellipse(ellipse.centre + found.centre * envelope[strong].mean(), found.axes * envelope.mean())
    radii = np.abs(corrected_coefficients(points, ellipse))
    # Noise alone gives a shot some radius: its square gains twice the variance along one axis.
    noise = np.median((radii - _smooth(radii)) ** 2) / 0.45  # the median of χ² with one degree of freedom
    return ellipse, np.sqrt(np.maximum(_smooth(radii) ** 2 - 2 * noise, 1e-12)), strong


def _smooth(radii: Floats) -> Floats:
    return np.asarray(np.maximum(savgol_filter(radii, max(len(radii) // 6, 11) | 1, 2), 0))
