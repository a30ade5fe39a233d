"""Tests of the model for two faults that leave no residual: misspecified terms and image lag."""

from dataclasses import dataclass

import numpy as np

from ..quality import calibration
from ..quality.regression import outside_fringe
from ..types import Flags, Floats
from .shots import ShotEquations
from .terms import MOTIONS, STRENGTH, THETA

_CLIPPED_SCORE = 3.5  # standard deviations
_FEWEST_PAIRS = 30


def theta_leverage(equations: ShotEquations, readout: Floats) -> Floats:
    """Return how far a unit of each term would move θ if it were not fitted, as (shots, terms) in rad.

    That is its overlap with θ's own derivative, less any true phase in it.
    """
    return np.asarray(equations.normal[:, THETA] / (equations.normal[:, THETA, THETA, None] + 1e-30) - readout)


def misspecification_variance(equations: ShotEquations, readout: Floats) -> float:
    """Return the variance of the changes to θ by misspecified terms, in rad². They may be no correction at all.

    A real disturbance is independent of θ, so a term whose scatter depends on θ stands in for something else.
    """
    shares = _shares_following_theta(equations)
    for motion in map(list, MOTIONS):
        shares[motion] = shares[motion].max()
    theta_changes = theta_leverage(equations, readout) * (equations.shots - equations.trend)
    # At the ends of a thin ellipse any term has high leverage, so each shot is weighted by its information on θ.
    return float(np.average((theta_changes @ np.sqrt(shares)) ** 2, weights=equations.normal[:, THETA, THETA] + 1e-30))


def _shares_following_theta(equations: ShotEquations) -> Floats:
    """Return the share by which each term's variance or covariances vary with θ, or 0 if not significant."""
    priors = equations.priors
    theta = equations.shots[:, THETA]
    shares = np.zeros(len(priors.spreads))
    columns = np.flatnonzero(priors.spreads)
    if len(theta) < calibration.SHOTS_FOR_MISSPECIFICATION or not columns.size:
        return shares
    # Under the model, P·(values − trend) has the covariance P − P·C·P, with P the prior's precision and C the fit's.
    precision = priors.precision[columns]
    covariance = precision[:, columns] - precision @ equations.covariance @ precision.T
    std = np.sqrt(np.maximum(np.einsum("skk->sk", covariance), 1e-12 * priors.precision[columns, columns]))
    scores = np.clip((equations.shots - equations.trend) @ precision.T / std, -_CLIPPED_SCORE, _CLIPPED_SCORE)
    products = scores[:, :, None] * scores[:, None, :] - covariance / (std[:, :, None] * std[:, None, :])
    products -= products.mean(axis=0)
    orders = theta[:, None] * [1, 2]
    harmonics = np.linalg.qr(np.column_stack([theta**0, np.cos(orders), np.sin(orders)]))[0][:, 1:]
    following = np.sum(np.tensordot(harmonics, products, (0, 0)) ** 2, axis=0)
    significant = following > calibration.MISSPECIFICATION_CHI_SQUARE * products.var(axis=0)
    shares[columns] = np.minimum(np.sqrt(2 * following / len(theta)) * significant, 1).max(axis=1)
    return shares


@dataclass(frozen=True, eq=False)
class ImageLag:
    """The lag's `fraction` ε, which is 0 if not significant, and the variance in rad² that it adds to θ."""

    fraction: float
    theta_variance: float


def detect_image_lag(equations: ShotEquations, kept: Flags) -> ImageLag:
    """Detect image lag: a fraction ε of the previous frame remains in this one.

    It changes the contrast by ε·cos Δ and θ by ε·sin Δ, with Δ = θ(i − 1) − θ(i). The first can be measured, and
    gives the size of the second. The files may be in either order of time, so both neighbours are tried.
    """
    theta = np.full(len(kept) + 2, np.nan)
    theta[1:-1][kept] = equations.shots[:, THETA]
    steps = [neighbour[kept] - equations.shots[:, THETA] for neighbour in (theta[:-2], theta[2:])]
    fraction, step = max(((_lag_fraction(equations, step), step) for step in steps), key=lambda pair: abs(pair[0]))
    # A steady part of sin Δ is only an offset.
    return ImageLag(fraction=fraction, theta_variance=fraction**2 * float(np.nanvar(np.sin(step))) if fraction else 0.0)


def _lag_fraction(equations: ShotEquations, step: Floats) -> float:
    """Return ε for each shot's phase step Δ, or 0 if it is not significant.

    This is a score test of the contrast against cos Δ, with the fitted terms eliminated (Schur complement).
    """
    known = np.isfinite(step)
    if known.sum() < _FEWEST_PAIRS:
        return 0.0
    cross = equations.normal[known, STRENGTH]
    covariance = equations.covariance[known]
    information = cross[:, STRENGTH] - np.einsum("si,sij,sj->s", cross, covariance, cross)
    score = equations.gradient[known, STRENGTH]
    regressor = outside_fringe(np.cos(step[known]), equations.shots[known, THETA])
    total_information = float(information @ regressor**2)
    if total_information <= 0:
        return 0.0
    fraction = score @ regressor / total_information
    std = np.linalg.norm((score - fraction * information * regressor) * regressor) / total_information
    # In a scan, Δ varies mostly by θ's own error. That correlates with the contrast's error and can mimic a lag.
    theta_std = np.sqrt(np.median(covariance[:, THETA, THETA]))
    spurious_sigmas = np.sqrt(known.sum()) * theta_std * abs(np.sin(step[known]).mean()) / regressor.std()
    return float(fraction) if abs(fraction) > (calibration.IMAGE_LAG_SIGMAS + spurious_sigmas) * std else 0.0
