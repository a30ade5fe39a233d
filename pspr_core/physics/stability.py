"""θ minus the scan as a time series: its spread, its slope and its Allan deviation."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri, ndtr

from ..alignment import wrap
from ..errors import PSPRError
from ..result import Result, has_fringe
from ..types import Array, Floats

_FEWEST_SHOTS = 8
_STEADY = 0.5  # the mean resultant length of the steps from shot to shot, below which θ cannot be unwrapped
_GUIDE_SHOTS = 7  # a running mean over these guides the unwrapping, so that one outlier adds no step of 2π
_SLOPE_BLOCKS = 8  # blocks of shots whose means test whether the residuals from the line are correlated
_WANDER_FALSE_ALARM = 0.01  # the probability that white noise fails that test
_ONE_SIGMA = np.array([0.1587, 0.8413])  # the quantiles that bound a 68 % interval
_TIME_COLUMNS = ("time", "file time")


@dataclass(frozen=True, eq=False)
class ThetaSignal:
    """θ minus the scan, or θ itself if no scan was named. The alignment has taken out its mean and fixed its sign.

    Attributes
    ----------
    unwrapped, std : (frames,) in rad, NaN for a shot that was left out.
    rms, expected_rms : its standard deviation, and the one that the error bars predict.
    line, slope, slope_std : a straight line through it as (frames,) in rad, and its slope in rad per shot.
    tau : (times,), the averaging time in shots, counting those left out.
    allan, allan_bounds : the overlapping Allan deviation in rad, and its 68 % interval as (2, times).
    allan_expected : what white noise of the size of the error bars gives.
    seconds_per_shot : if the shots carry their times, else None.
    """

    unwrapped: Floats
    std: Floats
    rms: float
    expected_rms: float
    line: Floats
    slope: float
    slope_std: float
    tau: Floats
    allan: Floats
    allan_bounds: Floats
    allan_expected: Floats
    seconds_per_shot: float | None

    def histogram(self) -> tuple[Array, Floats, Floats]:
        """Return the count of shots in each bin, the bins' edges in rad, and the counts that the error bars predict."""
        known = np.isfinite(self.unwrapped)
        values = self.unwrapped[known]
        counts, edges = np.histogram(values, int(np.clip(np.sqrt(len(values)), 5, 60)))
        below = ndtr((edges[:, None] - values.mean()) / np.maximum(self.std[known], 1e-300)).sum(axis=1)
        return counts, edges, np.diff(below)

    def __repr__(self) -> str:
        return (
            f"<ThetaSignal: {self.rms:.3g} rad RMS where the bars predict {self.expected_rms:.3g}, "
            f"slope {self.slope:.3g} ± {self.slope_std:.2g} rad per shot>"
        )


def theta_signal(result: Result) -> ThetaSignal:
    """Unwrap θ minus the scan, fit its slope, and find its overlapping Allan deviation.

    Parameters
    ----------
    result : Result
        With a scan, or with a θ that changes little from shot to shot.

    Returns
    -------
    ThetaSignal
        With `unwrapped` (frames,) and `allan` (times,) in rad, and `slope` in rad per shot. For the Allan deviation the
        gaps of shots that were left out are closed, and `tau` is stretched to match.

    Examples
    --------
    >>> run = pspr_core.simulate(images=200, random_phases=True)
    >>> stack = pspr_core.Stack(run.images, run.stack.names, {"laser phase": run.theta})
    >>> signal = pspr_core.theta_signal(pspr_core.analyze(stack, scan="laser phase"))
    >>> bool(0.8 < signal.allan[0] / signal.allan_expected[0] < 1.2)
    True
    """
    if not has_fringe(result):
        raise PSPRError("This result has no fringe, so θ means nothing; choose a pair that forms an ellipse.")
    wrapped = result.theta if result.theta_minus_scan is None else result.theta_minus_scan
    frames = np.flatnonzero(np.isfinite(wrapped + result.theta_std))
    if len(frames) < _FEWEST_SHOTS:
        raise PSPRError(f"Only {len(frames)} shots have a phase; θ as a signal needs at least {_FEWEST_SHOTS}.")
    if (phase := _unwrap_shots(wrapped[frames], frames)) is None:
        remedy = (
            "name the column that holds the scan" if result.scan is None else "check the scan's unit and multiplier"
        )
        raise PSPRError(f"θ jumps about from shot to shot, so it cannot be followed; {remedy}.")
    std = np.maximum(result.theta_std[frames].astype(float), 1e-12)
    unwrapped = np.full(len(wrapped), np.nan)
    unwrapped[frames] = phase
    averaged, allan, bounds = _allan_deviation(phase)
    expected_rms = float(np.sqrt(np.mean(std**2)))
    line, slope, slope_std = _fit_line(frames, phase, std, len(wrapped))
    return ThetaSignal(
        unwrapped=unwrapped,
        std=result.theta_std,
        rms=float(phase.std(ddof=1)),
        expected_rms=expected_rms,
        line=line,
        slope=slope,
        slope_std=slope_std,
        tau=averaged * np.diff(frames).mean(),
        allan=allan,
        allan_bounds=bounds,
        allan_expected=expected_rms / np.sqrt(averaged),
        seconds_per_shot=_seconds_per_shot(result),
    )


def _unwrap_shots(phase: Floats, frames: Array) -> Floats | None:
    """Return the phases of these frames unwrapped in rad, or None if they jump about from shot to shot."""
    gaps = np.diff(frames)
    steps = np.exp(1j * np.diff(phase))
    mean_step = steps[gaps == gaps.min()].mean()
    if abs(mean_step) < _STEADY:
        return None
    ramp = np.angle(mean_step) / gaps.min() * frames
    guide = ramp + np.unwrap(np.angle(uniform_filter1d(np.exp(1j * (phase - ramp)), _GUIDE_SHOTS)))
    unwrapped = guide + wrap(phase - guide)
    return np.asarray(unwrapped - 2 * np.pi * np.rint(np.median(unwrapped) / (2 * np.pi)))


def _fit_line(frames: Array, phase: Floats, std: Floats, count: int) -> tuple[Floats, float, float]:
    """Fit a weighted straight line. Return it at all `count` frames in rad, and its slope and error bar per shot.

    The error bar comes from the residuals' scatter, or from that of whole blocks of shots if they are correlated.
    """
    white_variance = np.mean(np.diff(phase - np.polyval(np.polyfit(frames, phase, 1), frames)) ** 2) / 2
    excess_variance = max(white_variance - np.mean(std**2), 0)
    weights = 1 / (std**2 + excess_variance)
    time = frames - np.average(frames, weights=weights)
    information = np.sum(weights * time**2)
    slope = np.sum(weights * time * phase) / information
    residuals = phase - np.average(phase, weights=weights) - slope * time
    scatter = np.sum(weights * residuals**2) / (len(phase) - 2)
    blocks = np.arange(len(phase)) * _SLOPE_BLOCKS // len(phase)
    by_block = np.sum(np.bincount(blocks, weights * residuals) ** 2 / np.bincount(blocks, weights))
    if by_block > scatter * chdtri(_SLOPE_BLOCKS - 2, _WANDER_FALSE_ALARM):
        scatter = by_block / (_SLOPE_BLOCKS - 2)
    line = np.average(phase, weights=weights) + slope * (np.arange(count) - np.average(frames, weights=weights))
    return line, float(slope), float(np.sqrt(scatter / information))


def _allan_deviation(phase: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the numbers of shots averaged, the overlapping Allan deviation in rad, and its 68 % bounds (2, times).

    The numbers are the powers of two up to a quarter of the run, and the bounds hold for white noise. The formulae are
    equation 11 and table 5 (white frequency noise) of W. J. Riley, Handbook of Frequency Stability Analysis, NIST
    Special Publication 1065 (2008). Each shot's phase plays the part of a frequency reading there.
    """
    lengths = 2 ** np.arange(int(np.log2(len(phase) / 4)) + 1)
    sums = np.append(0, np.cumsum(phase - phase.mean()))
    allan = np.empty(len(lengths))
    for index, length in enumerate(lengths):
        means = (sums[length:] - sums[:-length]) / length
        allan[index] = np.sqrt(np.mean((means[length:] - means[:-length]) ** 2) / 2)
    # The equivalent degrees of freedom, in the handbook's letters.
    n = len(sums)
    m = lengths.astype(float)
    freedom = (3 * (n - 1) / (2 * m) - 2 * (n - 2) / n) * 4 * m**2 / (4 * m**2 + 5)
    return m, allan, allan * np.sqrt(freedom / chdtri(freedom, _ONE_SIGMA[:, None]))


def _seconds_per_shot(result: Result) -> float | None:
    """Return the mean interval between shots in s, or None if no column holds rising times."""
    for name in _TIME_COLUMNS:
        times = result.decomposition.values.get(name)
        if times is not None and times.dtype.kind == "f" and np.all(np.diff(times) > 0):
            return float(np.diff(times).mean())
    return None
