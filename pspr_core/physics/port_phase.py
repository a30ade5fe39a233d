"""Tie θ to a physical reference: the phase θ + γ at the centre of one port, which no offset of θ changes."""

from dataclasses import dataclass, replace

import numpy as np

from ..alignment import align, wrap
from ..method import corrected_coefficients, fit_ellipse
from ..result import Result
from ..types import Aperture, Flags, Floats
from .bias import wavefront_bias
from .ports import Port, ports_of

_STRONG_PORT = 0.3  # of the strongest port's fringe; a fainter one may be found in only some parts of a run
_MOST_MISMATCH = 0.5  # rad from half a turn, up to which another port is the first one's opposite
_WIDEST_GAP = np.pi  # between the phases of some shots, up to which they define an ellipse of their own


@dataclass(frozen=True, eq=False)
class PortPhase:
    """Some shots' phases at the centre of the first strong port, in the sign of their result.

    Where a port lies half a turn from it, each figure is the mean of both.

    Attributes
    ----------
    phase : (shots,) in rad.
    shared_std : the error that all of them share, which is that of γ at the centre.
    bias, bias_std : what a detector of the port's size reads more, in rad.
    contrast, contrast_std : Σ B / Σ A over the port.
    ports : the number of strong ports.
    """

    phase: Floats
    shared_std: float
    bias: float
    bias_std: float
    contrast: float
    contrast_std: float
    ports: int


def port_phase(result: Result, shots: Flags, own_maps: bool) -> PortPhase | None:
    """Return these shots' phases at the port's centre, or None if γ has no fit there.

    With `own_maps`, the result mixes several settings, and these shots get A, B and γ from their own coefficients.
    """
    errors = []
    if own_maps:
        result, distortion = _with_own_maps(result, shots)
        errors += [distortion, _unseen_change(result)]
    elif _is_short_arc(result.theta[shots]):  # θ's error is then that of the ellipse, which all shots share
        errors.append(float(np.sqrt(np.mean(result.theta_std[shots] ** 2))))
    ports = ports_of(result, result.choices.apertures)
    strengths = np.array([port.maps.amplitude[port.pixels].sum() for port in ports])
    if not strengths.any():
        return None
    strong = [
        port for port, strength in zip(ports, strengths, strict=True) if strength >= _STRONG_PORT * max(strengths)
    ]
    apertures = [port.aperture if result.choices.apertures else _centred(port) for port in strong]
    curves = [curve for curve in wavefront_bias(result, apertures=apertures) if not curve.failure]
    if not curves or curves[0].number != 1:
        return None
    phase, phase_std, bias, bias_std = np.array(
        [[values[each.widest] for values in (each.phase, each.phase_std, each.bias, each.bias_std)] for each in curves]
    ).T
    centres = phase - bias
    # Atom-number noise and movement leak into γ, with opposite signs in two ports that are half a turn apart.
    mismatch = wrap(centres - centres[0] - np.pi)
    opposite = int(np.abs(mismatch).argmin())
    if abs(mismatch[opposite]) < _MOST_MISMATCH:
        used = [0, opposite]
        centre = centres[0] + mismatch[opposite] / 2
    else:
        used = [0]
        centre = centres[0]
        errors.append(phase_std[0])
    bias_error = float(np.linalg.norm(bias_std[used]) / len(used))
    errors += [bias_error, _ellipse_error(result, shots)]
    fringe, atoms = (
        sum(port.maps.binned(image)[port.pixels].sum() for port in (strong[curves[index].number - 1] for index in used))
        for image in (result.amplitude, result.background)
    )
    return PortPhase(
        phase=wrap(result.theta[shots] + centre),
        shared_std=float(np.linalg.norm(errors)),
        bias=float(bias[used].mean()),
        bias_std=bias_error,
        contrast=float(fringe / atoms),
        contrast_std=float(fringe / atoms * np.nanmin(curves[0].contrast_std / curves[0].contrast)),
        ports=len(strong),
    )


def _is_short_arc(theta: Floats) -> bool:
    """Return whether these phases in rad cover too little of the circle to fix an ellipse well."""
    ordered = np.sort(theta[np.isfinite(theta)])
    return bool(np.diff(ordered, append=ordered[0] + 2 * np.pi).max() > _WIDEST_GAP)


def _unseen_change(result: Result) -> float:
    """Return the error in rad from a change of γ that is too weak for any component to hold.

    PCA finds no pattern whose variance is under √(pixels / shots) times that of the pixel noise. The change may
    be anything up to that.
    """
    noise = result.budget[0].theta_cost if result.budget else result.typical_theta_std
    return float(noise * (np.sum(~result.mask) / result.decomposition.kept.sum()) ** 0.25 / np.sqrt(3))


def _centred(port: Port) -> Aperture:
    """Return the port's aperture about the cloud's exact centroid. Under a tilt, 0.05 px of rounding would show."""
    maps = port.maps
    weights = (
        maps.binned(maps.result.background) ** 2
        * port.territory
        * (maps.distances(*port.aperture[:2]) <= port.aperture[2])
    )
    row, column = (float(np.average(maps.centres[axis], weights=weights.sum(axis=1 - axis))) for axis in (0, 1))
    return row, column, port.aperture[2]


def _regression(coefficients: Floats, theta: Floats) -> Floats:
    """Return the factors (3, components) of 1, cos θ and −sin θ in the coefficients."""
    design = np.column_stack([np.ones(len(theta)), np.cos(theta), -np.sin(theta)])
    return np.asarray(np.linalg.lstsq(design, coefficients)[0])


def _ellipse_error(result: Result, shots: Flags) -> float:
    """Return the error in rad that an uncertain ellipse gives the mean of θ + γ. It is alike in both ports.

    A change of the radius by a·cos kθ + b·sin kθ, for k of 1 or 2, turns θ by b·cos kθ − a·sin kθ. With k = 2 it shears
    γ as much. Each factor is as uncertain as a fit to the shots' scattered radii leaves it.
    """
    theta = result.fit.theta[shots]
    coefficients = result.decomposition.coefficients[shots]
    factors = _regression(coefficients, theta)
    radii = np.hypot(*((coefficients - factors[0]) @ np.linalg.pinv(factors[1:])).T)
    cosines = np.cos(np.outer(theta, [1, 2]))
    sines = np.sin(np.outer(theta, [1, 2]))
    design = np.column_stack([cosines, sines, np.ones(len(theta))])
    covariance = radii.var(ddof=5) * np.linalg.pinv(design.T @ design)
    turn = np.array([*-sines.mean(axis=0), *cosines.mean(axis=0), 0])
    return float(np.sqrt(turn @ covariance @ turn + (covariance[1, 1] + covariance[3, 3]) / 2))


def _with_own_maps(result: Result, shots: Flags) -> tuple[Result, float]:
    """Return the result with the maps of these shots alone, and how far in rad their θ may still be distorted.

    The whole run's ellipse distorts θ where a setting has another contrast or γ, so the shots get their own.
    """
    found = result.decomposition
    coefficients = found.coefficients[shots]
    theta = result.fit.theta.copy()
    distortion = 0.0
    if _is_short_arc(theta[shots]):
        distortion = float(np.sqrt(np.mean(result.health.shots.ellipse_residual[shots] ** 2)))
    elif not result.refinement:
        points = coefficients @ np.linalg.pinv(_regression(coefficients, theta[shots])[1:])
        if ellipse := fit_ellipse(points):
            own = np.angle(corrected_coefficients(points, ellipse))
            theta[shots] = align(own, theta[shots]).theta(own)
    maps = np.tensordot(_regression(coefficients, theta[shots]), found.components, 1)
    level, real, imaginary = found.unweighted(maps)
    fringe = np.where(np.isfinite(result.fit.fringe), real + 1j * imaginary, np.nan)
    fit = replace(result.fit, theta=theta, background=found.mean + level, fringe=fringe)
    return replace(result, fit=fit), distortion
