"""Improving each shot's phase, scale, shift and offset while the maps stand still."""

import numpy as np

from ..arrays import Flags, Floats
from ..fit import quadratic_form
from .model import OFFSET, SCALE, SHIFT_X, SHIFT_Y, STRENGTH, THETA

_LARGEST_STEP = np.array([0.5, 0.5, 1.5, 1.5, np.inf])
_FEWEST_SHOTS = {SCALE: 10, OFFSET: 10, SHIFT_X: 30, SHIFT_Y: 30}

_TURNS = np.linspace(-np.pi, np.pi, 360, endpoint=False)

PINNED = 1e-9
"""The spread of a term that is not fitted."""


def widest_spreads(shots: int, shape: tuple[int, ...]) -> Floats:
    """Spreads that barely restrain any term that this many shots and pixels can carry. θ is always free."""
    spreads = np.array([np.inf, 1, shape[1] / 4, shape[0] / 4, 1])
    for column, fewest in _FEWEST_SHOTS.items():
        if shots < fewest or shape[0] * shape[1] < 16:
            spreads[column] = PINNED
    spreads[[SHIFT_X, SHIFT_Y]] = np.where(np.array(shape[::-1]) < 8, PINNED, spreads[[SHIFT_X, SHIFT_Y]])
    return spreads


def with_prior(normal: Floats, gradient: Floats, shots: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """The normal equations once each term is known to scatter about zero by its spread."""
    precision = spreads**-2.0
    return normal[:, :5, :5] + np.diag(precision + 1e-9), gradient[:, :5] - shots * precision


def free_fringe(normal: Floats, gradient: Floats, shots: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """Each shot's fringe as factors (shots, 2) on the model's and on that a quarter turn on, with their covariance.

    A shot that the model describes gives (1, 0).
    """
    matrix, pull = normal + 1e-9 * np.eye(6), gradient.copy()
    matrix[:, :5, :5], pull[:, :5] = with_prior(normal, gradient, shots, spreads)
    rows = np.linalg.inv(matrix)[:, [STRENGTH, THETA]]
    return np.einsum("sij,sj->si", rows, pull) + np.array([1, 0]), rows[:, :, [STRENGTH, THETA]]


def with_jumps(step: Floats, fringe: Floats, covariance: Floats) -> Floats:
    """`step`, but a shot that fits clearly better elsewhere on the circle jumps there.

    On a thin ellipse the far side is a second minimum, out of which small steps never lead.
    """
    cost = _cost_round_circle(fringe, covariance)
    best = _TURNS[cost.argmin(axis=1)]
    lost = (np.abs(best) > 0.15) & (cost.min(axis=1) < cost[:, np.abs(_TURNS) < 0.1].min(axis=1) - 1)
    return np.where(lost[:, None], best[:, None] * (np.arange(5) == THETA), step)


def supported_spreads(normal: Floats, gradient: Floats, shots: Floats, spreads: Floats, widest: Floats) -> Floats:
    """Each term's true spread from shot to shot, or PINNED if its estimates scatter no more than their noise.

    This also pins a term that θ can mimic, such as a shift of straight fringes under flat light.
    """
    found = spreads.copy()
    for column in np.flatnonzero((widest > PINNED) & np.isfinite(widest)):
        trial = spreads.copy()
        trial[column] = widest[column]
        matrix, pull = with_prior(normal, gradient, shots, trial)
        covariance = np.linalg.inv(matrix)[:, column]
        estimate, variance = shots[:, column] + np.sum(covariance * pull, axis=1), covariance[:, column]
        significance = np.mean(estimate**2 / variance)
        # Easier to keep than to gain, so that a borderline term does not flicker.
        needed = 1 + (0.2 + 4 * np.sqrt(2 / len(shots))) * (0.5 if spreads[column] > PINNED else 1)
        excess = max(np.mean(estimate**2 - variance), (significance - 1) / np.mean(1 / variance), 0)
        found[column] = min(np.sqrt(excess), widest[column]) if significance > needed else PINNED
    return found


def solve_each(matrix: Floats, pull: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrix, pull[..., None])[..., 0])


def limited(step: Floats) -> Floats:
    """Each shot's step, shortened to where the linearised model still holds."""
    return np.asarray(step / np.maximum(np.abs(step / _LARGEST_STEP).max(axis=1, keepdims=True), 1))


def theta_variance(matrix: Floats, fringe: tuple[Floats, Floats], misfit: Floats) -> Floats:
    """From each shot's normal equations; wider if it has a second minimum, or a χ² `misfit` times the typical."""
    cost = _cost_round_circle(*fringe)
    odds = np.exp((cost.min(axis=1, keepdims=True) - cost) / 2)
    local = np.linalg.inv(matrix)[:, 0, 0]
    elsewhere = np.where(16 * local[:, None] + 0.01 < _TURNS**2, odds, 0) @ _TURNS**2 / odds.sum(axis=1)
    return np.asarray(local * np.maximum(misfit / 1.2, 1) + elsewhere)


def _cost_round_circle(fringe: Floats, covariance: Floats) -> Floats:
    """χ² for each shot and each of `_TURNS` added to its θ."""
    misses = np.array([np.cos(_TURNS), np.sin(_TURNS)])[:, None] - fringe.T[:, :, None]
    return quadratic_form(misses, np.linalg.inv(covariance).transpose(1, 2, 0)[..., None])


def fitted(spreads: Floats) -> Flags:
    return np.asarray(spreads > PINNED)
