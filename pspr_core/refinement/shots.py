"""Improving each shot's phase, scale, shift and offset while the maps stand still."""

import numpy as np

from ..arrays import Flags, Floats
from ..fit import quadratic_form
from .terms import SHIFT_X, SHIFT_Y, STRENGTH, TERMS, THETA

_TURNS = np.linspace(-np.pi, np.pi, 360, endpoint=False)

PINNED = 1e-9
"""The spread of a term that is not fitted."""


def widest_spreads(shots: int, shape: tuple[int, ...], pixel: int) -> Floats:
    """Spreads that barely restrain any term that this many shots and pixels can carry. θ is always free."""
    spreads = np.array([term.widest_spread if shots >= term.fewest_shots else PINNED for term in TERMS])
    for column, size in ((SHIFT_X, shape[1]), (SHIFT_Y, shape[0])):
        spreads[column] = size * pixel / 4 if size >= 8 and spreads[column] > PINNED else PINNED
    if shape[0] * shape[1] < 16:
        spreads[1:] = PINNED
    return spreads


def with_prior(normal: Floats, gradient: Floats, shots: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """The normal equations once each term is known to scatter about zero by its spread."""
    precision = spreads**-2.0
    return normal + np.diag(precision + 1e-9), gradient - shots * precision


def cost_round_circle(normal: Floats, gradient: Floats, shots: Floats, spreads: Floats) -> Floats:
    """χ² for each shot and each of `_TURNS` added to its θ. The model is linear in the fringe's two terms."""
    matrix, pull = with_prior(normal, gradient, shots, np.where(np.arange(len(TERMS)) == STRENGTH, np.inf, spreads))
    rows = np.linalg.inv(matrix)[:, [STRENGTH, THETA]]
    strength = 1 + shots[:, STRENGTH]
    rows[:, 1] *= strength[:, None]
    fringe = np.einsum("sij,sj->is", rows, pull) + np.outer([1, 0], strength)
    covariance = rows[:, :, [STRENGTH, THETA]] * np.column_stack([np.ones_like(strength), strength])[:, None]
    precision = np.linalg.inv(covariance).transpose(1, 2, 0)[..., None]
    circle = np.array([np.cos(_TURNS), np.sin(_TURNS)])[:, None]
    misses = fringe[..., None] - circle
    outward = np.sum(circle * (precision[:, 0] * misses[0] + precision[:, 1] * misses[1]), axis=0)
    relief = outward**2 / (quadratic_form(circle, precision) + spreads[STRENGTH] ** -2.0)  # from another strength
    return np.asarray(quadratic_form(misses, precision) - relief)


def with_jumps(step: Floats, cost: Floats) -> Floats:
    """`step`, but a shot that fits clearly better elsewhere on the circle jumps there.

    On a thin ellipse the far side is a second minimum, out of which small steps never lead.
    """
    best = _TURNS[cost.argmin(axis=1)]
    lost = (np.abs(best) > 0.15) & (cost.min(axis=1) < cost[:, np.abs(_TURNS) < 0.1].min(axis=1) - 1)
    return np.where(lost[:, None], best[:, None] * (np.arange(len(TERMS)) == THETA), step)


def stepped(shots: Floats, step: Floats) -> Floats:
    """The shots after a step. A negative strength would be θ + π in disguise."""
    return np.asarray(np.maximum(shots + step, np.where(np.arange(len(TERMS)) == STRENGTH, -0.95, -np.inf)))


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


def limited(step: Floats, pixel: int) -> Floats:
    """Each shot's step, shortened to where the linearised model still holds."""
    largest = np.array([term.largest_step * (pixel if term.unit == "px" else 1) for term in TERMS])
    return np.asarray(step / np.maximum(np.abs(step / largest).max(axis=1, keepdims=True), 1))


def theta_variance(matrix: Floats, cost: Floats, misfit: Floats) -> Floats:
    """From each shot's normal equations; wider if it has a second minimum, or a χ² `misfit` times the typical."""
    odds = np.exp((cost.min(axis=1, keepdims=True) - cost) / 2)
    local = np.linalg.inv(matrix)[:, 0, 0]
    elsewhere = np.where(16 * local[:, None] + 0.01 < _TURNS**2, odds, 0) @ _TURNS**2 / odds.sum(axis=1)
    return np.asarray(local * np.maximum(misfit / 1.2, 1) + elsewhere)


def fitted(spreads: Floats) -> Flags:
    return np.asarray(spreads > PINNED)
