"""What a refinement has to say of itself."""

from collections.abc import Iterator

import numpy as np

from ..findings import Finding
from ..quality import calibration
from ..quality.messages import finding
from ..quality.noise import NOISE, Disturbance
from .budget import AFTERGLOW, UNTOLD_MOTION
from .outcome import Refinement

# In units of θ's variance. Up to here, the widened bars held for every disturbance of `benchmarks/disturbances.py`.


def refinement_findings(refinement: Refinement, budget: tuple[Disturbance, ...], misread: float) -> Iterator[Finding]:
    """Yield what the checks of the refined method find. `misread` is as in `Refined`."""
    costs = {entry.name: entry.theta_cost for entry in budget}
    if AFTERGLOW in costs:
        yield finding("image_lag", theta_cost=costs[AFTERGLOW])
    if costs.get(UNTOLD_MOTION, 0) > costs[NOISE] / 2:
        yield finding("unknown_motion", theta_cost=costs[UNTOLD_MOTION])
    yield finding(
        "refined",
        terms=f"each shot's {', '.join(refinement.terms)}" if refinement.terms else "no need for per-shot terms",
        theta_change=refinement.theta_change,
        gamma_change=refinement.gamma_change,
        residual_ratio=refinement.residual_ratio,
    )
    if refinement.structure_following_theta > calibration.MOST_STRUCTURE_FOLLOWING_THETA:
        yield finding("residuals_follow_theta", structure=refinement.structure_following_theta)
    elif refinement.structure > calibration.MOST_STRUCTURE:
        yield finding("strong_residuals", structure=refinement.structure)
    elif misread > calibration.MOST_MISSPECIFICATION:
        yield finding("misspecified_term", theta_cost=misread)
    elif refinement.structure:
        yield finding("weak_residuals", structure=refinement.structure)
    if refinement.correlation_area > calibration.NOTABLE_CORRELATION:
        yield finding("correlated_noise", factor=refinement.correlation_area**0.5)
    if refinement.conserved_atoms:
        yield finding("atoms_conserved")
    if refinement.is_fitted("idle"):
        yield finding("changing_background")
    contrast = refinement.strength[np.isfinite(refinement.strength)]
    scatter = float(np.diff(contrast).std() / np.sqrt(2))  # from its steps, so that a fading does not count
    if scatter > calibration.MOST_CONTRAST_SCATTER:
        yield finding("contrast_scatter", scatter=scatter)
