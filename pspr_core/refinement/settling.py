"""Bringing every shot to its best fit under maps that no longer change."""

from dataclasses import dataclass

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Flags, Floats
from ..progress import Progress
from .model import ImageModel
from .priors import Priors
from .shots import ShotEquations, limited, needed_columns, stepped
from .sums import shot_sums

_MOST_STEPS = 30
_SETTLED_STEP = 0.01  # in error bars
_CHANCE_MISFIT = 1.2  # a shot's χ² over the typical one


@dataclass(frozen=True, eq=False)
class Settled:
    """`shots` holds all frames; `equations` and `chi_square` are for the fitted ones."""

    shots: Floats
    equations: ShotEquations
    chi_square: Floats

    def variance(self, readout: Floats, typical_chi_square: float) -> Floats:
        """Of `readout`·terms in each fitted shot; wider for a shot that fits worse than the typical one."""
        misfit = self.chi_square / typical_chi_square
        return np.asarray(readout @ self.equations.covariance @ readout * np.maximum(misfit / _CHANCE_MISFIT, 1))


def settle(
    passes: Passes, model: ImageModel, start: Floats, trend: Floats, fit: Flags, priors: Priors, progress: Progress
) -> Settled:
    """Step each shot marked in `fit` until it no longer moves."""
    shots, last, active = start.copy(), start.copy(), fit.copy()
    normal, gradient, chi_square = np.zeros((*shots.shape, shots.shape[1])), np.zeros(shots.shape), np.zeros(len(shots))
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        sums = shot_sums(passes, model, shots, active, needed_columns(priors), "Fitting each shot", progress)
        normal[active], gradient[active] = sums.normal[active], sums.gradient[active]
        chi_square[active], last[active] = sums.chi_square[active], shots[active]
        equations = ShotEquations(normal[active], gradient[active], shots[active], trend[active], priors)
        after = stepped(shots[active], equations.with_jumps(limited(equations.step, model.pixel)))
        step, shots[active] = after - shots[active], np.where(priors.fitted, after, 0)
        active[active] = np.einsum("si,sij,sj->s", step, equations.matrix, step) > _SETTLED_STEP**2
    return Settled(shots, ShotEquations(normal[fit], gradient[fit], last[fit], trend[fit], priors), chi_square[fit])
