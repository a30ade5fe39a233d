"""The plain answer in words, which comes before each plot of the physics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pspr_core import (
    BiasCurve,
    BoxComparison,
    Bump,
    Comparison,
    Finding,
    GravityFit,
    Result,
    Series,
    ThetaSignal,
    Wavefront,
    ZernikeFit,
)
from pspr_core.findings import GOOD
from pspr_core.physics import Term, changing_terms, noll_number, zernike_name
from pspr_core.quality import finding
from pspr_core.wording import counted, milliradians

from ..formatting import phase_unit, rough_angle, significant, with_uncertainty

_MOST_NAMED, _MAIN_SHARE = 2, 0.1
_NOTABLE_SIGMAS = 3


def aberration_answer(fit: ZernikeFit, in_waves: bool) -> str:
    unit, scale = phase_unit(in_waves)
    named = [
        f"{zernike_name(term)} {with_uncertainty(scale * fit.coefficients[term], scale * fit.coefficients_std[term])}"
        for term in fit.aberrations[:_MOST_NAMED]
        if abs(fit.coefficients[term]) > _MAIN_SHARE * abs(fit.coefficients[fit.aberrations[0]])
    ]
    if named:
        return f"Mainly {' and '.join(named)} {unit} RMS."
    return "No term beyond tilt stands clear of its error bar." if fit.order > 1 else "Only the tilt was fitted."


def wavefront_answer(fits: Sequence[ZernikeFit], in_waves: bool) -> str:
    """Return one sentence for all ports, on the largest term beyond tilt."""
    candidates = [(fit, term) for fit in fits for term in fit.aberrations[:1]]
    if not candidates:
        return aberration_answer(fits[0], in_waves)
    fit, term = max(candidates, key=lambda pair: abs(pair[0].coefficients[pair[1]]))
    unit, scale = phase_unit(in_waves)
    size = with_uncertainty(scale * fit.coefficients[term], scale * fit.coefficients_std[term])
    return f"Beyond tilt, the largest term is {zernike_name(term)}: {size} {unit} RMS in port {fit.number}."


def residual_answer(fits: Sequence[ZernikeFit]) -> str:
    """Return what the fit leaves in the port where that is most above the noise."""
    fit = max(fits, key=lambda fit: fit.residual_rms - fit.noise_rms)
    text = f"{rough_angle(fit.residual_rms)} RMS, noise {rough_angle(fit.noise_rms)}"
    return f"{text}, in port {fit.number}" if len(fits) > 1 else text


def notable_biases(curves: Sequence[BiasCurve]) -> list[BiasCurve]:
    """Return the curve with the largest bias on its widest detector, and those that give none."""
    readable = [curve for curve in curves if not curve.failure]
    largest = max(readable, key=lambda curve: abs(curve.bias[curve.widest]), default=None)
    return [curve for curve in curves if curve is largest or curve.failure]


def bias_answer(curve: BiasCurve) -> str:
    """Return a sentence on the widest detector that still reads a phase, or on why none does."""
    if curve.failure:
        return curve.failure.text
    last = curve.widest
    text = f"A detector of radius {significant(curve.radius[last])} px has a bias of "
    text += f"{with_uncertainty(curve.bias[last], curve.bias_std[last])} rad"
    if curve.acceleration is not None and curve.acceleration_std is not None:
        text += f", or {with_uncertainty(curve.acceleration[last], curve.acceleration_std[last])} m/s²"
    if np.isfinite(curve.contrast[last]):  # there is none where the background is not positive
        text += f", at a contrast of {curve.contrast[last]:#.2g}"
    return f"{text}."


def sign_caution(result: Result) -> str:
    return "" if result.follows_scan else "All signs are a convention until a scan is named, and θ follows it."


def port_doubts(fits: Sequence[ZernikeFit | Wavefront]) -> list[Finding]:
    """Return each finding once, with its port's number unless all ports share it."""
    doubts = (
        doubt if all(doubt in other.findings for other in fits) else _prefixed(f"Port {fit.number}: ", doubt)
        for fit in fits
        for doubt in fit.findings
    )
    return list(dict.fromkeys(doubts))


def brief_doubts(fits: Sequence[ZernikeFit]) -> list[str]:
    """Return the sentences of `port_doubts`, but for a doubt that several ports have only the first port's figures."""
    sentences = {}
    for fit in fits:
        for doubt in fit.findings:
            numbers = [other.number for other in fits if doubt.code in {found.code for found in other.findings}]
            if all(doubt in other.findings for other in fits):
                sentences[doubt] = doubt.sentence
            elif fit.number == numbers[0]:
                others = f" (likewise {', '.join(map(str, numbers[1:]))})" if numbers[1:] else ""
                sentences[doubt] = f"Port {fit.number}{others}: {doubt.sentence}"
    return list(sentences.values())


def _prefixed(prefix: str, doubt: Finding) -> Finding:
    return replace(doubt, text=prefix + doubt.text, sentence=prefix + doubt.sentence)


def signal_name(result: Result) -> str:
    if result.choices.scan is None:
        return "θ"
    return "θ minus the flipped scan" if result.choices.flip else "θ minus the scan"


def signal_answer(result: Result, signal: ThetaSignal) -> str:
    slope = f"{with_uncertainty(1e3 * signal.slope, 1e3 * signal.slope_std)} mrad a shot"
    drifts = abs(signal.slope) > _NOTABLE_SIGMAS * signal.slope_std
    best = signal.allan.argmin()
    return (
        f"{signal_name(result)} scatters by {rough_angle(signal.rms)} RMS, where the error bars predict "
        f"{rough_angle(signal.expected_rms)}. It {f'drifts by {slope}' if drifts else f'shows no drift: {slope}'}. "
        f"Its Allan deviation is least, {rough_angle(signal.allan[best])}, for a mean over "
        f"{counted(round(signal.tau[best]), 'shot')}."
    )


def followed_term(series: Series, noll: int | None) -> Term:
    """The term with that Noll number, or else the one that changes most."""
    chosen = [term for term in series.terms if noll_number(term) == noll]
    return (chosen or [term for term, _ in changing_terms(series)] or series.terms)[0]


def series_answer(series: Series, in_waves: bool) -> str:
    unit, scale = phase_unit(in_waves)
    if sum(map(any, series.fits)) < 2:
        return "Fewer than two of these results have a wavefront to compare."
    changes = changing_terms(series)
    if not changes:
        return f"No Zernike term changes with “{series.name}” beyond its error bars."
    named = [
        f"{zernike_name(term)} ({significant(scale * span, 2)} {unit} RMS)" for term, span in changes[:_MOST_NAMED]
    ]
    others = f" {len(changes) - _MOST_NAMED} more change less." if len(changes) > _MOST_NAMED else ""
    return f"With “{series.name}”, the largest change is in {' and '.join(named)}.{others}"


def difference_answer(comparison: Comparison) -> str:
    return f"{rough_angle(comparison.rms)} RMS; noise gives {rough_angle(comparison.expected_rms)}"


def series_doubts(series: Series) -> list[Finding]:
    """The first doubt about the terms of each good result. The series' remarks name the other results."""
    doubts = [
        _prefixed(f"For {label}: ", doubt)
        for label, result, fits in zip(series.labels, series.results, series.fits, strict=True)
        if result.verdict == GOOD
        for doubt in [doubt for fit in fits if fit for doubt in fit.findings][:1]
    ]
    more = len(doubts) - _MOST_NAMED
    return doubts[:_MOST_NAMED] + ([finding("more_doubtful_fits", count=more)] if more > 0 else [])


def gravity_details(fit: GravityFit) -> str:
    """Return sentences on g with the wavefront's bias, the two directions of k, the sensitivity and the contrasts."""
    with_bias = with_uncertainty(fit.g_with_bias, float(np.hypot(fit.g_std, fit.bias_std)))
    sentences = [f"With the wavefront's bias, a detector without pixels reads {with_bias} m/s²."]
    if fit.half_difference is not None and fit.half_difference_std is not None:
        sentences.append(
            f"The half difference is {with_uncertainty(fit.half_difference, fit.half_difference_std)} m/s²."
        )
    if fit.sensitivity is not None:
        sentences.append(f"The sensitivity is {fit.sensitivity:.1e} m/s²/√Hz.".replace("e-0", "e−"))
    contrasts = ", ".join(f"{fringe.contrast:.2f} at {fit.name_of(fringe)}" for fringe in fit.fringes)
    return " ".join([*sentences, f"The contrast is {contrasts}."])


def fringe_figures(both: BoxComparison, method: str) -> str:
    """Return the contrast and the phase noise of "boxes" or of "spatial"."""
    fringe = getattr(both, method)
    if method == "spatial" and both.against != "scan":
        return (
            f"contrast {fringe.contrast:.3f} · error bar {milliradians(fringe.phase_noise)}; against θ no scatter shows"
        )
    noise = with_uncertainty(1e3 * fringe.phase_noise, 1e3 * fringe.phase_noise_std)
    return f"contrast {with_uncertainty(fringe.contrast, fringe.contrast_std)} · phase noise {noise} mrad"


def bump_checks(bump: Bump) -> str:
    """Return the height in each part of the data."""
    heights = (f"{name} {with_uncertainty(1e3 * height, 1e3 * std)}" for name, (height, std) in bump.checks.items())
    return f"In mrad: {', '.join(heights)}." if len(bump.checks) > 1 else ""


def comparison_cells(comparison: Comparison) -> list[tuple[str, str, list[str]]]:
    """Return the name, the unit and both runs' values as text, for each row of the table of two runs."""

    def text(value: float, std: float) -> str:
        if np.isfinite(std):
            return with_uncertainty(value, std)
        return "–" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else significant(value)

    return [(row.name, row.unit, list(map(text, row.values, row.stds))) for row in comparison.rows]
