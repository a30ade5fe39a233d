"""The series that a tab's choices call for: its run split up, or else the runs that were gathered."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from pspr_core import Choices, Progress, PSPRError, Result, Series, analyze_series, load_result
from pspr_core.physics import series_with_choices, suggested_split

from .analysis import NO_RAW_IMAGES, Analysis
from .tab_state import Run, State
from .workspace import Workspace

PAGE = "compare"
SWITCH = "compare"
SERIES_VIEW = "series"
_SHARED_BY_RUNS = ("apertures", "zernike_order")
_WITHOUT_NEW_FIT = {name: getattr(Choices(), name) for name in (*_SHARED_BY_RUNS, "mask_threshold", "ports")}


def take_suggested_split(state: State) -> None:
    if state.result and (split := suggested_split(state.result)):
        views = {**state.display.views, SWITCH: SERIES_VIEW}
        state.change_display(split_by=split.by or "", split_every=split.every or 0, views=views)
        state.page = PAGE


class SeriesWork:
    """Calls `show` whenever `series` or `problem` has changed."""

    def __init__(self, state: State, show: Callable[[], object]) -> None:
        self._state, self._show = state, show
        self.series: Series | None = None
        self.problem = ""
        self._asked: tuple[object, ...] = ()
        self._fitted: tuple[object, ...] = ()  # what the fits in `series` depend on

    @property
    def is_split(self) -> bool:
        return bool(self._state.display.split_by or self._state.display.split_every)

    def refresh(self, again: bool = False) -> None:
        """Compute the series if what it depends on has changed, or `again` after it was cancelled."""
        state, analysis, runs = self._state, self._state.analysis, self._state.runs
        choices = analysis.choices if analysis else Choices()
        split = state.display.split_by or None, state.display.split_every or None
        if self.is_split and analysis:
            # Each part has components of its own, so the run's pair means nothing there.
            choices = replace(choices, pair=None)
            fitted: tuple[object, ...] = analysis.stack, split, replace(choices, **_WITHOUT_NEW_FIT)
        else:
            choices = Choices(**{name: getattr(choices, name) for name in _SHARED_BY_RUNS})
            fitted = runs, choices
        if (fitted, choices) == self._asked and not again:
            return
        earlier = self.series if fitted == self._fitted else None
        self._asked, self.series, self.problem = (fitted, choices), None, ""
        state.jobs.cancel("series")
        whole = analysis if self.is_split else None

        def compute(progress: Progress) -> Series | str:
            try:
                if whole and earlier:
                    series = series_with_choices(earlier, choices)
                else:
                    series = _split(whole, *split, choices, progress) if whole else _joined(runs, choices)
                series.fits  # noqa: B018 - cached here, off the page's thread
            except PSPRError as error:
                return error.worded_for("page")
            return series

        def finish(outcome: Series | str) -> None:
            self.series, self.problem = (None, outcome) if isinstance(outcome, str) else (outcome, "")
            self._fitted = fitted
            self._show()

        if whole or len(runs) > 1:
            state.jobs.start("series", compute, finish)
        self._show()

    def add_on_screen(self) -> None:
        if (analysis := self._state.analysis) and analysis.result:
            self._add([(self._state.display.title or analysis.name, analysis.result)])

    def add_files(self, paths: Sequence[Path]) -> None:
        self._state.jobs.start("runs", lambda _: [(path.name, load_result(path)) for path in paths], self._add)

    def add_saved(self, id: str) -> None:
        def compute(_: Progress) -> list[tuple[str, Result]]:
            saved = Workspace(self._state.storage.workspace).get(id)
            return [(saved.name, load_result(saved.result_path))]

        self._state.jobs.start("runs", compute, self._add)

    def set_value(self, place: int, value: float) -> None:
        runs = enumerate(self._state.runs)
        self._state.runs = tuple(replace(run, value=value) if index == place else run for index, run in runs)

    def remove(self, place: int) -> None:
        self._state.runs = tuple(run for index, run in enumerate(self._state.runs) if index != place)

    def _add(self, named: Sequence[tuple[str, Result]]) -> None:
        state = self._state
        last = max((run.value for run in state.runs), default=0)
        state.runs = (*state.runs, *(Run(name, last + count, result) for count, (name, result) in enumerate(named, 1)))
        state.change_display(split_by="", split_every=0)


def _split(analysis: Analysis, by: str | None, every: int | None, choices: Choices, progress: Progress) -> Series:
    if analysis.stack is None:
        raise PSPRError(NO_RAW_IMAGES)
    return analyze_series(analysis.stack, by, every, **vars(choices), progress=progress)


def _joined(runs: Sequence[Run], choices: Choices) -> Series:
    shared = {name: getattr(choices, name) for name in _SHARED_BY_RUNS}
    return analyze_series([run.result for run in runs], values=[run.value for run in runs], **shared)
