"""`pspr series`"""

from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np

from pspr_core import Choices, Progress, PSPRError, Series, analyze_series, load_result
from pspr_core.io import is_result_file, load_for
from pspr_core.physics import noll_number, zernike_name

from ..export import answers
from ..export.series_files import write_series
from ..formatting import phase_unit, significant, with_uncertainty
from ..state.display import Display
from .flags import READING, given
from .like import load_with, settings_of
from .outputs import FIGURES, check_output
from .terminal import progress_bar, say, say_table


def run(flags: Namespace) -> None:
    if flags.like and (flags.runs or flags.values or any(map(is_result_file, flags.inputs))):
        raise PSPRError("--like is for splitting one run; analyse each with `pspr run --like`, and give their results.")
    settings = settings_of(flags)
    sources = [*flags.inputs, *map(settings.options.get, ("dark", "table"))]
    for path in flags.out:
        check_output(path, (".csv", ".npz", ".html", *FIGURES), sources)
    choices = given(flags, vars(Choices()))
    if flags.like:
        runs, fitting = load_with(settings, flags)
        choices = vars(fitting)
    else:
        with progress_bar() as progress:
            runs = _runs(flags, settings.choices, progress)
    with progress_bar() as progress:
        series = analyze_series(
            runs, flags.by, flags.every, values=_settings(flags.values),
            **choices, **given(flags, ["scheduler"]), progress=progress,
        )  # fmt: skip
    numbers = list(map(noll_number, series.terms))
    if flags.term not in (None, *numbers):
        raise PSPRError(f"There is no term {flags.term}; give a Noll number from {numbers[0]} to {numbers[-1]}.")
    display = Display(in_waves=flags.waves, trend_term=flags.term)
    _say_series(series, display)
    for path in flags.out:
        write_series(series, path, flags.title, display)
        say(f"Wrote {path}.")


def _runs(flags: Namespace, choices: Choices, progress: Progress) -> Any:
    """One stack, or a list of stacks and results."""
    options, are_results = given(flags, READING), list(map(is_result_file, flags.inputs))
    if not flags.runs and not any(are_results):
        if flags.values:
            raise PSPRError("--values is for several runs; add --runs, or split one run with --by or --every.")
        return load_for(choices, flags.inputs, progress, **options)
    if are_results == [True]:
        raise PSPRError("A result file holds no raw images to split; give the run's own files, or several results.")
    return [
        load_result(path) if is_result else load_for(choices, path, progress, **options)
        for path, is_result in zip(flags.inputs, are_results, strict=True)
    ]


def _settings(words: list[str] | None) -> list[float] | list[str] | None:
    with suppress(ValueError):
        return None if words is None else list(map(float, words))
    return words


def _say_series(series: Series, display: Display) -> None:
    term, (unit, scale) = answers.followed_term(series, display.trend_term), phase_unit(display.in_waves)
    trends = [scale * np.transpose(series.trend(term, port)) for port in range(len(series.apertures))]
    rows = [["", "Shots", "Verdict", "Contrast", "θ ± (mrad)", "γ ± (mrad)"]]
    rows[0] += [f"Port {port + 1}: {zernike_name(term)} ({unit})" for port in range(len(trends))]
    figures = np.transpose(list(series.figures.values())) * [1, 1e3, 1e3]
    for label, result, own, *ports in zip(series.labels, series.results, figures, *trends, strict=True):
        rows.append([label, f"{result.decomposition.kept.sum():,}", result.verdict, *map(significant, own)])
        rows[-1] += [with_uncertainty(*port) for port in ports]
    say(answers.series_answer(series, display.in_waves))
    say(series.sentence)
    say_table(rows)
    for remark in map(str, (*series.findings, *answers.series_doubts(series))):
        say(remark)
