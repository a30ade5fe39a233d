"""A third net: a camera that keeps some of each frame in the next. It leaves no residual.

A share ε of the previous shot's fringe changes the contrast by ε·cos Δ and θ by ε·sin Δ, with Δ = θ(i − 1) − θ(i).
The first can be measured, and gives the size of the second.
"""

from dataclasses import dataclass

import numpy as np

from ..quality import calibration
from ..quality.regression import outside_fringe
from ..types import Flags, Floats
from .shots import ShotEquations
from .terms import STRENGTH, THETA

_FEWEST_PAIRS = 30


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
