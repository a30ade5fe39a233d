"""The series that a tab's choices call for: its run split up, or else the runs that were gathered."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import param

from pspr_core import Choices, Progress, PSPRError, Series, analyze_series
from pspr_core.physics import series_with_choices, suggested_split

from .analysis import NO_RAW_IMAGES, Analysis
from .parameters import instance_of
from .tab_state import Notice, Run, State

PAGE = "compare"
SWITCH = "compare"
SERIES_VIEW = "series"
SERIES_SWITCH = "series"
PLOTS = "plots"
AXIS_SWITCH = "series_axis"
_SHARED_BY_RUNS = ("apertures", "zernike_order")
_WITHOUT_NEW_FIT = {name: getattr(Choices(), name) for name in (*_SHARED_BY_RUNS, "mask_threshold", "ports")}


def split_run(state: State, by: str, every: int) -> None:
    """Split the run by a column, into blocks or both, and put the series' plots in front."""
    views = {**state.display.views, SWITCH: SERIES_VIEW, SERIES_SWITCH: PLOTS}
    state.change_display(split_by=by, split_every=every, views=views)
    state.page = PAGE


def take_suggested_split(state: State) -> None:
    if state.result and (split := suggested_split(state.result)):
        split_run(state, split.by or "", split.every or 0)


def named_as_shown(state: State) -> Analysis | None:
    """Return the analysis on screen, under the user's title if it has one."""
    return state.analysis and replace(state.analysis, name=state.display.title or state.analysis.name)


class SeriesWork(param.Parameterized):
    """Computes the series in a job."""

    series: Series | None = instance_of(Series, "None while it is computed, or if there is none.")
    problem = param.String(doc="Why there is none.")

    def __init__(self, state: State) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._state = state
        self._analysed: dict[object, Series] = {}  # the last split, by what its costly part depends on

    @property
    def is_split(self) -> bool:
        return bool(self._state.display.split_by or self._state.display.split_every)

    @property
    def is_due(self) -> bool:
        """Whether the choices call for a series."""
        return self.is_split or len(self._state.runs) > 1

    def compute(self) -> None:
        """Start on the series that is due, if any, in place of the last."""
        state = self._state
        runs = state.runs
        whole = state.analysis if self.is_split else None
        # Each part has components of its own, so the run's pair means nothing there.
        choices = replace(state.analysis.choices, pair=None) if state.analysis else Choices()
        split = state.display.split_by or None, state.display.split_every or None
        key = whole and (whole.stack, split, replace(choices, **_WITHOUT_NEW_FIT))
        by_date = state.display.views.get(AXIS_SWITCH) == "date"
        earlier = self._analysed.get(key)

        def compute(progress: Progress) -> Series:
            if earlier:
                series = series_with_choices(earlier, choices)
            else:
                series = _split(whole, *split, choices, progress) if whole else _joined(runs, choices, by_date)
            series.fits  # noqa: B018 - cached here, off the page's thread
            return series

        def finish(series: Series) -> None:
            self._analysed = {key: series} if whole else {}
            self.series = series

        state.jobs.cancel("series")
        self.param.update(series=None, problem="")
        if self.is_due:
            state.jobs.start("series", compute, finish, failed=lambda text: setattr(self, "problem", text))

    def add(self, analysis: Analysis, saved_id: str = "") -> None:
        """Add a run to those gathered, unless it is among them already, as after a double click."""
        state = self._state
        result = analysis.result
        if result is None:
            state.fail(f"“{analysis.name}” has no result to add; choose a pair that forms an ellipse.")
            return
        if any(np.array_equal(run.result.gamma, result.gamma, equal_nan=True) for run in state.runs):
            state.notice = Notice(f"“{analysis.name}” is in the series.", is_error=False)
        else:
            last = max((run.value for run in state.runs), default=0)
            state.runs = (*state.runs, Run(analysis.name, last + 1, result, saved_id))
        state.change_display(split_by="", split_every=0)


def _split(analysis: Analysis, by: str | None, every: int | None, choices: Choices, progress: Progress) -> Series:
    if analysis.stack is None:
        raise PSPRError(NO_RAW_IMAGES)
    return analyze_series(analysis.stack, by, every, **vars(choices), progress=progress)


def _joined(runs: Sequence[Run], choices: Choices, by_date: bool) -> Series:
    shared = {name: getattr(choices, name) for name in _SHARED_BY_RUNS}
    order: dict[str, Any] = {"by": "date"} if by_date else {"values": [run.value for run in runs]}
    return analyze_series([run.result for run in runs], **order, **shared)
