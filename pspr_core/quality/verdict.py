"""Whether a result can be trusted, and why."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from scipy.special import chdtri

from ..arrays import Flags
from ..decomposition import Decomposition
from .pairs import BLOB_BLUR, SHORT_ARC, Ring

GOOD, DOUBTFUL, NO_FRINGE = "good", "doubtful", "no fringe"
_SHARP_BLUR = 0.35
_TECHNICAL_EXCESS = 1.5


class Verdict(str):
    """The text "good", "doubtful" or "no fringe", with `reasons` in plain words, the weightiest first."""

    reasons: tuple[str, ...]

    def __new__(cls, level: str, reasons: Iterable[str] = ()) -> Self:
        verdict = super().__new__(cls, level)
        verdict.reasons = tuple(reasons)
        return verdict


def pair_name(pair: tuple[int, int]) -> str:
    return f"pc{pair[0]}/pc{pair[1]}"


def too_few_phases(ring: Ring) -> str:
    return (
        f"The shots repeat only {ring.phases} distinct phases, which do not define an ellipse; "
        "record at least five different phases."
    )


def without_fringe(decomposition: Decomposition, ring: Ring) -> Verdict:
    """Why a pair that is no ring is none."""
    name = pair_name(ring.pair)
    if ring.phases:
        return Verdict(NO_FRINGE, [too_few_phases(ring)])
    if ring.movement and ring.coverage < 0.75:
        reasons = [f"{name} draws an arc, but its components are the cloud moving across the camera, not a fringe."]
    elif ring.ellipse is None:
        reasons = [f"The points of {name} lie on a line or an open curve, not on an ellipse."]
    elif ring.blur < BLOB_BLUR and not ring.lopsided:
        reasons = [f"{name} covers only {ring.coverage:.0%} of an ellipse; scan at least half a period."]
    else:
        reasons = [f"The points of {name} fill a blob instead of lying on a ring."]
    return Verdict(NO_FRINGE, reasons + _flat_phase_hint(decomposition, ring))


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


def _drifts_with_scan(decomposition: Decomposition, ring: Ring) -> int:
    """A strong component outside the pair that changes as smoothly as a scan of a few periods does, or 0."""
    swings = decomposition.coefficients[decomposition.kept]
    smooth = np.mean(swings[1:] * swings[:-1], axis=0) > 0.8 * decomposition.variances
    pair = np.array(ring.pair) - 1
    periods = np.sum(np.diff(np.sign(swings[:, pair[0]])) != 0) / 2
    if len(swings) < 20 or not smooth[pair].all() or periods > 3:
        return 0
    smooth[pair] = False
    strong = smooth & (decomposition.variances > 0.1 * decomposition.variances[pair].min())
    return int(strong.argmax()) + 1 if strong.any() else 0


def judge(
    decomposition: Decomposition, ring: Ring, flagged: Flags, excess: float, refined: Verdict | None = None
) -> Verdict:
    """The verdict on a pair that forms a ring.

    `excess` is its width over what pixel noise explains, and `refined` what a refinement has to say of itself.
    """
    count = int(decomposition.kept.sum())
    doubts: list[str] = []
    remarks: list[str] = []
    if refined:
        (remarks if refined == GOOD else doubts).extend(refined.reasons)
    if ring.blur > _SHARP_BLUR:
        doubts.append(
            "The ring is so broad that the refinement may have settled on a wrong answer; check it against a scan."
            if refined
            else f"The ring is broad, so θ may be off by about {ring.blur:.1f} rad; try the refined method, "
            "or a region closer round the clouds."
        )
        doubts += [] if refined else _flat_phase_hint(decomposition, ring)
    elif count < 40 and (count == 5 or ring.blur**2 * (count - 5) / chdtri(count - 5, 1 - 3e-4) > BLOB_BLUR**2):
        doubts.append(f"With only {count} shots, a ring this sharp can arise by chance; record more shots.")
    if ring.bend > 0.01 and not refined:
        doubts.append(
            f"The ring is bent by {ring.bend:.1%}, so θ may be far off: something drifts with the scan, or the "
            "detection is not linear. Try the refined method, or take the phases in random order."
        )
    elif not refined and (drifting := _drifts_with_scan(decomposition, ring)):
        doubts.append(
            f"pc{drifting} drifts in step with the scan, which imitates a wavefront. Try the refined method, or take "
            "the phases in random order."
        )
    if ring.movement:
        doubts.append("The two components resemble the cloud moving across the camera; check that they show a fringe.")
    if ring.coverage < SHORT_ARC or (ring.coverage < 0.75 and ring.blur > 0.25):
        doubts.append(
            f"The shots cover only {ring.coverage:.0%} of a period, which fixes the ellipse badly; scan further."
        )
    if flagged.any():
        weaker = decomposition.variances[max(ring.pair) - 1] * count
        sway = np.sum(np.maximum(decomposition.frame_squares - np.median(decomposition.frame_squares), 0)[flagged])
        serious = flagged.sum() > 0.03 * count or sway > 0.5 * weaker
        shots = "1 shot is" if flagged.sum() == 1 else f"{flagged.sum()} shots are"
        (doubts if serious else remarks).append(
            f"{shots} far from the rest" + (", enough to bend the result; leave them out." if serious else ".")
        )
    if excess > _TECHNICAL_EXCESS and not refined:
        remarks.insert(
            0,
            f"Technical noise makes the ring {excess:.{0 if excess > 10 else 1}f} times as wide as pixel noise would, "
            "so the error bars may be too small; the refined method can fit atom number and position.",
        )
    summary = f"{pair_name(ring.pair)} forms a ring of {ring.scatter:.1%} width over {ring.coverage:.0%} of a period."
    return Verdict(DOUBTFUL, [*doubts, summary, *remarks]) if doubts else Verdict(GOOD, [summary, *remarks])
