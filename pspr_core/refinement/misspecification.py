"""A second net: a real disturbance cannot know θ, so a term whose scatter depends on θ stands in for something else."""

from dataclasses import dataclass

import numpy as np

from ..quality import calibration
from ..quality.regression import outside_fringe
from ..types import Flags, Floats
from .shots import ShotEquations
from .terms import MOTIONS, STRENGTH, THETA

_WILD = 3.5  # standard deviations
_FEWEST_PAIRS = 30


def theta_leverage(equations: ShotEquations, readout: Floats) -> Floats:
    """(shots, terms): how far a unit of each term would move θ if it were not fitted.

    That is its overlap with θ's own derivative, less any true phase in it.
    """
    return np.asarray(equations.normal[:, THETA] / (equations.normal[:, THETA, THETA, None] + 1e-30) - readout)


def impostor_variance(equations: ShotEquations, readout: Floats) -> float:
    """The variance of what such terms have done to θ, which may be no correction at all."""
    shares = _shares_following_theta(equations)
    for motion in map(list, MOTIONS):
        shares[motion] = shares[motion].max()
    moves = theta_leverage(equations, readout) * (equations.shots - equations.trend)
    # At the ends of a thin ellipse any term has a long lever, so each shot counts by what it knows of θ.
    return float(np.average((moves @ np.sqrt(shares)) ** 2, weights=equations.normal[:, THETA, THETA] + 1e-30))


def _shares_following_theta(equations: ShotEquations) -> Floats:
    """For each term, by what share its variance, or its covariance with another, swings with θ; 0 within chance."""
    priors, theta = equations.priors, equations.shots[:, THETA]
    shares, columns = np.zeros(len(priors.spreads)), np.flatnonzero(priors.spreads)
    if len(theta) < calibration.SHOTS_FOR_MISSPECIFICATION or not columns.size:
        return shares
    # Under the model, P·(values − trend) has the covariance P − P·C·P, with P the prior's precision and C the fit's.
    precision = priors.precision[columns]
    covariance = precision[:, columns] - precision @ equations.covariance @ precision.T
    std = np.sqrt(np.maximum(np.einsum("skk->sk", covariance), 1e-12 * priors.precision[columns, columns]))
    scores = np.clip((equations.shots - equations.trend) @ precision.T / std, -_WILD, _WILD)
    products = scores[:, :, None] * scores[:, None, :] - covariance / (std[:, :, None] * std[:, None, :])
    products -= products.mean(axis=0)
    orders = theta[:, None] * [1, 2]
    harmonics = np.linalg.qr(np.column_stack([theta**0, np.cos(orders), np.sin(orders)]))[0][:, 1:]
    following = np.sum(np.tensordot(harmonics, products, (0, 0)) ** 2, axis=0)
    significant = following > calibration.MISSPECIFICATION_CHI_SQUARE * products.var(axis=0)
    shares[columns] = np.minimum(np.sqrt(2 * following / len(theta)) * significant, 1).max(axis=1)
    return shares


@dataclass(frozen=True, eq=False)
class Afterglow:
    """`share` is ε, or 0 if it is within chance. `theta_variance` is what it adds to θ's."""

    share: float
    theta_variance: float


def afterglow_in(equations: ShotEquations, kept: Flags) -> Afterglow:
    """The files may be in either order of time, so both neighbours are tried."""
    theta = np.full(len(kept) + 2, np.nan)
    theta[1:-1][kept] = equations.shots[:, THETA]
    steps = [neighbour[kept] - equations.shots[:, THETA] for neighbour in (theta[:-2], theta[2:])]
    share, step = max(((_share(equations, step), step) for step in steps), key=lambda found: abs(found[0]))
    # A steady part of sin Δ is only an offset.
    return Afterglow(share, share**2 * float(np.nanvar(np.sin(step))) if share else 0.0)


def _share(equations: ShotEquations, step: Floats) -> float:
    """A score test of the contrast against cos Δ, with the fitted terms eliminated (Schur complement)."""
    known = np.isfinite(step)
    if known.sum() < _FEWEST_PAIRS:
        return 0.0
    cross, covariance = equations.normal[known, STRENGTH], equations.covariance[known]
    information = cross[:, STRENGTH] - np.einsum("si,sij,sj->s", cross, covariance, cross)
    score, course = (
        equations.gradient[known, STRENGTH],
        outside_fringe(np.cos(step[known]), equations.shots[known, THETA]),
    )
    known_of_share = float(information @ course**2)
    if known_of_share <= 0:
        return 0.0
    share = score @ course / known_of_share
    std = np.linalg.norm((score - share * information * course) * course) / known_of_share
    # In a scan Δ barely varies but by θ's own error, which goes with that of the contrast and could feign this much.
    theta_std = np.sqrt(np.median(covariance[:, THETA, THETA]))
    feigned = np.sqrt(known.sum()) * theta_std * abs(np.sin(step[known]).mean()) / course.std()
    return float(share) if abs(share) > (calibration.IMAGE_LAG_SIGMAS + feigned) * std else 0.0
