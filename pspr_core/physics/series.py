"""γ for each setting, block of shots or run, under one common sign."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri

from ..alignment import wrap
from ..analysis import analyze
from ..choices import Choices
from ..errors import PSPRError
from ..findings import GOOD, Finding
from ..quality.messages import finding
from ..result import Result, has_fringe
from ..types import Aperture, Array, Floats, Progress, silent
from ..wording import milliradians
from .common_sign import signs_from_gamma, signs_from_theta
from .comparison import Comparison, compare_as_signed
from .polynomials import Term, zernike_terms
from .ports import ports_of
from .run_figures import run_date, run_figures
from .splitting import Piece, pieces_of_run, pieces_of_runs, run_values, value_text
from .zernike import PISTON, ZernikeFit, fits_by_port, term_columns

if TYPE_CHECKING:
    import pandas

_FALSE_ALARM = 1e-3  # the probability that noise alone makes any term of a series seem to change
_VALUES_IN_REPR = 5
_DATE = "date"


@dataclass(frozen=True, eq=False)
class Series:
    """One result for each value of a setting.

    Attributes
    ----------
    name : what the values are: a column's name, "shot" for a block's middle frame, or "run" for a run's number from 1.
    values : (results,), numbers or text, in ascending order.
    results : under one common sign. Each holds only its own shots.
    findings : how that sign was found, and what was left out. `remarks` are their sentences.
    """

    name: str
    values: Array
    results: tuple[Result, ...]
    findings: tuple[Finding, ...]

    @property
    def remarks(self) -> tuple[str, ...]:
        """The sentences of the `findings`."""
        return tuple(map(str, self.findings))

    @cached_property
    def apertures(self) -> tuple[Aperture, ...]:
        """The apertures in which every result is fitted, since terms on different apertures cannot be compared."""
        usable = [result for result in self.results if has_fringe(result)]
        if not usable or usable[0].choices.apertures:
            return self.results[0].choices.apertures or ()
        by_result = [[port.aperture for port in ports_of(result)] for result in usable]
        usual_count = np.bincount([len(ports) for ports in by_result]).argmax()
        medians = np.median([ports for ports in by_result if len(ports) == usual_count], axis=0).reshape(-1, 3)
        return tuple((row, column, radius) for row, column, radius in medians.round(1).tolist())

    @cached_property
    def fits(self) -> list[list[ZernikeFit | None]]:
        """The Zernike fit of each result in each of the `apertures`, or None where there is none."""
        return [fits_by_port(result, None, self.apertures) if self.apertures else [] for result in self.results]

    @property
    def terms(self) -> list[Term]:
        """The Zernike terms (n, m) that have a trend. The piston is among them only if a scan fixes it."""
        terms = zernike_terms(self.results[0].choices.zernike_order)
        return terms if all(result.follows_scan for result in self.results if has_fringe(result)) else terms[1:]

    @property
    def labels(self) -> list[str]:
        """A label for each result, such as "power = 2.5"."""
        prefix = "" if self.name == _DATE else f"{self.name} = "
        return [f"{prefix}{value_text(value)}" for value in self.values.tolist()]

    @cached_property
    def dates(self) -> Array:
        """When each run began, as (results,) of `datetime64` in local time, with NaT where that is unknown."""
        return np.array([run_date(result) for result in self.results], "datetime64[s]")

    @cached_property
    def figures(self) -> dict[str, Floats]:
        """The typical `contrast`, and the typical errors `theta_std` and `gamma_std` in rad, as (results,)."""
        by_result = [run_figures(result) for result in self.results]
        return {name: np.array([figures[name] for figures in by_result]) for name in by_result[0]}

    @property
    def sentence(self) -> str:
        """How the contrast and the noise differ between the first and the last result that have a fringe."""
        usable = np.flatnonzero(np.isfinite(self.figures["theta_std"]))
        if len(usable) < 2:
            return "Fewer than two of these results have a fringe to compare."
        ends = usable[[0, -1]]
        contrast, theta, gamma = (values[ends] for values in self.figures.values())
        changes = [f"the contrast from {contrast[0]:.3f} to {contrast[1]:.3f}"] if np.isfinite(contrast).all() else []
        changes += [
            f"the error of {name} from {milliradians(before)} to {milliradians(after)}"
            for name, (before, after) in (("θ", theta), ("γ", gamma))
        ]
        changes[0] = changes[0].replace(" from", " goes from")
        last = value_text(self.values.tolist()[ends[1]])
        return f"From {self.labels[ends[0]]} to {last}, {', '.join(changes[:-1])}, and {changes[-1]}."

    def trend(self, term: Term, port: int = 0) -> tuple[Floats, Floats]:
        """Return a Zernike term (n, m) of a port, counted from 0, and its error bar: (results,) in rad, or NaN."""
        if term not in self.terms or not 0 <= port < len(self.apertures):
            raise PSPRError(
                f"This series has no term {term} in port {port}; choose one of its `terms`, and count the ports from 0."
            )
        fits = [ports[port] for ports in self.fits]
        values, stds = np.array(
            [(fit.coefficients[term], fit.coefficients_std[term]) if fit else (np.nan, np.nan) for fit in fits]
        ).T
        if term == PISTON:
            values[np.isfinite(values)] = np.unwrap(wrap(values[np.isfinite(values)]))
        return values, stds

    def difference(self, index: int, reference: int = 0) -> Comparison:
        """Return the comparison of one result's γ with another's, with the mean difference removed."""
        return compare_as_signed(self.results[reference], self.results[index])

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a table with a row for each value, port and Zernike term, with the `date` and the `figures`."""
        import pandas

        return pandas.DataFrame(series_columns(self))

    def __repr__(self) -> str:
        values = ", ".join(map(value_text, self.values[:_VALUES_IN_REPR].tolist()))
        if len(self.values) > _VALUES_IN_REPR:
            values += ", …"
        good = sum(result.verdict == GOOD for result in self.results)
        return f"<Series by {self.name}: {values}; {good} of {len(self.results)} results are good>"


def series_columns(series: Series) -> dict[str, Array]:
    """Return the columns of `Series.to_dataframe`."""
    tables = []
    dates = np.where(np.isnat(series.dates), "", series.dates.astype(str))
    for index, (value, result, fits) in enumerate(
        zip(series.values.tolist(), series.results, series.fits, strict=True)
    ):
        table = term_columns(fits, series.terms)
        about = {"value": value, "shots": int(result.decomposition.kept.sum()), "verdict": str(result.verdict)}
        figures = {_DATE: dates[index]} | {name: values[index] for name, values in series.figures.items()}
        before, after = (
            {name: np.full(len(table["port"]), cell) for name, cell in cells.items()} for cells in (about, figures)
        )
        tables.append(before | table | after)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def changing_terms(series: Series) -> list[tuple[Term, float]]:
    """Return the terms that fail a χ² test of constancy in some port, with their ranges in rad, the largest first."""
    spans: dict[Term, float] = {}
    tests = list(product(series.terms, range(len(series.apertures))))
    for term, port in tests:
        values, stds = series.trend(term, port)
        weights = stds[np.isfinite(values)] ** -2
        values = values[np.isfinite(values)]
        if len(values) > 1:
            chi_square = weights @ (values - np.average(values, weights=weights)) ** 2
            if chi_square > chdtri(len(values) - 1, _FALSE_ALARM / len(tests)):
                spans[term] = max(spans.get(term, 0), float(np.ptp(values)))
    return sorted(spans.items(), key=lambda entry: -entry[1])


def analyze_series(
    stack: Any,
    by: str | None = None,
    every: int | None = None,
    *,
    values: Sequence[float | str] | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Series:
    """Analyse each setting, block of shots or run on its own, and bring all to one sign.

    Parameters
    ----------
    stack : Stack or array of shape (frames, rows, columns), or a list of several runs
        A run in a list is a Stack, such an array, or a Result.
    by : str, optional
        The per-shot column to split by. Of several runs, the column whose median is each run's value, or
        "date" for the time at which each began.
    every : int, optional
        Split into blocks of this many shots: in time, or with `by` in the order of that column.
    values : sequence, optional
        Of several runs, each one's setting. Without these and `by`, they are numbered from 1.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.
    **options
        Those of `analyze`. `exclude` counts the frames of the whole run.

    Returns
    -------
    Series
        With `values` in ascending order, and one of the `results` for each. A scan fixes the common sign. Without one,
        it is the sign with which θ runs on through interleaved shots, or else with which the fewest terms change.

    Examples
    --------
    >>> runs = [pspr_core.simulate(lambda x, y: 3 * x * x + tilt * y, images=100).images for tilt in (-4, 0, 4)]
    >>> series = pspr_core.analyze_series(runs, values=[-4, 0, 4], apertures=[(15.5, 15.5, 8)])
    >>> tilts, tilts_std = series.trend((1, -1))
    >>> round(float(abs(tilts[2] - tilts[0])), 1)
    2.0
    """
    by_date = False
    if isinstance(stack, list | tuple) and all(
        isinstance(run, Result) or len(getattr(run, "shape", ())) == 3 for run in stack
    ):
        by_date = by == _DATE and values is None and not all(_DATE in _columns_of(run) for run in stack)
        name, pieces, findings = pieces_of_runs(stack, None if by_date else by, every, values, options)
    elif values is not None:
        raise PSPRError("`values` is for a list of several runs; split one run with `by` or `every`.")
    else:
        name, pieces, findings = pieces_of_run(stack, by, every, options.pop("exclude", ()))
    results = [
        _analyse_piece(piece, name, options, _part_progress(progress, index, len(pieces)))
        for index, piece in enumerate(pieces)
    ]
    if by_date:
        name = _DATE
        settings = _dates_as_text([run_date(result) for result in results])
    elif not isinstance(stack, list | tuple) or by is None:
        settings = np.array([piece.value for piece in pieces])
    else:
        settings = run_values(results, by)
    order = np.argsort(settings, kind="stable")
    series = Series(
        name=name, values=settings[order], results=tuple(results[index] for index in order), findings=tuple(findings)
    )
    return _with_common_sign(series, [pieces[index].frames for index in order])


def series_with_choices(series: Series, choices: Choices) -> Series:
    """Return the series under another mask, other apertures and so on. Each result keeps its sign."""
    kept = ("flip", "scan", "scan_unit", "scan_multiplier")
    results = [
        result.with_choices(replace(choices, **{name: getattr(result.choices, name) for name in kept}))
        for result in series.results
    ]
    return replace(series, results=tuple(results))


def _columns_of(run: Any) -> Any:
    """Return the per-shot columns of a result, a stack or an array."""
    return run.decomposition.values if isinstance(run, Result) else getattr(run, "values", {})


def _dates_as_text(dates: Sequence[datetime | None]) -> Array:
    """Return the runs' dates as text that sorts in time, or raise if one is unknown."""
    if None in dates:
        raise PSPRError(
            f"Run {dates.index(None) + 1} has no date, as it logs no clock and its result holds no time of its files; "
            "give each run's value instead."
        )
    return np.array([str(date) for date in dates])


def _part_progress(progress: Progress, index: int, count: int) -> Progress:
    """Return a callback that reports one part's progress as a share of the whole series."""
    return lambda step, share: progress(f"Part {index + 1} of {count}: {step}", (index + share) / count)


def _analyse_piece(piece: Piece, name: str, options: dict[str, Any], progress: Progress) -> Result:
    """Return one piece's result. An error names the piece."""
    try:
        if isinstance(run := piece.read(), Result):
            return run.with_choices(replace(run.choices, **options))
        return analyze(run, **{**options, **piece.options}, progress=progress)
    except PSPRError as error:
        raise PSPRError(f"For {name} = {value_text(piece.value)}: {error}") from error


def _with_common_sign(series: Series, frames: Sequence[Array | None]) -> Series:
    """Return the series with its results flipped to the sign of the first one that has a fringe."""
    usable = [index for index, result in enumerate(series.results) if has_fringe(result)]
    results = [series.results[index] for index in usable]
    findings = list(series.findings)
    findings += [
        finding("part_not_good", part=label, verdict=str(result.verdict))
        for label, result in zip(series.labels, series.results, strict=True)
        if result.verdict != GOOD
    ]
    if len(usable) < 2:
        return replace(series, findings=tuple(findings))
    shots = [places for index in usable if (places := frames[index]) is not None]
    if all(result.follows_scan for result in results):
        signs = [1 if result.choices.flip == results[0].choices.flip else -1 for result in results]
        sign_finding = finding("sign_from_scan")
    elif shots and (steady := signs_from_theta(results, shots)):
        signs = steady
        sign_finding = finding("sign_from_theta")
    else:
        settings = series.values[usable] if series.values.dtype.kind in "fi" else np.array(usable)
        signs, sign_finding = signs_from_gamma(
            results, [series.fits[index] for index in usable], settings.astype(float)
        )
    flipped = {index for index, sign in zip(usable, signs, strict=True) if sign < 0}
    signed = [
        result.with_choices(replace(result.choices, flip=not result.choices.flip)) if index in flipped else result
        for index, result in enumerate(series.results)
    ]
    return replace(series, results=tuple(signed), findings=(sign_finding, *findings))
