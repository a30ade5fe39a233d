"""The checks that decide whether a result can be trusted. Each returns its findings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ..decomposition import Decomposition
from ..findings import DOUBTFUL, NO_FRINGE, NOTE, Finding, Level, Verdict
from ..fit import Fit
from ..types import Flags, Floats
from ..wording import pair_name
from . import calibration
from .error_bars import PairErrors
from .logged_values import find_split, split_into_rings
from .messages import finding
from .pairs import Ring
from .plane import Plane
from .smear import readout_smear


def without_fringe(decomposition: Decomposition, ring: Ring) -> Verdict:
    """Return the "no fringe" verdict, with the reasons why this pair fails."""
    findings = _other_causes(decomposition)
    if ring.phases:
        findings.append(finding("two_phases" if ring.phases < 3 else "too_few_phases", phases=ring.phases))
    if ring.phases or decomposition.cleaning.looks_like_triples:
        del findings[1:]  # the rest would only describe the symptom
    else:
        findings += [*_shape_of_points(ring), *_flat_phase(decomposition, ring)]
    return Verdict(replace(cause, level=NO_FRINGE) for cause in findings)


def judge(plane: Plane, ring: Ring, fit: Fit, method_findings: list[Finding]) -> Verdict:
    """Return the verdict on a fit, from its method's own findings and the checks that both methods share."""
    findings = list(method_findings)
    if ring.movement:
        findings.append(finding("resembles_movement"))
    if ring.coverage < calibration.SHORT_ARC or (
        ring.coverage < calibration.OPEN_ARC and ring.blur > calibration.OPEN_ARC_BLUR
    ):
        findings.append(finding("short_arc", coverage=ring.coverage))
    if ring.coverage < calibration.SHORT_ARC or is_mid_fringe(fit.theta):
        findings.append(finding("mid_fringe"))
    if split := find_split(plane.basis, ring.pair, fit):
        findings.insert(0, split.finding(DOUBTFUL if split.change > calibration.LARGEST_GAMMA_CHANGE else NOTE))
    elif Verdict(findings) == DOUBTFUL and (column := split_into_rings(plane.decomposition)):
        findings.insert(0, finding("images_differ_with_column", column=column))
    if smear := readout_smear(fit):
        level: Level = DOUBTFUL if smear.gamma_bias > calibration.LARGEST_SMEAR * fit.typical_gamma_std else NOTE
        findings.append(
            finding("readout_smear", level, along=smear.along, percent=100 * smear.share, gamma_bias=smear.gamma_bias)
        )
    if ring.envelope is not None:
        findings.insert(0, finding("fading_contrast"))
    if plane.decomposition.cleaning.looks_like_triples:
        findings.insert(0, finding("absorption_off"))
    return Verdict(
        [finding("typical_errors", theta_std=fit.typical_theta_std, gamma_std=fit.typical_gamma_std), *findings]
    )


def pair_findings(plane: Plane, ring: Ring, errors: PairErrors, fit: Fit, flagged: Flags) -> Iterator[Finding]:
    """Yield the findings of the checks that apply only to the paper's method."""
    shots = int(plane.basis.kept.sum())
    overlap = errors.leftovers.scan_overlap * errors.leftovers.drifting
    if ring.bend > calibration.LARGEST_BEND:
        yield finding("bent_ellipse", bend=ring.bend)
    elif overlap.max() > calibration.LARGEST_SCAN_OVERLAP:
        yield finding("drift_during_scan", component=int(overlap.argmax()) + 1)
    elif (
        errors.harmonics
        > calibration.LARGEST_HARMONICS * np.sqrt(np.median(errors.theta_variance)) + calibration.LARGEST_BEND
    ):
        yield finding("harmonics", component=int(errors.leftovers.harmonics.argmax()) + 1)
    if ring.blur > calibration.SHARP_BLUR:
        yield finding("broad_ellipse", blur=ring.blur)
        yield from _flat_phase(plane.basis, ring)
    if errors.excess > calibration.TECHNICAL_EXCESS:
        yield finding("technical_noise", excess=errors.excess)
    if fit.typical_theta_std > calibration.LARGEST_THETA_STD:
        yield finding("large_errors", theta_std=fit.typical_theta_std)
    if ring.blur <= calibration.SHARP_BLUR and _could_be_chance(ring, shots):
        yield finding("too_few_shots", count=shots)
    yield from outlier_findings(plane, flagged, flagged)
    yield finding("ellipse", pair=pair_name(ring.pair, plane.is_mix), scatter=ring.scatter, coverage=ring.coverage)


def outlier_findings(plane: Plane, flagged: Flags, misfits: Flags) -> Iterator[Finding]:
    """Yield a finding if any shots are flagged. Only those that are also `misfits` can bias the result."""
    if not flagged.any():
        return
    decomposition = plane.basis
    harmful = flagged & misfits
    shots = int(decomposition.kept.sum())
    weaker_component = decomposition.variances[max(plane.pair) - 1] * shots
    excess_squares = np.maximum(decomposition.frame_squares - np.median(decomposition.frame_squares), 0)[harmful].sum()
    is_harmful = (
        harmful.sum() > calibration.OUTLIER_SHARE * shots
        or excess_squares > calibration.OUTLIER_VARIANCE * weaker_component
    )
    yield finding("harmful_outliers" if is_harmful else "outliers", count=int(flagged.sum()))


def is_mid_fringe(theta: Floats) -> bool:
    """Return whether the phases crowd round one value, or round two that are half a turn apart."""
    return bool(abs(np.nanmean(np.exp(2j * theta))) > calibration.MID_FRINGE_RESULTANT)


def _other_causes(decomposition: Decomposition) -> list[Finding]:
    """Return a finding if the stack holds frames of several kinds, which hides the fringe from every pair."""
    if decomposition.cleaning.looks_like_triples:
        return [finding("absorption_off")]
    column = split_into_rings(decomposition)
    return [finding("images_differ_with_column", column=column)] if column else []


def _shape_of_points(ring: Ring) -> list[Finding]:
    """Return the findings that say what a pair's points form in place of an ellipse."""
    name = pair_name(ring.pair)
    if ring.movement and ring.coverage < calibration.OPEN_ARC:
        return [finding("moving_cloud", pair=name)]
    if ring.ellipse is None:
        return [finding("no_ellipse", pair=name)]
    if ring.blur < calibration.BLOB_BLUR and not ring.lopsided:
        return [finding("tiny_arc", pair=name, coverage=ring.coverage), finding("mid_fringe")]
    return [finding("blob", pair=name)]


def _flat_phase(decomposition: Decomposition, ring: Ring) -> list[Finding]:
    """Return a finding if one component of the pair varies like a cosine and the other does not."""
    points = decomposition.points(ring.pair)[decomposition.kept]
    is_cosine = np.mean(points**4, axis=0) < calibration.COSINE_KURTOSIS * np.mean(points**2, axis=0) ** 2
    if len(points) < calibration.SHOTS_FOR_KURTOSIS or not is_cosine.any() or (ring.is_ring and is_cosine.all()):
        return []
    return [finding("flat_phase", component=ring.pair[is_cosine.argmax()])]


def _could_be_chance(ring: Ring, shots: int) -> bool:
    """Return whether a blob's blur is within the confidence limit of this one. An ellipse has five parameters."""
    freedom = shots - 5
    if freedom == 0:
        return True
    return bool(
        shots < calibration.SHOTS_AGAINST_CHANCE
        and ring.blur**2 * freedom / chdtri(freedom, 1 - calibration.ELLIPSE_CHANCE) > calibration.BLOB_BLUR**2
    )
