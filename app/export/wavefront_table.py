"""The wavefront fit as a table, for the report and the figures."""

from collections.abc import Sequence

from pspr_core import PSPRError, Result, Wavefront, fit_wavefronts
from pspr_core.derived import TERMS

from ..formatting import with_uncertainty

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
