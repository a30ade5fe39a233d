"""What an audience is told of a result: its figures with their errors, and its doubts without the advice."""

from pspr_core import Result, Wavefront, fit_wavefronts
from pspr_core.result import has_fringe
from pspr_core.wording import milliradians

from ..formatting import significant, with_uncertainty

_MOST_PORTS = 2  # more would crowd a slide; the wavefront figure has them all


def findings(result: Result, *leaving_out: str) -> list[str]:
    """Return the findings' texts, the weightiest first, less the errors that `headlines` gives and any other codes."""
    return [finding.text for finding in result.verdict.without("typical_errors", *leaving_out).findings]


def headlines(result: Result) -> list[str]:
    """One line for the typical errors, and one for each port's tilt and curvature."""
    if not has_fringe(result):
        return []
    theta, gamma = milliradians(result.typical_theta_std), milliradians(result.typical_gamma_std)
    lines = [f"θ ± {theta} in a shot · γ ± {gamma} in a pixel"]
    fits = fit_wavefronts(result)[:_MOST_PORTS]
    for fit in fits:
        x, y, curvature = (
            with_uncertainty(fit.terms[name], fit.terms_std[name]) for name in ("tilt x", "tilt y", "curvature")
        )
        lines.append(
            f"Port {fit.number}: tilt x {x}, y {y} {fit.unit('tilt x')} · curvature {curvature} {fit.unit('curvature')}"
            f" · {_size_or_caution(fit)}"
        )
    if fits and len(fits) < _MOST_PORTS:
        lines += [finding.text for finding in fits[0].findings if finding.code == "port_without_fit"][:1]
    return lines


def _size_or_caution(fit: Wavefront) -> str:
    codes = {finding.code for finding in fit.findings}
    if "ports_overlap" in codes:
        return "the ports overlap"
    has_own_doubt = bool(codes - {"doubtful_result", "port_without_fit"})
    size = f"{significant(fit.rms, 2)} rad RMS"
    return f"leaves {significant(fit.residual_rms, 2)} of {size}" if has_own_doubt else f"γ {size}"
