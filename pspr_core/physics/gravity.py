"""g from a chirp scan: Φ = (k_eff·g − 2π·α)·T² + φ₀, fitted to the wrapped phases."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.passes import images_of
from ..choices import Choices
from ..errors import PSPRError, Remedy
from ..findings import DOUBTFUL, LEVELS, Finding
from ..result import Result, has_fringe
from ..stack import Stack
from ..types import Array, Floats, Progress, silent
from . import logged_units
from .chirp_parts import FEWEST_SHOTS, Log, Part, parts_of, shots_by_setting
from .fringe_order import Solution, solve_fringes
from .gravity_findings import gravity_finding
from .gravity_result import ChirpFringe, GravityFit
from .mean_phases import MeanPhases, mean_phases
from .series import Series, analyze_series

_KNOWN_TO = 1e-3  # m/s², or 100 mGal; a rival fringe nearer than this could be the one that a lab has centred on
_EARTH = 9.7, 9.9  # m/s²
_LONGEST_GAP = 3  # times the usual interval between shots, beyond which the run was paused
_FRINGE_DOUBTS = {"rival_fringe", "outside_scan", "wrong_chirp_slope", "ports_differ", "drift_between_parts"}


@dataclass(frozen=True, eq=False)
class _Direction:
    """The fit of the parts that have one direction of k. `scan` is the range of g that every part's chirps cancel."""

    parts: Sequence[Part]
    guess: float
    scan: tuple[float, float]
    means: MeanPhases
    solution: Solution

    @property
    def g(self) -> float:
        return self.guess + self.solution.shift


def fit_gravity(
    result: Result | Series,
    chirp: str | None = None,
    pulse_separation: str | float | None = None,
    k_eff: float | None = None,
    *,
    nearby_g: float | None = None,
    phase_offset: float | None = None,
    direction: str | None = None,
    cycle_time: str | float | None = None,
    chirp_unit: str | None = None,
    pulse_separation_unit: str | None = None,
    stack: Any = None,
    progress: Progress = silent,
) -> GravityFit:
    """Fit Φ = (k_eff·g − 2π·α)·T² + φ₀ to a chirp scan, where Φ is θ + γ at the centre of the first port.

    The chirp fixes θ's sign. φ₀ is fitted where there are several T, and is taken as 0 or π where there is one.

    Parameters
    ----------
    result : Result or Series
    chirp : str, optional
        The per-shot column of α, with or without the unit in its title. None takes the one with a usual name.
    pulse_separation : str or float, optional
        Likewise the column of T, or one T in s. Without such a column, None takes the result's own.
    k_eff : float, optional
        The effective wave number in rad/m. None takes the result's own. g is only as exact as it is.
    nearby_g : float, optional
        In m/s². Of fringes that fit alike, the nearest is taken. None takes the middle of the scan.
    phase_offset : float, optional
        φ₀ in rad, if it is known. It is 0 if the first port is fullest at Φ = 0, and π if it is emptiest.
    direction : str, optional
        A column with the direction of k. None takes the sign of the chirp.
    cycle_time : str or float, optional
        The time from shot to shot in s, or a column of the shots' times. None takes one with a usual name.
    chirp_unit, pulse_separation_unit : str, optional
        Such as "MHz/s" and "ms", in place of the titles' units. A title without one is in Hz/s or s.
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns), optional
        The images of a Result. Each T and direction is then analysed on its own, which is better where γ differs.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    GravityFit
        With `g` and `g_std` in m/s² and `sensitivity` in m/s²/√Hz. Read `is_unambiguous` and the `findings`.

    Examples
    --------
    >>> from pspr_core.simulation import simulate_chirp_scan
    >>> stack = simulate_chirp_scan(g=9.81264, images=300).stack
    >>> list(stack.values)
    ['T (ms)', 'chirp (MHz/s)', 'time (s)']
    >>> fit = pspr_core.fit_gravity(pspr_core.analyze_series(stack, by="T (ms)"), "chirp", "T", k_eff=1.61e7)
    >>> round(fit.g, 5), fit.is_unambiguous
    (9.81264, True)
    """
    if not isinstance(result, Result | Series):
        raise PSPRError("g is fitted to a result or a series; analyse the images first.")
    results = list(result.results) if isinstance(result, Series) else [result]
    k_eff = Choices(k_eff=results[0].choices.k_eff if k_eff is None else k_eff).k_eff
    if k_eff is None:
        raise PSPRError("g needs the effective wave number", remedy=Remedy("give ", "k_eff", " in rad/m"))
    _check_numbers(nearby_g, phase_offset, cycle_time)

    logs = []
    clocks = []
    for index, each in enumerate(results):
        columns = dict(each.decomposition.values)
        frames = len(each.theta)
        if isinstance(result, Series):
            columns.setdefault(result.name, np.full(frames, result.values[index]))
        title = logged_units.find_title(columns, chirp, "chirp")
        chirps = logged_units.chirps_in_si(columns[title], title, chirp_unit, k_eff)
        signs = logged_units.directions(columns, direction) if direction else np.where(chirps < 0, -1.0, 1.0)
        separations = _separations(each, columns, pulse_separation, pulse_separation_unit)
        logs.append(Log(np.abs(chirps), separations, signs, np.arange(frames, dtype=float)))
        clocks.append(_clock(columns, cycle_time))
    logs, has_one_clock, seconds = _timed(logs, clocks)
    if isinstance(cycle_time, int | float):
        seconds = float(cycle_time)

    shots = sum(len(log.chirp) for log in logs)
    if stack is not None:
        if isinstance(result, Series):
            raise PSPRError("A series is already split, and needs no images; give them only with one result.")
        results, logs = _split(result, logs[0], stack, progress)
    parts, findings = _parts(results, logs)
    if left_out := shots - sum(len(part.log.chirp) for part in parts):
        findings.append(gravity_finding("shots_not_fitted", count=left_out, total=shots))
    fits = [
        _fit_direction(same, k_eff, nearby_g, None if phase_offset is None else sign * phase_offset, has_one_clock)
        for sign in (1, -1)
        if (same := [part for part in parts if part.direction == sign])
    ]
    for fit in fits:
        findings += _findings_of(fit, k_eff, nearby_g, phase_offset, has_one_clock)
    if seconds is None:
        findings.append(gravity_finding("no_cycle_time"))
    return _combined(fits, k_eff, seconds, findings)


def _check_numbers(nearby_g: float | None, phase_offset: float | None, cycle_time: str | float | None) -> None:
    if nearby_g is not None and not 0 < nearby_g < 1e3:
        raise PSPRError(f"The nearby g cannot be {nearby_g:g}; give a positive value in m/s², such as 9.81264.")
    if phase_offset is not None and not np.isfinite(phase_offset):
        raise PSPRError(f"The phase offset cannot be {phase_offset:g}; give a phase in rad.")
    if isinstance(cycle_time, int | float) and not 0 < cycle_time < np.inf:
        raise PSPRError(f"The cycle time cannot be {cycle_time:g}; give a positive time in s.")


def _separations(result: Result, columns: Mapping[str, Array], given: str | float | None, unit: str | None) -> Floats:
    """Return each shot's T in s."""
    if given is None and not logged_units.usual_titles(columns, "pulse_separation"):
        given = result.choices.pulse_separation
    if given is None or isinstance(given, str):
        title = logged_units.find_title(columns, given, "pulse_separation")
        return logged_units.separations_in_si(columns[title], title, unit)
    constant = np.full(len(result.theta), Choices(pulse_separation=given).pulse_separation)
    return logged_units.separations_in_si(constant, f"T = {given:g}", unit)


def _clock(columns: Mapping[str, Array], given: str | float | None) -> Floats | None:
    """Return each shot's time in s, or None if no column holds it."""
    if isinstance(given, str):
        titles = [logged_units.find_title(columns, given, "cycle_time")]
    else:  # a file's own time is the last resort, since copying changes it
        titles = sorted(logged_units.usual_titles(columns, "cycle_time"), key=lambda title: title == "file time")
    for title in titles:
        times = logged_units.clock_in_si(columns[title], title)
        known = np.flatnonzero(np.isfinite(times))
        times = np.interp(np.arange(len(times)), known, times[known])
        if "cycle" in title.lower():  # each cycle's length
            return np.cumsum(times)
        if np.ptp(times):
            return times
    if isinstance(given, str):
        raise PSPRError(f"“{given}” holds the same time for all shots", remedy=Remedy("give ", "cycle_time", " in s"))
    return None


def _timed(logs: Sequence[Log], clocks: Sequence[Floats | None]) -> tuple[list[Log], bool, float | None]:
    """Return the logs with their times, whether those are on one clock, and the cycle time in s if it is known."""
    known = [clock for clock in clocks if clock is not None]
    if len(known) < len(logs):
        return list(logs), len(logs) == 1, None
    gaps = np.concatenate([np.diff(np.sort(clock)) for clock in known])
    # Separate runs each count from their own start, while the parts of one run start a cycle or more apart.
    has_one_clock = len(logs) == 1 or np.ptp([clock.min() for clock in known]) > np.median(gaps) / len(logs) / 2
    if has_one_clock:
        gaps = np.diff(np.sort(np.concatenate(known)))
    # A mean, since times may be rounded to more than a cycle.
    seconds = float(gaps[gaps <= _LONGEST_GAP * np.quantile(gaps[gaps > 0], 0.9)].mean())
    return [replace(log, clock=clock) for log, clock in zip(logs, known, strict=True)], bool(has_one_clock), seconds


def _split(result: Result, log: Log, stack: Any, progress: Progress) -> tuple[list[Result], list[Log]]:
    """Return a result and a log for each setting, analysed with the whole run's choices but its own pair."""
    images = images_of(stack)
    result.decomposition.check_shape(images)
    masks = shots_by_setting(log, np.ones(len(log.chirp), bool))
    fringes = [setting**2 * np.ptp(log.chirp[shots]) for setting, shots in masks.items()]
    # A part of under half a fringe has no ellipse of its own, but can borrow the whole run's.
    if len(masks) < 2 or (has_fringe(result) and min(fringes) < 1 / 2):
        return [result], [log]
    column = np.select(list(masks.values()), [1e3 * setting for setting in masks], np.nan)
    whole = replace(stack if isinstance(stack, Stack) else Stack.numbered(images), values={"T (ms)": column})
    choices = replace(result.choices, pair=None, mix="auto" if result.choices.mix else None, scan=None)
    series = analyze_series(whole, by="T (ms)", progress=progress, **vars(choices))
    if has_fringe(result) and not all(map(has_fringe, series.results)):
        return [result], [log]
    return list(series.results), [log.of(shots) for shots in masks.values()]


def _parts(results: Sequence[Result], logs: Sequence[Log]) -> tuple[list[Part], list[Finding]]:
    """Return the parts of all results that have a fringe, in the order of T, and the findings on their phases."""
    parts: list[Part] = []
    findings = []
    for result, log in zip(results, logs, strict=True):
        if not has_fringe(result):
            continue
        own = parts_of(result, log)
        parts += own
        if len(own) > 1:
            findings.append(gravity_finding("maps_from_components"))
        if result.verdict == DOUBTFUL:
            findings.append(gravity_finding("doubtful_phases", reason=result.verdict.findings[0].text))
    if not any(map(has_fringe, results)):
        raise PSPRError("There is no fringe to fit g to; choose a pair that forms an ellipse, or split the run by T.")
    if not parts:
        raise PSPRError(f"No T has {FEWEST_SHOTS} shots with a chirp and a port whose γ can be fitted; record more.")
    return sorted(parts, key=lambda part: part.separation), findings


def _fit_direction(
    parts: Sequence[Part], k_eff: float, nearby_g: float | None, offset: float | None, has_one_clock: bool
) -> _Direction:
    per_chirp = 2 * np.pi / k_eff
    narrowest = min((part.log.chirp for part in parts if np.ptp(part.log.chirp)), key=np.ptp)
    scan = float(per_chirp * narrowest.min()), float(per_chirp * narrowest.max())
    guess = sum(scan) / 2 if nearby_g is None else nearby_g
    means = mean_phases(parts, guess / per_chirp, has_one_clock)
    scales = k_eff * np.array([part.separation for part in parts]) ** 2
    reach = max(scan[1] - scan[0], 2 * np.pi / scales.max()) / 2
    return _Direction(parts, guess, scan, means, solve_fringes(means.phases, means.covariance, scales, offset, reach))


def _findings_of(
    fit: _Direction, k_eff: float, nearby_g: float | None, phase_offset: float | None, has_one_clock: bool
) -> Iterator[Finding]:
    """Yield the doubts and notes on one direction's fit."""
    low, high = fit.scan
    solution = fit.solution
    means = fit.means
    longest = fit.parts[-1].separation
    if not _EARTH[0] < fit.g < _EARTH[1]:
        yield gravity_finding("not_earths_g", g=fit.g)
    if solution.ambiguity < max(_KNOWN_TO, high - low):
        guess = "the middle of the scan" if nearby_g is None else f"{nearby_g:.10g} m/s²"
        yield gravity_finding("rival_fringe", guess=guess, tolerance=solution.ambiguity / 2)
    if max(low - fit.g, fit.g - high) > np.pi / (k_eff * longest**2):
        yield gravity_finding("outside_scan")
    if solution.misfit > 1:
        yield gravity_finding("phases_disagree", factor=solution.misfit)
    if means.slope != 1:
        yield gravity_finding("wrong_chirp_slope", slope=means.slope)
    if len({part.port.ports for part in fit.parts}) > 1:
        yield gravity_finding("ports_differ")
    if means.drift:
        yield gravity_finding("drift_removed" if has_one_clock else "drift_between_parts", drift=abs(means.drift))
    if means.wander > 1:
        yield gravity_finding("phase_wanders", factor=means.wander)
    if phase_offset is None and fit.parts[0].separation == longest:
        yield gravity_finding("one_pulse_separation")


def _combined(fits: Sequence[_Direction], k_eff: float, seconds: float | None, findings: list[Finding]) -> GravityFit:
    """Return the answer of one direction's fit, or the half sum and half difference of two."""
    count = len(fits)
    g_std = float(np.linalg.norm([fit.solution.shift_std for fit in fits])) / count
    gains = np.concatenate([fit.solution.gains for fit in fits]) / count
    ports = [part.port for fit in fits for part in fit.parts]
    fringes = tuple(
        ChirpFringe(
            pulse_separation=part.separation,
            direction=part.direction,
            chirp=part.log.chirp,
            phase=part.port.phase,
            central_chirp=k_eff * fit.g / (2 * np.pi),
            phase_offset=fit.solution.offset,
            contrast=part.port.contrast,
            contrast_std=part.port.contrast_std,
            bias=part.port.bias,
            phase_noise=noise,
            sensitivity=noise * seconds**0.5 / (k_eff * part.separation**2) if seconds else None,
        )
        for fit in fits
        for part, noise in zip(fit.parts, fit.means.noise.tolist(), strict=True)
    )
    by_code = {finding.code: finding for finding in findings}
    doubts = by_code.keys() & (_FRINGE_DOUBTS | {"one_pulse_separation"})
    return GravityFit(
        g=sum(fit.g for fit in fits) / count,
        g_std=g_std,
        bias=float(gains @ [port.bias for port in ports]),
        bias_std=float(np.linalg.norm(gains * [port.bias_std for port in ports])),
        half_difference=(fits[0].g - fits[1].g) / 2 if count == 2 else None,
        half_difference_std=g_std if count == 2 else None,
        ambiguity=min(fit.solution.ambiguity for fit in fits) / count,
        is_unambiguous=not doubts and all(fit.solution.is_plausible for fit in fits),
        sensitivity=min((fringe.sensitivity for fringe in fringes if fringe.sensitivity is not None), default=None),
        cycle_time=seconds,
        fringes=fringes,
        findings=tuple(sorted(by_code.values(), key=lambda finding: LEVELS.index(finding.level))),
    )
