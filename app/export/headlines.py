"""What an audience is told of a result: its figures with their errors, and its doubts without the advice."""

import re

from pspr_core import Result, Wavefront, fit_wavefronts
from pspr_core.derived import INSEPARABLE, has_fringe
from pspr_core.quality import GOOD, milliradians

from ..formatting import significant, with_uncertainty

_ADVICE = re.compile(r";.*?(?=\.(?: |$))| Try .*?\.(?= |$)")
_TYPICAL_ERRORS = re.compile(r"^Typical errors: .*? in a pixel\. ?")
_MOST_PORTS = 2  # more would crowd a slide; the wavefront figure has them all


def without_advice(reason: str) -> str:
    """
    >>> without_advice("The ring is broad; try a region of 1.5 mm. It is bent. Try the refined method.")
    'The ring is broad. It is bent.'
    """
    return _ADVICE.sub("", reason)


def findings(result: Result) -> list[str]:
    """The verdict's reasons, the weightiest first, less the advice and the errors that `headlines` gives."""
    reasons = (without_advice(_TYPICAL_ERRORS.sub("", reason)) for reason in result.verdict.reasons)
    return [reason for reason in reasons if reason]


def headlines(result: Result) -> list[str]:
    """One line for the typical errors, and one for each port's tilt and curvature."""
    if not has_fringe(result):
        return []
    theta, gamma = milliradians(result.typical_theta_std), milliradians(result.typical_gamma_std)
    lines = [f"θ ± {theta} in a shot · γ ± {gamma} in a pixel"]
    for number, fit in enumerate(fit_wavefronts(result)[:_MOST_PORTS], 1):
        x, y, curvature = (
            with_uncertainty(fit.terms[name], fit.terms_std[name]) for name in ("tilt x", "tilt y", "curvature")
        )
        lines.append(
            f"Port {number}: tilt x {x}, y {y} {fit.unit('tilt x')} · curvature {curvature} {fit.unit('curvature')}"
            f" · {_size_or_caution(result, fit)}"
        )
    return lines


def _size_or_caution(result: Result, fit: Wavefront) -> str:
    if any(doubt.startswith(INSEPARABLE) for doubt in fit.doubts):
        return "the ports overlap"
    has_own_doubt = len(fit.doubts) > (result.verdict != GOOD)
    size = f"{significant(fit.rms, 2)} rad RMS"
    return f"leaves {significant(fit.residual_rms, 2)} of {size}" if has_own_doubt else f"γ {size}"
