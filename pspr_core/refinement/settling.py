"""Fitting each shot to convergence, with the maps fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._engine.passes import Passes
from ..quality import calibration
from ..types import Flags, Floats, Progress
from .circle import CircleLikelihood
from .model import ImageModel
from .priors import Priors, ScanPrior
from .shots import ShotEquations, limited, needed_columns, stepped
from .sums import shot_sums
from .terms import THETA

_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Settled:
    """The fitted shots' normal `equations` and `chi_square` at convergence."""

    equations: ShotEquations
    chi_square: Floats

    def misfit(self, typical_chi_square: float) -> Floats:
        """Return the factor on each shot's variance, which exceeds 1 if it fits worse than the typical one."""
        return np.asarray(np.maximum(self.chi_square / typical_chi_square / calibration.CHANCE_MISFIT, 1))


def theta_variance(equations: ShotEquations, circle: CircleLikelihood, readout: Floats, widening: Floats) -> Floats:
    """Return the variance of `readout`·terms, with θ's own part from its likelihood round the circle.

    `circle` has been widened by each shot's factor `widening`, and stands at the shots' phases.
    """
    beside_theta = readout @ equations.covariance @ readout - equations.covariance[:, THETA, THETA]
    return np.asarray(np.maximum(circle.variance(circle.theta) + widening * beside_theta, 0))


def settle(
    passes: Passes,
    groups: Sequence[tuple[ImageModel, Flags]],
    start: Floats,
    trend: Floats,
    priors: Priors,
    scan: ScanPrior,
    tolerance: float,
    progress: Progress,
) -> Settled:
    """Fit each group's frames under its own model, until they move by under `tolerance` error bars."""
    fitted = np.any([members for _, members in groups], axis=0)
    shots = start.copy()
    last = start.copy()
    active = fitted.copy()
    normal = np.zeros((*shots.shape, shots.shape[1]))
    gradient = np.zeros(shots.shape)
    chi_square = np.zeros(len(shots))
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        for model, members in groups:
            if (chosen := members & active).any():
                sums = shot_sums(passes, model, shots, chosen, needed_columns(priors), "Fitting each shot", progress)
                normal[chosen] = sums.normal[chosen]
                gradient[chosen] = sums.gradient[chosen]
                chi_square[chosen] = sums.chi_square[chosen]
                last[chosen] = shots[chosen]
        equations = ShotEquations(
            normal=normal[active],
            gradient=gradient[active],
            shots=shots[active],
            trend=trend[active],
            priors=priors,
            scan=scan.subset(active[fitted]),
        )
        after = stepped(shots[active], equations.with_jumps(limited(equations.step, model.pixel), model.pixel))
        step = after - shots[active]
        shots[active] = np.where(priors.fitted, after, 0)
        active[active] = np.einsum("si,sij,sj->s", step, equations.matrix, step) > tolerance**2
    equations = ShotEquations(
        normal=normal[fitted],
        gradient=gradient[fitted],
        shots=last[fitted],
        trend=trend[fitted],
        priors=priors,
        scan=scan,
    )
    return Settled(equations, chi_square[fitted])
