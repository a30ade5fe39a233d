"""γ in each port, unwrapped and fitted with the low-order aberrations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..result import Result
from ..types import Box
from .polynomials import Polynomials
from .port_fit import PortFit, fit_port, with_failures_named
from .ports import Port, ports_of

TERMS = {"piston": 0, "tilt x": 1, "tilt y": 1, "curvature": 2, "astigmatism 0°": 2, "astigmatism 45°": 2}
"""The factors of 1, x, y, x² + y², x² − y² and 2xy, with the power of length in each."""

_FACTORS = np.array(  # of yᵃ·xᵇ in each term
    [
        [[1, 0, 0], [0, 0, 0], [0, 0, 0]],
        [[0, 1, 0], [0, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [-1, 0, 0]],
        [[0, 0, 0], [0, 2, 0], [0, 0, 0]],
    ],
    float,
)


@dataclass(frozen=True, eq=False, repr=False)
class Wavefront(PortFit):
    """The six-term fit of one port's phase. x runs along a row and y down the rows, from the centre of `box`.

    Attributes
    ----------
    number : the port's number, counted from 1. Ports that gave no fit count too.
    box : the port, in camera pixels.
    unwrapped, residual : γ and what the fit leaves of it, in rad. They have γ's shape, with NaN outside the port.
    terms, terms_std : the fitted factors by name and their own errors, in rad per power of `length_unit`.
    terms_misfit : how far each term may move with the pixels or the orders fitted. It is 0 if six terms describe γ.
    length_unit : "px", or "mm" if a pixel size was given.
    doubts : sentences on why the terms may mislead, and on other ports that gave no fit.
    """

    box: Box
    terms: Mapping[str, float]
    terms_std: Mapping[str, float]
    terms_misfit: Mapping[str, float]
    length_unit: str

    def unit(self, term: str) -> str:
        """Return the unit of one of the `terms`, such as "rad/mm²"."""
        return ("rad", f"rad/{self.length_unit}", f"rad/{self.length_unit}²")[TERMS[term]]

    def __repr__(self) -> str:
        spreads = f"{self.rms:.3g} rad RMS, {self.residual_rms:.3g} after the fit"
        return f"<Wavefront of port {self.number} in {self.box}: {spreads}>"


def fit_wavefronts(result: Result) -> list[Wavefront]:
    """Unwrap γ in each port, and fit it with 1, x, y, x² + y², x² − y² and 2xy, weighted by its error bars.

    Parameters
    ----------
    result : Result

    Returns
    -------
    list of Wavefront
        One for each port that has enough trusted pixels, with that port's `number`. Terms are in rad per power of px,
        or of mm with a pixel size. `terms_std` is each term's own error, by which it would scatter if the run were
        repeated. `terms_misfit` and `residual_rms` say how well the six terms describe the map.

    Examples
    --------
    >>> left, right = pspr_core.fit_wavefronts(pspr_core.analyze(pspr_core.simulate("tilted", images=100).images))
    >>> round(left.terms["tilt y"], 2), left.unit("tilt y")
    (0.25, 'rad/px')
    """
    if result.mask.all():
        return []
    fits = with_failures_named([_fit_terms(result, port) for port in ports_of(result)])
    return [fit for fit in fits if fit]


def _fit_terms(result: Result, port: Port) -> Wavefront | None:
    """Return the six-term fit of one port, or None if its pixels do not determine it."""
    top, bottom, left, right = port.box
    rows, columns = port.maps.centres
    half_width = max(bottom - top, right - left) / 2
    y = (rows - (top + bottom - 1) / 2) / half_width
    x = (columns - (left + right - 1) / 2) / half_width
    if (fit := fit_port(result, port, Polynomials(_FACTORS, y, x))) is None:
        return None
    pixel_size = result.choices.pixel_size
    per_length = (half_width * (pixel_size / 1000 if pixel_size else 1)) ** -np.array(list(TERMS.values()), float)
    own_variance = np.diag(fit.own_covariance)
    misfit_variance = np.maximum(np.diag(fit.covariance) - own_variance, 0)
    terms, terms_std, terms_misfit = (
        dict(zip(TERMS, (values * per_length).tolist(), strict=True))
        for values in (fit.factors, np.sqrt(own_variance), np.sqrt(misfit_variance))
    )
    return Wavefront(
        **fit.shared_fields(),
        box=port.box,
        terms=terms,
        terms_std=terms_std,
        terms_misfit=terms_misfit,
        length_unit="mm" if pixel_size else "px",
    )
