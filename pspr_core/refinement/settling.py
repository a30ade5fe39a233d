"""Bringing every shot to its best fit under maps that no longer change."""

from dataclasses import dataclass

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Flags, Floats
from ..progress import Progress
from .model import ImageModel
from .shots import cost_round_circle, limited, solve_each, stepped, theta_variance, with_jumps, with_prior
from .sums import shot_sums

_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Settled:
    """`shots` holds all frames. The rest is for the fitted ones, as from `with_prior` and `cost_round_circle`."""

    shots: Floats
    matrix: Floats
    cost: Floats
    chi_square: Floats

    def theta_variance(self, typical_chi_square: float) -> Floats:
        return theta_variance(self.matrix, self.cost, self.chi_square / typical_chi_square)


def settle(
    passes: Passes, model: ImageModel, start: Floats, fit: Flags, spreads: Floats, progress: Progress
) -> Settled:
    """Step each shot marked in `fit` until it moves by less than a hundredth of its error bars."""
    shots, active = start.copy(), fit.copy()
    normal, gradient, chi_square = np.zeros((*shots.shape, shots.shape[1])), np.zeros(shots.shape), np.zeros(len(shots))
    last = shots.copy()
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        sums = shot_sums(passes, model, shots, active, "Fitting each shot", progress)
        normal[active], gradient[active] = sums.normal[active], sums.gradient[active]
        chi_square[active], last[active] = sums.chi_square[active], shots[active]
        equations = normal[active], gradient[active], shots[active], spreads
        matrix, pull = with_prior(*equations)
        step = with_jumps(limited(solve_each(matrix, pull), model.pixel), cost_round_circle(*equations))
        shots[active] = stepped(shots[active], step)
        active[active] = np.einsum("si,sij,sj->s", step, matrix, step) > 1e-4
    equations = normal[fit], gradient[fit], last[fit], spreads
    return Settled(shots, with_prior(*equations)[0], cost_round_circle(*equations), chi_square[fit])
