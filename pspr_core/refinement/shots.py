"""Updating each shot's phase and terms, with the maps fixed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..types import Floats
from .circle import CircleLikelihood
from .priors import Priors, ScanPrior
from .terms import STRENGTH, TERMS, THETA

_THETA_ALONE = np.eye(len(TERMS))[THETA]
_WEAKEST_STRENGTH = -0.95  # below −1 it would be θ + π in disguise


@dataclass(frozen=True, eq=False)
class ShotEquations:
    """The Gauss–Newton equations of each shot, at `shots`, with each term drawn towards its `trend`.

    `normal` is JᵀWJ (shots, terms, terms) and `gradient` JᵀW·residual (shots, terms).
    """

    normal: Floats
    gradient: Floats
    shots: Floats
    trend: Floats
    priors: Priors
    scan: ScanPrior

    @cached_property
    def scan_equations(self) -> tuple[Floats, Floats]:
        """The scan's additions to θ's own entry of `matrix`, and to `pull`."""
        stiffness, pull = self.scan.stiffness_and_pull(self.shots[:, THETA])
        return stiffness, pull[:, None] * _THETA_ALONE

    @cached_property
    def matrix(self) -> Floats:
        """The normal matrix with the priors' precision added, as (shots, terms, terms)."""
        matrix = self.normal + (self.priors.precision + 1e-9 * np.eye(len(TERMS)))
        matrix[:, THETA, THETA] += self.scan_equations[0]
        return np.asarray(matrix)

    @cached_property
    def pull(self) -> Floats:
        """The right-hand side: the gradient of the log posterior, as (shots, terms)."""
        return np.asarray(self.gradient - (self.shots - self.trend) @ self.priors.precision + self.scan_equations[1])

    @cached_property
    def covariance(self) -> Floats:
        """The posterior covariance (shots, terms, terms), which is 0 outside `needed_columns`."""
        return _inverse(self.matrix, self.priors)

    @cached_property
    def step(self) -> Floats:
        """The Gauss–Newton step, as (shots, terms)."""
        return np.asarray(np.einsum("sij,sj->si", self.covariance, self.pull))

    @cached_property
    def circle(self) -> CircleLikelihood:
        """The images' likelihood of (cos θ, sin θ), with the other terms free under their priors."""
        others = [column for column in needed_columns(self.priors) if column != THETA]
        theta = self.shots[:, THETA]
        radius = 1 + np.maximum(self.trend[:, STRENGTH], _WEAKEST_STRENGTH)
        cross = self.normal[:, [STRENGTH, THETA]]
        absorbed = np.linalg.solve(self.matrix[:, others][:, :, others], cross[:, :, others].transpose(0, 2, 1))
        normal = cross[:, :, [STRENGTH, THETA]] - cross[:, :, others] @ absorbed
        gradient = self.gradient[:, [STRENGTH, THETA]] - np.einsum("sok,so->sk", absorbed, self.pull[:, others])
        # A point that moves in the plane changes the strength by its outward part, and θ by its part along the circle.
        point = np.column_stack([np.cos(theta), np.sin(theta)])
        by_point = np.stack([radius[:, None] * point, point @ [[0, 1], [-1, 0]]], axis=1)
        precision = by_point.transpose(0, 2, 1) @ normal @ by_point
        score = np.einsum("ski,sk->si", by_point, gradient) + np.einsum("sij,sj->si", precision, point)
        return CircleLikelihood(precision=precision, score=score, theta=theta, scan=self.scan)

    def with_jumps(self, step: Floats, pixel: int) -> Floats:
        """Return `step`, but let a shot jump if it fits clearly better elsewhere than where its own step leads."""
        own = limited(self.step, pixel)[:, THETA]
        jumps = replace(self.circle, theta=self.shots[:, THETA] + own).jumps()
        return np.where(jumps[:, None] != 0, self.step_with_theta_change(own + jumps, pixel), step)

    def step_with_theta_change(self, change: Floats, pixel: int) -> Floats:
        """Return the step that moves θ by `change`. The other terms follow it only as far as that is linear."""
        followed = np.where(np.abs(change) < TERMS[THETA].largest_step, change, 0) - self.step[:, THETA]
        by_theta = self.covariance[:, THETA] / self.covariance[:, THETA, THETA, None]
        step = limited(self.step + by_theta * followed[:, None], pixel)
        step[:, THETA] = change
        return step


def needed_columns(priors: Priors) -> list[int]:
    """Return the columns of the fitted terms and of the strength, which the search round the circle needs."""
    return sorted({*np.flatnonzero(priors.fitted).tolist(), STRENGTH})


def _inverse(matrix: Floats, priors: Priors) -> Floats:
    """Return each matrix's inverse on `needed_columns` and 0 elsewhere, which saves most of the work."""
    rows, columns = np.ix_(needed_columns(priors), needed_columns(priors))
    inverse = np.zeros_like(matrix)
    inverse[:, rows, columns] = np.linalg.inv(matrix[:, rows, columns])
    return inverse


def stepped(shots: Floats, step: Floats) -> Floats:
    """Return the shots after a step, with the strength kept above its bound."""
    after = shots + step
    after[:, STRENGTH] = np.maximum(after[:, STRENGTH], _WEAKEST_STRENGTH)
    return after


def limited(step: Floats, pixel: int) -> Floats:
    """Return each shot's step, shortened to where the linearised model still holds."""
    largest = np.array([term.largest_step * (pixel if term.unit == "px" else 1) for term in TERMS])
    return np.asarray(step / np.maximum(np.abs(step / largest).max(axis=1, keepdims=True), 1))
