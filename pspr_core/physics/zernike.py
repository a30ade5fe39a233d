"""γ in each port as Zernike terms on a round aperture."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..choices import Choices
from ..quality import calibration
from ..quality.messages import finding
from ..result import Result
from ..types import Aperture, Array, Floats
from .polynomials import Polynomials, Term, ansi_number, noll_number, zernike_factors, zernike_name, zernike_terms
from .port_fit import PortFit, fit_port, scan_offset_variance, with_failures_named
from .ports import Port, ports_of

PISTON = (0, 0)

_NOTABLE_SIGMAS = 3  # error bars from zero, beyond which a term counts among the `aberrations`
_COLUMNS: dict[str, type] = {
    "port": int, "row": float, "column": float, "radius": float, "n": int, "m": int, "noll": int, "ansi": int,
    "term": str, "coefficient": float, "coefficient_std": float, "residual_rms": float, "doubts": str,
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class ZernikeFit(PortFit):
    """One port's phase as Σ cₙᵐ·Zₙᵐ. x runs along a row and y down the rows, and the angle turns from x to y.

    Attributes
    ----------
    number : the port's number, counted from 1. Ports that gave no fit count too.
    aperture : (row, column, radius) in camera pixels.
    coefficients, coefficients_std : in rad, for polynomials of unit RMS, by (n, m) in Noll's sequence. m < 0 is a sine.
    unwrapped, residual : γ and what the fit leaves of it, in rad. They have γ's shape, with NaN outside the port.
    residual_rms, noise_rms : what the fit leaves, and what noise alone would, in rad.
    doubts : sentences on why the terms may mislead, and on other ports that gave no fit.
    """

    aperture: Aperture
    coefficients: Mapping[Term, float]
    coefficients_std: Mapping[Term, float]

    @property
    def order(self) -> int:
        """The highest radial order that was fitted."""
        return max(n for n, _ in self.coefficients)

    @property
    def aberrations(self) -> list[Term]:
        """The terms beyond piston and tilt that stand three error bars clear of zero, the largest first."""
        clear = [
            term
            for term, value in self.coefficients.items()
            if term[0] > 1 and abs(value) > _NOTABLE_SIGMAS * self.coefficients_std[term]
        ]
        return sorted(clear, key=lambda term: -abs(self.coefficients[term]))

    def without(self, terms: Iterable[Term]) -> Floats:
        """Return the unwrapped γ minus these fitted terms, in rad and in γ's shape."""
        return self._phase_minus(self.factors_of(set(terms)))

    def factors_of(self, terms: Collection[Term]) -> Floats:
        """Return the coefficients in rad as (terms,), with 0 for each term that is not among these."""
        return np.array([value if term in terms else 0.0 for term, value in self.coefficients.items()])

    def __repr__(self) -> str:
        largest = [
            f"{zernike_name(term)} {self.coefficients[term]:.3g} ± {self.coefficients_std[term]:.2g} rad"
            for term in self.aberrations[:2]
        ]
        facts = [*largest, f"leaves {self.residual_rms:.2g} rad"]
        if self.doubts:
            facts.append("with doubts")
        return f"<ZernikeFit of port {self.number} to order {self.order} in {self.aperture}: {', '.join(facts)}>"


def fit_zernike(
    result: Result, order: int | None = None, apertures: Sequence[Aperture] | None = None
) -> list[ZernikeFit]:
    """Unwrap γ in each port, and fit it with Zernike polynomials on a round aperture.

    Parameters
    ----------
    result : Result
    order : int, optional
        The highest radial order, from 1 to 12. None takes the result's `zernike_order`, which is 4 unless chosen.
    apertures : sequence of (row, column, radius), optional
        In camera pixels. None takes the result's own, or else finds one for each port.

    Returns
    -------
    list of ZernikeFit
        One for each port that has enough trusted pixels, with that port's `number` and `coefficients[n, m]` in rad RMS.
        The error bars count the errors that pixels share, a neighbouring port's fringe, and what the fit leaves. Read
        `doubts`, which also name any port that gave no fit.

    Examples
    --------
    >>> result = pspr_core.analyze(pspr_core.simulate("tilted", images=100).images)
    >>> (port,) = pspr_core.fit_zernike(result, order=2, apertures=[(15.5, 15.5, 8)])
    >>> round(port.coefficients[1, -1], 2), port.doubts
    (1.0, ())
    """
    return [fit for fit in fits_by_port(result, order, apertures) if fit]


def fits_by_port(result: Result, order: int | None, apertures: Sequence[Aperture] | None) -> list[ZernikeFit | None]:
    """Return the Zernike fit of each port as `fit_zernike` does, but with None for a port that cannot be fitted."""
    chosen = Choices(
        zernike_order=result.choices.zernike_order if order is None else order,
        apertures=result.choices.apertures if apertures is None else apertures,  # type: ignore[arg-type]
    )
    if result.mask.all():
        return [None] * len(chosen.apertures or ())
    # A port is built anew in its aperture, so that giving a found aperture repeats the fit.
    ports = ports_of(result, chosen.apertures or _found_apertures(result))
    return with_failures_named([_fit_aperture(result, port, chosen.zernike_order) for port in ports])


def port_apertures(result: Result) -> tuple[Aperture, ...]:
    """Return the aperture of every port, whether or not it gives a fit: the chosen ones, or else those found."""
    if result.choices.apertures or result.mask.all():
        return result.choices.apertures or ()
    return _found_apertures(result)


def _found_apertures(result: Result) -> tuple[Aperture, ...]:
    return tuple(port.aperture for port in ports_of(result))


def term_columns(fits: Sequence[ZernikeFit | None], terms: Sequence[Term] | None = None) -> dict[str, Array]:
    """Return the columns of a table with a row for each fitted port and each of its terms."""
    rows = [
        (
            fit.number, *fit.aperture, *term, noll_number(term), ansi_number(term), zernike_name(term),
            fit.coefficients[term], fit.coefficients_std[term], fit.residual_rms, " ".join(fit.doubts),
        )
        for fit in fits
        if fit
        for term in terms or fit.coefficients
    ]  # fmt: skip
    return {name: np.array([row[index] for row in rows], kind) for index, (name, kind) in enumerate(_COLUMNS.items())}


def _fit_aperture(result: Result, port: Port, order: int) -> ZernikeFit | None:
    """Return the Zernike fit in one port's aperture, or None if its pixels do not determine it."""
    row, column, radius = port.aperture
    rows, columns = port.maps.centres
    y = (rows - row) / radius
    x = (columns - column) / radius
    if (fit := fit_port(result, port, Polynomials(zernike_factors(order), y, x))) is None:
        return None
    filled = np.count_nonzero(fit.weights) * port.maps.pitch**2 / (np.pi * radius**2)
    if filled < calibration.APERTURE_FILLED and port.is_separate:
        fit = replace(fit, findings=(*fit.findings, finding("aperture_too_large", filled=filled)))
    variances = np.diag(fit.covariance).copy()
    variances[0] += scan_offset_variance(result)
    values, stds = (
        dict(zip(zernike_terms(order), numbers.tolist(), strict=True)) for numbers in (fit.factors, np.sqrt(variances))
    )
    return ZernikeFit(**fit.shared_fields(), aperture=port.aperture, coefficients=values, coefficients_std=stds)
