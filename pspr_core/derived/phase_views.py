"""γ with more and more taken away, so that ever weaker structure shows."""

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from ..errors import PSPRError
from ..method import wrap
from ..result import Result
from .ports import ports_of
from .unwrapping import unwrap

PHASE_VIEWS = WRAPPED, UNWRAPPED, LESS_PISTON, LESS_TILT = ("wrapped", "unwrapped", "less piston", "less tilt")

_FLAT_REACH = 0.8  # rad either way, which uses only a quarter of a cyclic colour map
_MOST_OUTSIDE = 0.02  # of the pixels, beyond that reach
_SAMPLE_PIXELS = 4000  # enough to tell whether a map is flat, and quick enough for every click
_NO_WRAP = 2.0  # rad; a port that stays this close to its mean phase needs no unwrapping
_NOISE_SIGMAS = 2.5


def suggested_phase_view(result: Result) -> str:
    """The view to start on: less the piston if every cloud's phase is nearly flat, and otherwise wrapped."""
    step = max(int(np.sqrt(result.gamma.size / _SAMPLE_PIXELS)), 1)
    labels, count = ndimage.label(~result.mask[::step, ::step])
    if not count:
        return WRAPPED
    # Doubled, so that touching ports that are π apart count as flat.
    cloud, doubled = labels[labels > 0], 2 * result.gamma[::step, ::step][labels > 0]
    means = np.arctan2(np.bincount(cloud, np.sin(doubled)), np.bincount(cloud, np.cos(doubled)))
    outside = np.abs(wrap(doubled - means[cloud])) / 2 > _FLAT_REACH
    return WRAPPED if outside.mean() > _MOST_OUTSIDE else LESS_PISTON


def phase_in_view(result: Result, view: str) -> Floats:
    """γ in one of `PHASE_VIEWS`.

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
    gamma = np.where(result.mask, np.nan, result.gamma)
    if view == WRAPPED:
        return gamma
    shown = np.full_like(gamma, np.nan)
    for port in ports_of(result):
        part = port.maps.part
        if (trusted := np.isfinite(gamma[part]) & port.maps.unbinned(port.territory)).any():
            weights = 1 / np.maximum(result.gamma_std[part], 1e-7) ** 2
            phase = _unwrapped_port(np.where(trusted, gamma[part], np.nan), weights)
            if view == LESS_PISTON:
                phase -= np.average(phase[trusted], weights=weights[trusted])
            elif view == LESS_TILT:
                phase -= _plane(phase, weights)
            shown[part][trusted] = phase[trusted]
    return shown


def clear_span(phase: Floats, result: Result) -> tuple[float, float]:
    """The range of a phase map that its noise cannot explain, so that noisy edges do not set the colour scale."""
    known = np.isfinite(phase)
    if not known.any():
        return -1.0, 1.0
    values, margin = phase[known], _NOISE_SIGMAS * result.gamma_std[known]
    middle, typical = float(np.median(values)), _NOISE_SIGMAS * max(result.typical_gamma_std, 1e-7)
    low, high = np.quantile(values + margin, 0.001), np.quantile(values - margin, 0.999)
    return min(float(low), middle) - typical, max(float(high), middle) + typical


def _unwrapped_port(gamma: Floats, weights: Floats) -> Floats:
    trusted = np.isfinite(gamma)
    mean = np.angle(np.sum(weights[trusted] * np.exp(1j * gamma[trusted])))
    centred = wrap(gamma - mean)
    if np.nanmax(np.abs(centred)) < _NO_WRAP:
        return np.asarray(mean + centred)
    phase, labels = unwrap(gamma, trusted)
    # Islands differ by unknown turns. Each takes the number that brings it closest to the largest one's plane.
    main = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    phase -= 2 * np.pi * np.rint(np.average(phase[main], weights=weights[main]) / (2 * np.pi))
    gaps = ndimage.mean(phase - _plane(np.where(main, phase, np.nan), weights), labels, np.arange(1, labels.max() + 1))
    return np.asarray(phase - 2 * np.pi * np.append(0, np.rint(gaps / (2 * np.pi)))[labels])


def _plane(phase: Floats, weights: Floats) -> Floats:
    """The weighted least-squares plane through the finite pixels."""
    known = np.isfinite(phase)
    design = np.stack([np.ones(phase.shape), *np.indices(phase.shape)], axis=-1)
    roots = np.sqrt(weights[known])
    return np.asarray(design @ np.linalg.lstsq(design[known] * roots[:, None], phase[known] * roots)[0])
