"""A contrast that fades over the run, so that the points of a pair spiral inwards instead of lying on one ellipse."""

from typing import NamedTuple

import numpy as np

from ..method import Ellipse, corrected_coefficients, fit_ellipse
from ..types import Flags, Floats
from . import calibration
from .regression import FEWEST_SHOTS_FOR_DRIFTS

_ROUNDS = 6
_CHI_SQUARE_MEDIAN = 0.45  # with one degree of freedom


class Spiral(NamedTuple):
    """An ellipse, each shot's radius on it (`envelope`, with a mean of 1), and which shots have a `strong` fringe."""

    ellipse: Ellipse
    envelope: Floats
    strong: Flags


def fit_spiral(points: Floats) -> Spiral | None:
    """Fit centre + e(t)·axes·(cos θ, sin θ), with a smooth envelope e, to points (shots, 2) in the order of time.

    Return None if the points form no such spiral.
    """
    if len(points) < FEWEST_SHOTS_FOR_DRIFTS or not points.std(axis=0).all():
        return None
    ellipse = Ellipse(points.mean(axis=0), np.diag(points.std(axis=0)))
    for _ in range(_ROUNDS):
        corrected = corrected_coefficients(points, ellipse)
        radii = np.abs(corrected)
        # Correlation between neighbours in time is a cheap first test, as most pairs have no envelope.
        if np.corrcoef(radii[1:], radii[:-1])[0, 1] < calibration.ENVELOPE_SHARE:
            return None
        envelope = _smooth(radii)
        strong = envelope > calibration.STRONG_CONTRAST * envelope.max()
        turns = np.abs(np.diff(np.unwrap(np.angle(corrected[strong])))).sum() / (2 * np.pi)
        if (
            turns < calibration.SPIRAL_TURNS
            or np.var(radii - envelope) > (1 - calibration.ENVELOPE_SHARE) * radii.var()
        ):
            return None
        refit = fit_ellipse((points[strong] - ellipse.centre) / envelope[strong, None])
        if refit is None:
            return None
        ellipse = Ellipse(ellipse.centre + refit.centre * envelope[strong].mean(), refit.axes * envelope.mean())
    radii = np.abs(corrected_coefficients(points, ellipse))
    envelope = _smooth(radii)
    # Noise biases the radius: its square gains twice the variance along one axis.
    noise_variance = np.median((radii - envelope) ** 2) / _CHI_SQUARE_MEDIAN
    return Spiral(ellipse, np.sqrt(np.maximum(envelope**2 - 2 * noise_variance, 1e-12)), strong)


def _smooth(radii: Floats) -> Floats:
    """Return the radii after a quadratic Savitzky–Golay filter. SciPy's takes half a second to import."""
    half = max(len(radii) // 6, 11) // 2
    parabolas = np.linalg.qr(np.vander(np.arange(-half, half + 1.0), 3))[0]
    first, last = (parabolas @ (parabolas.T @ end) for end in (radii[: len(parabolas)], radii[-len(parabolas) :]))
    middle = np.convolve(radii, parabolas @ parabolas[half], "valid")
    return np.asarray(np.maximum(np.concatenate([first[:half], middle, last[-half:]]), 0))
