"""The error bars, health figures and verdict of the paper's method."""

from dataclasses import dataclass, replace

import numpy as np

from ..findings import Verdict
from ..fit import CorrectedPair, Fit, bounded_std
from ..types import Floats
from ..wording import pair_name
from .error_bars import gamma_std, pair_errors
from .health import Health, run_health
from .messages import finding
from .noise import Disturbance
from .pairs import Ring
from .plane import Plane
from .second_opinion import second_opinion
from .verdict import judge, pair_findings, without_fringe


@dataclass(frozen=True, eq=False)
class Assessment:
    """A fit with its error bars, verdict, health figures and θ's error budget. `shear` is as in `PairErrors`."""

    fit: Fit
    verdict: Verdict
    health: Health
    budget: tuple[Disturbance, ...]
    shear: Floats


def assess(plane: Plane, ring: Ring, corrected: CorrectedPair | None) -> Assessment:
    """Return the assessment of the phases that this ellipse gives. `corrected` is None if there is no ellipse."""
    basis = plane.basis
    opinion = second_opinion(plane, ring)
    suggestions = [opinion.suggestion] if opinion and opinion.suggestion else []
    health = run_health(plane, plane.from_basis(corrected.ellipse) if corrected else None, ring.scatter)
    fit = corrected.fit(basis) if corrected else Fit.empty(len(basis.kept), basis.mean)
    if not (corrected and ring.is_ring):
        verdict = Verdict([*without_fringe(basis, ring).findings, *suggestions])
        return Assessment(fit, verdict, health, (), np.zeros((2, 2)))

    errors = pair_errors(plane, ring, corrected, opinion)
    fit = replace(
        fit,
        theta_std=np.where(basis.kept, bounded_std(errors.theta_variance), np.nan),
        gamma_std=gamma_std(basis, corrected, errors),
    )
    if not fit.trusted.any():
        verdict = Verdict([finding("fringe_below_noise", pair=pair_name(ring.pair, plane.is_mix)), *suggestions])
        return Assessment(fit, verdict, health, (), errors.shear)
    flagged = health.thresholds.exceeded(health.shots) & basis.kept
    verdict = judge(plane, ring, fit, [*suggestions, *pair_findings(plane, ring, errors, fit, flagged)])
    return Assessment(fit, verdict, health, errors.budget, errors.shear)
