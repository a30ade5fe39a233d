"""Improving each shot's phase, scale, shift and offset while the maps stand still."""

import numpy as np

from ..arrays import Flags, Floats
from .model import OFFSET, SCALE, SHIFT_X, SHIFT_Y

_LARGEST_STEP = np.array([0.5, 0.5, 1.5, 1.5, np.inf])
_FEWEST_SHOTS = {SCALE: 10, OFFSET: 10, SHIFT_X: 30, SHIFT_Y: 30}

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
    return normal + np.diag(precision + 1e-9), gradient - shots * precision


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


def theta_variance(matrix: Floats, chi_square: Floats, typical: float) -> Floats:
    """From each shot's normal equations; wider for a shot that fits worse than is `typical`."""
    return np.asarray(np.linalg.inv(matrix)[:, 0, 0] * np.maximum(chi_square / (1.2 * typical), 1))


def fitted(spreads: Floats) -> Flags:
    return np.asarray(spreads > PINNED)
