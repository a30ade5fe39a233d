"""Whether a result can be trusted, and why."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import chdtri

from ..arrays import Flags, Floats
from ..decomposition import Decomposition
from ..fit import Fit
from ..stack import TRIPLES
from .error_bars import PairErrors
from .mixtures import find_split, split_into_rings
from .pairs import BLOB_BLUR, OPEN_ARC, SHARP_BLUR, SHORT_ARC, Ring
from .plane import Plane
from .smear import smear_in

GOOD, DOUBTFUL, NO_FRINGE = "good", "doubtful", "no fringe"
FORMS_A_RING = "forms a ring"
MID_FRINGE = (
    "A run at mid-fringe cannot calibrate itself; analyse a scan, and measure these shots against it with apply."
)

# These were set on the simulated runs of `benchmarks/accuracy.py` and `benchmarks/disturbances.py`.
_LARGEST_THETA_STD = 0.2  # rad; beyond it, linearised error bars and the direct ellipse fit both start to fail
_SHARP_ARC_BLUR = 0.25
_LARGEST_BEND = 0.01  # of the radius
_LARGEST_SCAN_OVERLAP = 6
_LARGEST_HARMONICS = 0.5  # of θ's error bar
_LARGEST_SMEAR = 0.1  # of γ's error bar in a pixel, which is about the bar of a wavefront term
_TECHNICAL_EXCESS = 1.5
_MOST_FLAGGED = 0.03
_LARGEST_MIXTURE = 0.1  # rad RMS between groups of shots
_MID_FRINGE_RESULTANT = 0.75  # of 2θ; half a period gives 0, and phases that scatter by 0.38 rad about mid-fringe this
_MANY_SHOTS, _CHANCE = 40, 3e-4


class Verdict(str):
    """The text "good", "doubtful" or "no fringe", with `reasons` in plain words, the weightiest first."""

    reasons: tuple[str, ...]

    def __new__(cls, level: str, reasons: Iterable[str] = ()) -> Self:
        verdict = super().__new__(cls, level)
        verdict.reasons = tuple(reasons)
        return verdict


def pair_name(pair: tuple[int, int], is_mix: bool = False) -> str:
    return f"pc{pair[0]}/pc{pair[1]}{' with others mixed in' * is_mix}"


def is_mid_fringe(theta: Floats) -> bool:
    """Return whether the phases crowd round one value, or round two that are half a turn apart."""
    return bool(abs(np.nanmean(np.exp(2j * theta))) > _MID_FRINGE_RESULTANT)


def too_few_phases(ring: Ring) -> str:
    remedy = (
        "analyse a scan of the whole fringe, and measure mid-fringe shots against it with apply"
        if ring.phases < 3
        else "record at least five different phases, or name the logged phase as the scan and use the refined method"
    )
    return f"The shots repeat only {ring.phases} distinct phases, which do not define an ellipse; {remedy}."


def why_refused(decomposition: Decomposition, ring: Ring) -> str:
    """Return the sentence for shots that seem to repeat too few phases. Another cause of clusters comes first."""
    return triples_doubt(decomposition) or _split_offer(decomposition) or too_few_phases(ring)


def _split_offer(decomposition: Decomposition) -> str:
    split = split_into_rings(decomposition)
    return f"{split.finding}; {split.remedy}." if split else ""


def triples_doubt(decomposition: Decomposition) -> str:
    """Empty unless the frames are raw absorption frames, which is then the first thing to say."""
    return f"{TRIPLES}; read them again with it on." if decomposition.cleaning.looks_like_triples else ""


def without_fringe(decomposition: Decomposition, ring: Ring) -> Verdict:
    """Why a pair that is no ring is none."""
    name = pair_name(ring.pair)
    if triples := triples_doubt(decomposition):
        return Verdict(NO_FRINGE, [triples])
    if ring.phases:
        return Verdict(NO_FRINGE, [why_refused(decomposition, ring)])
    if ring.movement and ring.coverage < OPEN_ARC:
        reasons = [f"{name} draws an arc, but its components are the cloud moving across the camera, not a fringe."]
    elif ring.ellipse is None:
        reasons = [f"The points of {name} lie on a line or an open curve, not on an ellipse."]
    elif ring.blur < BLOB_BLUR and not ring.lopsided:
        reasons = [f"{name} covers only {ring.coverage:.0%} of an ellipse; scan at least half a period.", MID_FRINGE]
    else:
        reasons = [f"The points of {name} fill a blob instead of lying on a ring."]
    return Verdict(
        NO_FRINGE, filter(None, [_split_offer(decomposition), *reasons, *_flat_phase_hint(decomposition, ring)])
    )


def _flat_phase_hint(decomposition: Decomposition, ring: Ring) -> list[str]:
    swings = decomposition.points(ring.pair)[decomposition.kept]
    # A cosine of a random phase has a kurtosis of 1.5, and noise one of 3.
    cosines = np.mean(swings**4, axis=0) < 1.75 * np.mean(swings**2, axis=0) ** 2
    if len(swings) < 20 or not cosines.any() or (ring.is_ring and cosines.all()):
        return []
    return [
        f"pc{ring.pair[cosines.argmax()]} swings like a cosine, without a clear sine beside it. If no pair forms a "
        "sharp ring, the phase is flat (γ is only 0 or π), and the port populations are all there is to read."
    ]


def milliradians(phase: float) -> str:
    """Two significant digits, and none below a thousandth of a mrad."""
    return f"{np.format_float_positional(round(1e3 * phase, 3), 2, fractional=False, trim='-')} mrad"


@dataclass
class Reasons:
    """Doubts, of which one makes a result doubtful, and remarks."""

    doubts: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add_uncertainty(self, theta_std: float, largest: float, remedy: str) -> None:
        if theta_std > largest:
            self.doubts.append(f"That is too uncertain to vouch for; {remedy}.")

    def add_chance(self, ring: Ring, shots: int) -> None:
        if ring.blur <= SHARP_BLUR and _could_be_chance(ring, shots):
            self.doubts.append(f"With only {shots} shots, a ring this sharp can arise by chance; record more shots.")

    def add_outliers(self, plane: Plane, flagged: Flags, misfits: Flags) -> None:
        """Name the flagged shots. Only those among them that the model does not fit can bend the result."""
        if not flagged.any():
            return
        found, bending = plane.basis, flagged & misfits
        count = int(found.kept.sum())
        weaker = found.variances[max(plane.pair) - 1] * count
        sway = np.sum(np.maximum(found.frame_squares - np.median(found.frame_squares), 0)[bending])
        serious = bending.sum() > _MOST_FLAGGED * count or sway > weaker / 2
        shots = "1 shot is" if flagged.sum() == 1 else f"{flagged.sum()} shots are"
        (self.doubts if serious else self.remarks).append(
            f"{shots} far from the rest" + (", enough to bend the result; leave them out." if serious else ".")
        )


def judge(plane: Plane, ring: Ring, fit: Fit, of_method: Reasons) -> Verdict:
    """The verdict on a fit, from its method's own reasons and those that both methods share."""
    doubts, remarks, decomposition = list(of_method.doubts), list(of_method.remarks), plane.basis
    if ring.movement:
        doubts.append("The two components resemble the cloud moving across the camera; check that they show a fringe.")
    if ring.coverage < SHORT_ARC or (ring.coverage < OPEN_ARC and ring.blur > _SHARP_ARC_BLUR):
        doubts.append(
            f"The shots cover only {ring.coverage:.0%} of a period, which fixes the ellipse badly; scan further."
        )
    if ring.coverage < SHORT_ARC or is_mid_fringe(fit.theta):
        doubts.append(MID_FRINGE)
    if split := find_split(decomposition, ring.pair, fit):
        (doubts if (split.size or 0) > _LARGEST_MIXTURE else remarks).insert(0, f"{split.finding}; {split.remedy}.")
    elif doubts and (offer := _split_offer(plane.decomposition)):
        doubts.insert(0, offer)
    if smear := smear_in(fit):
        (doubts if smear.gamma_bias > _LARGEST_SMEAR * fit.typical_gamma_std else remarks).append(
            f"The fringe is smeared along the {smear.along}, by {100 * smear.share:.2g} % of their sum, which moves "
            f"γ by about {milliradians(smear.gamma_bias)}; keep the light off the camera while it reads out."
        )
    if ring.envelope is not None:
        remarks.insert(0, "The contrast fades over the run, and shots without a fringe have wide error bars.")
    figures = (
        f"Typical errors: θ {milliradians(fit.typical_theta_std)} in a shot, "
        f"γ {milliradians(fit.typical_gamma_std)} in a pixel."
    )
    if triples := triples_doubt(decomposition):
        return Verdict(DOUBTFUL, [triples, figures, *doubts, *remarks])
    if doubts:
        return Verdict(DOUBTFUL, [f"{figures} {doubts[0]}", *doubts[1:], *remarks])
    return Verdict(GOOD, [figures, *remarks])


def judge_pair(plane: Plane, ring: Ring, errors: PairErrors, fit: Fit, flagged: Flags) -> Reasons:
    """What speaks against the paper's method on this ring."""
    reasons, overlap = Reasons(), errors.leftovers.scan_overlap * errors.leftovers.drifting
    if ring.bend > _LARGEST_BEND:
        reasons.doubts.append(
            f"The ring is bent by {ring.bend:.1%}, so θ may be far off: something drifts with the scan, or the "
            "detection is not linear. Try the refined method, or take the phases in random order."
        )
    elif overlap.max() > _LARGEST_SCAN_OVERLAP:
        reasons.doubts.append(
            f"pc{overlap.argmax() + 1} drifts during the scan, which imitates a wavefront. Try the refined method, or "
            "take the phases in random order."
        )
    elif errors.harmonics > _LARGEST_HARMONICS * np.sqrt(np.median(errors.theta_variance)) + _LARGEST_BEND:
        reasons.doubts.append(
            f"pc{errors.leftovers.harmonics.argmax() + 1} follows a multiple of θ, so the fringe is no pure cosine "
            "and θ may be far off; try the refined method."
        )
    if ring.blur > SHARP_BLUR:
        reasons.doubts.append("The ring is broad; try the refined method, or a region closer round the clouds.")
        reasons.doubts += _flat_phase_hint(plane.basis, ring)
    if errors.excess > _TECHNICAL_EXCESS:
        reasons.remarks.append(
            f"Technical noise makes the ring {errors.excess:.{0 if errors.excess > 10 else 1}f} times as wide as pixel "
            "noise would, so the error bars may be too small; the refined method can fit its causes."
        )
    reasons.add_uncertainty(fit.typical_theta_std, _LARGEST_THETA_STD, "try the refined method")
    reasons.add_chance(ring, int(plane.basis.kept.sum()))
    reasons.add_outliers(plane, flagged, flagged)
    reasons.remarks.append(
        f"{pair_name(ring.pair, plane.is_mix)} {FORMS_A_RING} of {ring.scatter:.1%} width over {ring.coverage:.0%} "
        "of a period."
    )
    return reasons


def _could_be_chance(ring: Ring, shots: int) -> bool:
    """Whether a blob's blur is within the confidence limit of this one. The ellipse takes five degrees of freedom."""
    freedom = shots - 5
    if freedom == 0:
        return True
    return bool(shots < _MANY_SHOTS and ring.blur**2 * freedom / chdtri(freedom, 1 - _CHANCE) > BLOB_BLUR**2)
