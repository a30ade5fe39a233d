"""The table of two runs: which is better, and what changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from ..errors import PSPRError
from ..result import Result
from .bias import bias_curve
from .polynomials import zernike_name
from .ratio import PortPair
from .run_figures import run_figures
from .zernike import ZernikeFit, fits_by_port, port_apertures

_MAIN_TERMS = 3  # of each port, beside the tilts
_NOTABLE_SIGMAS = 3
_FIGURES = {"contrast": ("contrast", ""), "theta_std": ("error of θ", "rad"), "gamma_std": ("error of γ", "rad")}


@dataclass(frozen=True)
class Row:
    """One quantity in both runs. A value that is unknown, or an error that does not apply, is NaN."""

    name: str
    unit: str
    values: Sequence[float]
    stds: Sequence[float] = (np.nan, np.nan)


def run_names(results: Sequence[Result], given: Sequence[str] | None) -> tuple[str, str]:
    """Return two different names: those given, or else those of the runs' files, or else "first" and "second"."""
    if given is None:
        one, other = (PurePath(*result.decomposition.source.paths[:1]).name for result in results)
        return (one, other) if one and other and one != other else ("first", "second")
    if isinstance(given, str) or len(given) != 2:
        raise PSPRError(f"{given!r} does not name two runs; give a name for each.")
    one, other = map(str, given)
    return (one, other) if one != other else (f"{one} (first)", f"{other} (second)")


def comparison_rows(results: Sequence[Result], pairs: Sequence[PortPair], sign: int, without_tilt: bool) -> list[Row]:
    """Return the runs' figures, the RMS of γ over the `pairs`, and each port's main terms and bias.

    `sign` is the factor on the second's phases.
    """
    figures = [run_figures(result) for result in results]
    rows = [Row("shots", "", [float(result.decomposition.kept.sum()) for result in results])]
    rows += [Row(*label, [one[name] for one in figures]) for name, label in _FIGURES.items()]
    if pairs:
        rows.append(Row("RMS of γ", "rad", np.hstack([pair.phases for pair in pairs]).std(axis=1).tolist()))
    own, other = map(port_apertures, results)
    if not own or len(own) != len(other):
        return rows
    # Terms depend on the aperture, so both get the smaller radius, each about its own cloud.
    radii = np.minimum(own, other)[:, 2].tolist()
    order = results[0].choices.zernike_order
    fits = [
        fits_by_port(
            result, order, [(row, column, radius) for (row, column, _), radius in zip(circles, radii, strict=True)]
        )
        for result, circles in zip(results, (own, other), strict=True)
    ]
    for first, second in zip(*fits, strict=True):
        if first and second:
            rows += _port_rows(results, (first, second), sign, without_tilt)
    return rows


def _port_rows(results: Sequence[Result], fits: Sequence[ZernikeFit], sign: int, without_tilt: bool) -> list[Row]:
    """Return one port's terms that stand clear of zero in either run, and the bias of the widest detector."""
    port = f"port {fits[0].number}"
    sizes = {
        term: max(abs(fit.coefficients[term]) for fit in fits)
        for term in fits[0].coefficients
        if any(abs(fit.coefficients[term]) > _NOTABLE_SIGMAS * fit.coefficients_std[term] for fit in fits)
    }
    tilts = [term for term in sizes if term[0] == 1 and not without_tilt]
    main = sorted((term for term in sizes if term[0] > 1), key=lambda term: -sizes[term])[:_MAIN_TERMS]
    rows = [
        Row(
            f"{port} {zernike_name(term)}",
            "rad",
            [fits[0].coefficients[term], sign * fits[1].coefficients[term]],
            [fit.coefficients_std[term] for fit in fits],
        )
        for term in tilts + main
    ]
    curves = [bias_curve(result, fit) for result, fit in zip(results, fits, strict=True)]
    radius = min(curve.radius[curve.widest] for curve in curves)
    readings = [(curve, np.abs(curve.radius - radius).argmin()) for curve in curves]
    first, second = (float(curve.bias[index]) for curve, index in readings)
    stds = [float(curve.bias_std[index]) for curve, index in readings]
    return [*rows, Row(f"{port} bias within {radius:.3g} px", "rad", [first, sign * second], stds)]
