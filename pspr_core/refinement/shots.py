"""Improving each shot's phase and terms while the maps stand still."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .priors import Priors
from .terms import STRENGTH, TERMS, THETA

_TURNS = np.linspace(-np.pi, np.pi, 360, endpoint=False)
_NEAR, _FAR = 0.1, 0.15  # rad; turns within the first are the present minimum, and beyond the second another
_SHOTS_AT_ONCE = 256  # in the search round the circle, which holds every turn of each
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

    @cached_property
    def matrix(self) -> Floats:
        return np.asarray(self.normal + self.priors.precision + 1e-9 * np.eye(len(TERMS)))

    @cached_property
    def pull(self) -> Floats:
        return np.asarray(self.gradient - (self.shots - self.trend) @ self.priors.precision)

    @cached_property
    def covariance(self) -> Floats:
        return _inverse(self.matrix, self.priors)

    @cached_property
    def step(self) -> Floats:
        return np.asarray(np.einsum("sij,sj->si", self.covariance, self.pull))

    def _cost_round_circle(self) -> Floats:
        """χ² for each shot and each of `_TURNS` added to its θ. The model is linear in the fringe's two terms."""
        stiffness = self.priors.precision[STRENGTH, STRENGTH]
        free_matrix, free_pull = self.normal + self.priors.precision + 1e-9 * np.eye(len(TERMS)), self.pull.copy()
        free_matrix[:, STRENGTH, STRENGTH] = self.normal[:, STRENGTH, STRENGTH] + 1e-9
        free_pull[:, STRENGTH] = self.gradient[:, STRENGTH]
        strength, usual = 1 + self.shots[:, STRENGTH], np.maximum(1 + self.trend[:, STRENGTH], 1 + _WEAKEST_STRENGTH)
        # In the plane of the fringe's (in-phase, quadrature) terms: the best point, and its precision.
        lengths = np.column_stack([np.ones_like(strength), strength])
        rows = _inverse(free_matrix, self.priors)[:, [STRENGTH, THETA]] * lengths[:, :, None]
        best = np.einsum("sij,sj->is", rows, free_pull) + np.outer([1, 0], strength)
        precision = np.linalg.inv(rows[:, :, [STRENGTH, THETA]] * lengths[:, None])
        # With c on the circle, the strength u and m = best − u·c: χ² = m·P·m, less what the best change of u gains.
        circle = np.array([np.cos(_TURNS), np.sin(_TURNS)])
        pulled = np.einsum("sij,js->si", precision, best)
        along, radial = pulled @ circle, precision.reshape(-1, 4) @ (circle[:, None] * circle).reshape(4, -1)
        usual = usual[:, None]
        outward = along - usual * radial
        stiff = radial + stiffness
        stronger = np.maximum(outward / stiff, -usual)
        at_usual = np.einsum("si,is->s", pulled, best)[:, None] - usual * (along + outward)
        return np.asarray(at_usual - stronger * (2 * outward - stronger * stiff))

    def with_jumps(self, step: Floats) -> Floats:
        """`step`, but a shot that fits clearly better elsewhere on the circle jumps there.

        On a thin ellipse the far side is a second minimum, out of which small steps never lead.
        """
        jumps = np.concatenate([some._jumps() for some in self._in_runs()])
        return np.where(jumps[:, None] != 0, jumps[:, None] * (np.arange(len(TERMS)) == THETA), step)

    def variance_elsewhere(self) -> Floats:
        """What the chance that θ lies in another minimum, over four bars away, adds to its variance."""
        return np.concatenate([some._variance_elsewhere() for some in self._in_runs()])

    def _in_runs(self) -> Iterator["ShotEquations"]:
        for first in range(0, max(len(self.shots), 1), _SHOTS_AT_ONCE):
            some = slice(first, first + _SHOTS_AT_ONCE)
            yield ShotEquations(self.normal[some], self.gradient[some], self.shots[some], self.trend[some], self.priors)

    def _jumps(self) -> Floats:
        cost = self._cost_round_circle()
        best = _TURNS[cost.argmin(axis=1)]
        lost = (np.abs(best) > _FAR) & (cost.min(axis=1) < cost[:, np.abs(_TURNS) < _NEAR].min(axis=1) - 1)
        return np.where(lost, best, 0)

    def _variance_elsewhere(self) -> Floats:
        cost = self._cost_round_circle()
        odds = np.exp((cost.min(axis=1, keepdims=True) - cost) / 2)
        away = 16 * self.covariance[:, THETA, THETA, None] + _NEAR**2 < _TURNS**2
        return np.asarray(np.where(away, odds, 0) @ _TURNS**2 / odds.sum(axis=1))


def needed_columns(priors: Priors) -> list[int]:
    """The terms whose derivatives the equations need: the search round the circle also needs the strength's."""
    return sorted({*np.flatnonzero(priors.fitted).tolist(), STRENGTH})


def _inverse(matrix: Floats, priors: Priors) -> Floats:
    """Zero for the terms that are not needed, which saves most of the work."""
    rows, columns = np.ix_(needed_columns(priors), needed_columns(priors))
    inverse = np.zeros_like(matrix)
    inverse[:, rows, columns] = np.linalg.inv(matrix[:, rows, columns])
    return inverse


def stepped(shots: Floats, step: Floats) -> Floats:
    after = shots + step
    after[:, STRENGTH] = np.maximum(after[:, STRENGTH], _WEAKEST_STRENGTH)
    return after


def limited(step: Floats, pixel: int) -> Floats:
    """Each shot's step, shortened to where the linearised model still holds."""
    largest = np.array([term.largest_step * (pixel if term.unit == "px" else 1) for term in TERMS])
    return np.asarray(step / np.maximum(np.abs(step / largest).max(axis=1, keepdims=True), 1))
