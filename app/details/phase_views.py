"""Views of γ: wrapped, unwrapped, and with the piston or the tilt removed, so that weaker structure shows."""

import numpy as np
from scipy import ndimage

from pspr_core._engine import thinned
from pspr_core.alignment import wrap
from pspr_core.errors import PSPRError
from pspr_core.physics import NO_NOISE, Polynomials, ports_of, unwrap, zernike_factors
from pspr_core.result import Result
from pspr_core.types import Floats

WRAPPED = "wrapped"
UNWRAPPED = "unwrapped"
LESS_PISTON = "less piston"
LESS_TILT = "less tilt"
PHASE_VIEWS = (WRAPPED, UNWRAPPED, LESS_PISTON, LESS_TILT)
PHASE_VIEW_LABELS = {
    "wrapped": WRAPPED,
    "unwrapped": UNWRAPPED,
    "offset removed": LESS_PISTON,
    "tilt removed": LESS_TILT,
}

_FLAT_RANGE = 0.8  # rad either side of a cloud's mean phase, which uses only a quarter of a cyclic colour map
_MOST_OUTSIDE = 0.02  # the share of a flat map's pixels that may lie beyond that range
_SAMPLE_PIXELS = 4000  # enough to tell whether a map is flat, and quick enough for every click
_NO_WRAP = 2.0  # rad; a port that stays this close to its mean phase needs no unwrapping
_NOISE_SIGMAS = 2.5  # error bars within which a value counts as noise, for colour scales
_SPAN_PIXELS = 2**20  # the most pixels from which a colour scale is found
_PLANE_FACTORS = zernike_factors(1)


def suggested_phase_view(result: Result) -> str:
    """Return the view to start on: without the piston if every cloud's phase is nearly flat, and else wrapped."""
    step = max(int(np.sqrt(result.gamma.size / _SAMPLE_PIXELS)), 1)
    labels, count = ndimage.label(~result.mask[::step, ::step])
    if not count:
        return WRAPPED
    # Doubled, so that touching ports that are π apart count as flat.
    cloud = labels[labels > 0]
    doubled = 2 * result.gamma[::step, ::step][labels > 0]
    means = np.arctan2(np.bincount(cloud, np.sin(doubled)), np.bincount(cloud, np.cos(doubled)))
    outside = np.abs(wrap(doubled - means[cloud])) / 2 > _FLAT_RANGE
    return WRAPPED if outside.mean() > _MOST_OUTSIDE else LESS_PISTON


def phase_in_view(result: Result, view: str) -> Floats:
    """Return the map of γ in one of `PHASE_VIEWS`.

    Parameters
    ----------
    result : Result
    view : {"wrapped", "unwrapped", "less piston", "less tilt"}
        Each port is unwrapped on its own. The last two subtract its weighted mean, and its best plane.

    Returns
    -------
    (rows, columns) in rad, NaN where masked and, unless wrapped, outside the ports.

    Examples
    --------
    >>> from pspr_core import analyze, simulate
    >>> result = analyze(simulate("tilted", images=20, shot_noise=False).images)
    >>> bool(np.nanmax(np.abs(phase_in_view(result, "less tilt"))) < 1e-6)
    True
    """
    if view not in PHASE_VIEWS:
        raise PSPRError(f"There is no view {view!r}; choose one of {', '.join(PHASE_VIEWS)}.")
    if view == WRAPPED:
        return np.where(result.mask, np.nan, result.gamma)
    shown = np.full_like(result.gamma, np.nan)
    for port in ports_of(result):
        if (trusted := port.maps.trusted & port.territory).any():
            planes = Polynomials(_PLANE_FACTORS, *(np.linspace(-1, 1, size) for size in trusted.shape))
            weights = np.where(trusted, 1 / port.maps.gamma_std**2, 0)
            phase = _unwrapped_port(np.where(trusted, port.maps.gamma, np.nan), weights, planes)
            removed = _fit_plane(phase, weights, planes) if view == LESS_TILT else np.zeros(3)
            if view == LESS_PISTON:
                removed[0] = np.average(phase[trusted], weights=weights[trusted])
            port.maps.write_phase(phase, planes, removed, shown)
    return shown


def clear_span(phase: Floats, result: Result) -> tuple[float, float]:
    """Return the limits of a phase map's colour scale in rad: the range that its noise cannot explain."""
    phase, std = (thinned(image, _SPAN_PIXELS) for image in (phase, result.gamma_std))
    known = np.isfinite(phase)
    if not known.any():
        return -1.0, 1.0
    values = phase[known]
    margin = _NOISE_SIGMAS * std[known]
    middle = float(np.median(values))
    typical = _NOISE_SIGMAS * max(result.typical_gamma_std, NO_NOISE)
    low = np.quantile(values + margin, 0.001)
    high = np.quantile(values - margin, 0.999)
    return min(float(low), middle) - typical, max(float(high), middle) + typical


def _unwrapped_port(gamma: Floats, weights: Floats, planes: Polynomials) -> Floats:
    """Return one port's unwrapped γ in rad, with its separate regions joined. NaN stays NaN."""
    trusted = np.isfinite(gamma)
    mean = np.angle(np.sum(weights[trusted] * np.exp(1j * gamma[trusted])))
    centred = wrap(gamma - mean)
    if np.nanmax(np.abs(centred)) < _NO_WRAP:
        return np.asarray(mean + centred)
    phase, labels = unwrap(gamma, trusted)
    # Regions differ by unknown multiples of 2π. Each takes the one that brings it closest to the largest one's plane.
    largest = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    phase -= 2 * np.pi * np.rint(np.average(phase[largest], weights=weights[largest]) / (2 * np.pi))
    plane = planes.image(_fit_plane(phase, weights * largest, planes))
    offsets = ndimage.mean(phase - plane, labels, np.arange(1, labels.max() + 1))
    return np.asarray(phase - 2 * np.pi * np.append(0, np.rint(offsets / (2 * np.pi)))[labels])


def _fit_plane(phase: Floats, weights: Floats, planes: Polynomials) -> Floats:
    """Return the coefficients of 1, x and y, by weighted least squares."""
    return np.linalg.lstsq(planes.gram(weights), planes.sums(weights * np.nan_to_num(phase)))[0]
