"""What a refinement has to say of itself."""

import numpy as np

from ..quality.budget import NOISE, Disturbance
from ..quality.verdict import Reasons, milliradians
from .budget import AFTERGLOW, IMPOSTORS, UNTOLD_MOTION
from .outcome import Refinement

# In units of θ's variance. Up to here, the widened bars held for every disturbance of `benchmarks/disturbances.py`.
_MOST_STRUCTURE = 25
_MOST_STRUCTURE_FOLLOWING_THETA = 4
_MOST_CONTRAST_SCATTER = 0.25  # beyond it the points fill a disc, and almost any two images would fit
_MOST_MISREAD = 0.1  # rad
_NOTABLE_CORRELATION = 1.5


def judge_refinement(refinement: Refinement, budget: tuple[Disturbance, ...]) -> Reasons:
    reasons = Reasons()
    terms = f"each shot's {', '.join(refinement.terms)}" if refinement.terms else "no need for per-shot terms"
    reasons.remarks.append(
        f"Refined with {terms}: θ moved by {1e3 * refinement.theta_change:.0f} mrad and γ by "
        f"{1e3 * refinement.gamma_change:.0f} mrad RMS, and the residual is {refinement.residual_ratio:.0%} "
        "of what it was."
    )
    costs = {entry.name: entry.theta_cost for entry in budget}
    if costs.get(UNTOLD_MOTION, 0) > costs[NOISE] / 2:
        reasons.remarks.insert(
            0,
            "The images cannot tell whether the cloud or the camera moves, so θ is the phase that they show. The "
            f"error bars hold the difference of {milliradians(costs[UNTOLD_MOTION])}; state what moves for tighter "
            "ones.",
        )
    if AFTERGLOW in costs:
        reasons.remarks.insert(
            0,
            f"Each frame holds some of its neighbour, which moves θ by {milliradians(costs[AFTERGLOW])}. The error "
            "bars hold that; clear the camera between shots for tighter ones.",
        )
    if refinement.structure_following_theta > _MOST_STRUCTURE_FOLLOWING_THETA:
        reasons.doubts.append(
            "The residuals follow θ in a way that no term describes, so γ may be biased; look at the residual patterns."
        )
    elif refinement.structure > _MOST_STRUCTURE:
        reasons.doubts.append(
            "The residuals hold strong structure that no term describes; look at the residual patterns for its cause."
        )
    elif costs.get(IMPOSTORS, 0) > _MOST_MISREAD:
        reasons.doubts.append(
            "A fitted term scatters differently at different θ, so it stands in for something that no term describes; "
            "compare with the paper's method."
        )
    elif refinement.structure:
        reasons.remarks.append(
            "The residuals hold some structure that no term describes, and the error bars are widened for it; "
            "look at the residual patterns for its cause."
        )
    if refinement.correlation_area > _NOTABLE_CORRELATION:
        reasons.remarks.append(
            "Neighbouring pixels share their noise, as under blur, and the error bars are "
            f"{refinement.correlation_area**0.5:.1f} times as wide for it."
        )
    if refinement.conserved_atoms:
        reasons.remarks.append("The total number of atoms was taken not to depend on θ, as the data allow.")
    strength = refinement.strength[np.isfinite(refinement.strength)]
    if refinement.is_fitted("idle"):
        reasons.remarks.append(
            "Part of the image has no fringe and changes on its own; if it is stray light, subtract a dark frame."
        )
    scatter = np.diff(strength).std() / np.sqrt(2)  # from its steps, so that a fading does not count
    if scatter > _MOST_CONTRAST_SCATTER:
        reasons.doubts.append(
            f"The contrast varies by {scatter:.0%} between shots, so the ring says little; find the cause."
        )
    return reasons
