"""The wavefront fit as a table, for the report and the figures."""

import math
from collections.abc import Sequence

from pspr_core import PSPRError, Result, Wavefront, fit_wavefronts
from pspr_core.derived import TERMS

Row = tuple[str, str, list[str]]
"""A quantity, its unit, and its value in each port."""


def fitted_ports(result: Result) -> list[Wavefront]:
    fits = fit_wavefronts(result)
    if not fits:
        raise PSPRError("No port has enough trusted pixels for a wavefront fit; lower the mask or bin the pixels.")
    return fits


def wavefront_rows(fits: Sequence[Wavefront]) -> list[Row]:
    terms = [
        (term, fits[0].unit(term), [with_uncertainty(fit.terms[term], fit.terms_std[term]) for fit in fits])
        for term in TERMS
    ]
    spreads = {
        "RMS, before → after": [(fit.rms, fit.residual_rms) for fit in fits],
        "peak to valley, before → after": [(fit.peak_to_valley, fit.residual_peak_to_valley) for fit in fits],
    }
    return terms + [
        (name, "rad", [f"{before:#.3g} → {after:#.3g}".replace(". ", " ").rstrip(".") for before, after in ports])
        for name, ports in spreads.items()
    ]


def with_uncertainty(value: float, std: float) -> str:
    """Two digits of the uncertainty, and the value to the same place.

    >>> with_uncertainty(-0.123456, 0.00996), with_uncertainty(3.14159e-5, 2.5e-7)
    ('−0.123 ± 0.010', '(3.142 ± 0.025)e−5')
    """
    if not (math.isfinite(value) and 0 < std < math.inf):
        return f"{value:.4g}".replace("-", "−")
    size = math.floor(math.log10(max(abs(value), std)))
    power = 0 if -4 <= size < 5 else size
    places = max(1 + power - int(f"{std:.1e}".partition("e")[2]), 0)
    text = f"{value / 10**power:z.{places}f} ± {std / 10**power:.{places}f}"
    return (f"({text})e{power}" if power else text).replace("-", "−")
