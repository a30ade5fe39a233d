"""Each part's mean phase, with errors that allow for outliers, a drift and slow wander."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from ..alignment import wrap
from ..types import Floats
from .chirp_parts import Part

_DRIFT_SIGMAS = 3.0  # error bars from zero, beyond which a drift counts
_SLOPE_SIGMAS = 4.0  # likewise for a wrong slope against the chirp
_HARMLESS_SLOPE = 0.03  # a relative error of that slope which a slightly wrong ellipse can cause
_BLOCKS = 5  # of each part in time, whose means test whether its shots are correlated
_WANDER_FALSE_ALARM = 0.01  # the probability that white noise fails that test


@dataclass(frozen=True, eq=False)
class MeanPhases:
    """The parts' mean `phases` (parts,) at one chirp in rad, their `covariance`, and each one's RMS `noise` a shot.

    Attributes
    ----------
    drift : the linear change of the phase over the run in rad, or 0 if there is none to see.
    wander : the factor by which correlated shots have widened the errors, or 1.
    slope : of the phases against the chirp, over the expected 2π·T²; or 1 if it agrees with that.
    """

    phases: Floats
    covariance: Floats
    noise: Floats
    drift: float
    wander: float
    slope: float


def mean_phases(parts: Sequence[Part], chirp: float, has_one_clock: bool) -> MeanPhases:
    """Return the circular means, in which a failed shot weighs no more than one that is a quarter of a turn off.

    With one clock for all parts, a drift is removed, and the means are those of the run's middle.
    """
    phases = [part.phases_at(chirp) for part in parts]
    clocks = [part.log.clock for part in parts]
    rate, rate_std = _common_slope(phases, clocks)
    covariance = np.zeros((len(parts), len(parts)))
    drift = 0.0
    if abs(rate) > _DRIFT_SIGMAS * rate_std:
        times = np.concatenate(clocks)
        middles = np.array([clock.mean() for clock in clocks])
        if has_one_clock:
            covariance += rate_std**2 * np.outer(middles - times.mean(), middles - times.mean())
            middles[:] = times.mean()
        else:  # nothing says how far it went between the parts
            covariance += np.diag([(rate * np.ptp(clock)) ** 2 for clock in clocks])
        steady = [phase - rate * (clock - middle) for phase, clock, middle in zip(phases, clocks, middles, strict=True)]
        if _wander([_influences(phase) for phase in steady], clocks) == 1:
            phases = steady
            drift = float(rate * np.ptp(times))
        else:  # a line through a random walk must not be extended
            covariance[:] = 0

    scans = [2 * np.pi * part.separation**2 * (part.log.chirp - chirp) for part in parts]
    excess, excess_std = _common_slope(phases, scans)
    influences = [_influences(phase) for phase in phases]
    wander = _wander(influences, clocks)
    if wander > 1:
        slow_variance = (wander**2 - 1) * np.mean([_BLOCKS * each.var() / len(each) for each in influences])
        covariance += slow_variance * (_walk_covariance(clocks) if has_one_clock else 2 * np.eye(len(parts)))
    for index, (part, influence) in enumerate(zip(parts, influences, strict=True)):
        covariance[index, index] += wander**2 * influence.var(ddof=1) / len(influence) + part.port.shared_std**2
    return MeanPhases(
        phases=np.array([_circular_mean(phase) for phase in phases]),
        covariance=covariance + 1e-18 * np.eye(len(parts)),
        noise=np.array([wrap(phase - _circular_mean(phase)).std(ddof=1) for phase in phases]),
        drift=drift,
        wander=wander,
        slope=1 - excess if abs(excess) > max(_SLOPE_SIGMAS * excess_std, _HARMLESS_SLOPE) else 1.0,
    )


def _circular_mean(phases: Floats) -> float:
    return float(np.angle(np.sum(np.exp(1j * phases))))


def _influences(phases: Floats) -> Floats:
    """Return each shot's influence on the circular mean in rad. Their mean has the same error as it has."""
    residuals = phases - _circular_mean(phases)
    return np.asarray(np.sin(residuals) / np.mean(np.cos(residuals)))


def _common_slope(phases: Sequence[Floats], places: Sequence[Floats]) -> tuple[float, float]:
    """Return the slope of the phases against `places` that all parts share, and its error. Each has its own mean."""
    information = 1e-300
    moment = 0.0
    for phase, place in zip(phases, places, strict=True):
        residuals = wrap(phase - _circular_mean(phase))
        centred = place - place.mean()
        if spread := centred @ centred:
            variance = np.var(residuals - centred * (centred @ residuals) / spread, ddof=2) + 1e-18
            information += spread / variance
            moment += centred @ residuals / variance
    return moment / information, information**-0.5


def _walk_covariance(clocks: Sequence[Floats]) -> Floats:
    """Return the covariance of the parts' means under a random walk that has unit variance within a part.

    Its mean square change is proportional to the time between two shots, so it cancels between interleaved parts.
    """
    samples = [np.quantile(clock, np.linspace(0, 1, 50)) for clock in clocks]
    distances = np.array([[np.abs(first[:, None] - second).mean() for second in samples] for first in samples])
    centring = np.eye(len(clocks)) - 1 / len(clocks)
    return np.asarray(-centring @ distances @ centring / np.diag(distances).mean())


def _wander(influences: Sequence[Floats], clocks: Sequence[Floats]) -> float:
    """Return the factor by which the means of blocks of shots scatter more than white noise lets them, or 1."""
    between = 0.0
    within = 0.0
    for influence, clock in zip(influences, clocks, strict=True):
        for block in np.array_split(influence[np.argsort(clock)] / (influence.std() + 1e-300), _BLOCKS):
            between += len(block) * block.mean() ** 2
            within += len(block) * block.var()
    freedom = len(influences) * (_BLOCKS - 1), sum(map(len, influences)) - len(influences) * _BLOCKS
    ratio = (between / freedom[0]) / (within / freedom[1] + 1e-300)
    return float(np.sqrt(ratio)) if fdtrc(*freedom, ratio) < _WANDER_FALSE_ALARM else 1.0
