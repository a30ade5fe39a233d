"""The fits of the wavefront as tables, for the page, the report, the figures and the terminal."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pspr_core import PSPRError, Result, Wavefront, ZernikeFit, fit_wavefronts, fit_zernike
from pspr_core.physics import PISTON, TERMS, ansi_number, noll_number, zernike_name

from ..formatting import phase_unit, significant, with_uncertainty

NO_FIT = "No port has enough trusted pixels for a wavefront fit; lower the mask or the order, or bin the pixels."

_CLEAR_SIGMAS = 3  # as for `ZernikeFit.aberrations`

Row = tuple[str, str, list[str]]
"""A quantity, its unit, and its value in each port."""


@dataclass(frozen=True)
class TermRow:
    """One Zernike term, with its value and error bar in each port. `is_removed` if it is subtracted from the map."""

    name: str
    noll: int
    ansi: int
    values: list[float]
    stds: list[float]
    is_removed: bool

    @property
    def texts(self) -> list[str]:
        return list(map(with_uncertainty, self.values, self.stds))


@dataclass(frozen=True)
class TermChart:
    """The terms but the piston, which depends on θ's offset, in `unit`."""

    rows: list[TermRow]
    unit: str
    port_numbers: list[int]

    @property
    def reach(self) -> float:
        """The longest bar. A term that is subtracted, such as a large tilt, leaves the scale to the others."""
        rows = [row for row in self.rows if not row.is_removed] or self.rows
        return max(abs(value) + std for row in rows for value, std in zip(row.values, row.stds, strict=True)) or 1


def term_chart(fits: Sequence[ZernikeFit], in_waves: bool, removed: Collection[int] = ()) -> TermChart:
    """`removed` holds Noll numbers."""
    unit, scale = phase_unit(in_waves)
    rows = [
        TermRow(
            zernike_name(term),
            noll_number(term),
            ansi_number(term),
            [scale * fit.coefficients[term] for fit in fits],
            [scale * fit.coefficients_std[term] for fit in fits],
            noll_number(term) in removed,
        )
        for term in fits[0].coefficients
        if term != PISTON
    ]
    return TermChart(rows, unit, [fit.number for fit in fits])


def leading_terms(chart: TermChart) -> list[TermRow]:
    """Return the terms that stand three error bars clear of zero in some port, the largest first."""

    def size(row: TermRow) -> float:
        pairs = zip(row.values, row.stds, strict=True)
        return max((abs(value) for value, std in pairs if abs(value) > _CLEAR_SIGMAS * std), default=0)

    return sorted(filter(size, chart.rows), key=size, reverse=True)


def spread_rows(fits: Sequence[ZernikeFit], in_waves: bool) -> list[Row]:
    """Return the spread of γ in each port, before and after the fit is subtracted."""
    unit, scale = phase_unit(in_waves)
    spreads = {
        "RMS of γ": [fit.rms for fit in fits],
        "RMS left after the fit": [fit.residual_rms for fit in fits],
        "RMS from noise alone": [fit.noise_rms for fit in fits],
        "Peak to valley of γ": [fit.peak_to_valley for fit in fits],
        "Peak to valley left after the fit": [fit.residual_peak_to_valley for fit in fits],
    }
    return [(name, unit, [significant(scale * value) for value in values]) for name, values in spreads.items()]


def zernike_fits(result: Result) -> list[ZernikeFit]:
    if not (fits := fit_zernike(result)):
        raise PSPRError(NO_FIT)
    return fits


def fitted_ports(result: Result) -> list[Wavefront]:
    if not (fits := fit_wavefronts(result)):
        raise PSPRError(NO_FIT)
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
