"""One tab's choices and results. Views read it and write choices to it; it holds no widgets."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import param
from param.parameterized import batch_call_watchers

from pspr_core import Choices, Decomposition, PSPRError, Result
from pspr_core.result import has_fringe
from pspr_core.wording import pair_name

from ..details.summaries import outliers
from . import analysis as steps
from .analysis import Analysis
from .chosen_files import ChosenFiles
from .display import IMAGE_ZOOM, Display, Window
from .history import History, Step
from .jobs import Jobs, Schedule, Task
from .live import Live, Watching
from .opening import Opening
from .parameters import Inputs, instance_of
from .pending import PendingChoices
from .storage import Storage
from .workspace import Saved


@dataclass(frozen=True, eq=False)
class Notice:
    text: str
    is_error: bool = True


@dataclass(frozen=True, eq=False)
class FigureRequest:
    """A plot to save as it stands: its map, points or traces, and the (left, right, bottom, top) in sight."""

    view: Any
    title: str
    window: Window
    suffix: str


@dataclass(frozen=True, eq=False)
class Run:
    """One of several in a series, with the `value` of its setting, and its id in the workspace once it is there."""

    name: str
    value: float
    result: Result
    saved_id: str = ""


PAGES = ("data", "components", "signal", "wavefront", "compare")
"""The keys of the pages. They are saved, so a change needs an entry in `migration.py`."""

DRAWERS = ("runs", "notes", "help", "share", "findings", "settings")

_LATER_MS = 120  # a little more than the browser takes to paint the phase map
_NOTHING_UNFINISHED = {"selection": (), "drawing_region": False, "adjusting_region": False}
_NOT_UNDONE = ("title", "notes", "zooms", "views")
_KEPT_ON_RELOAD = (
    "analysis",
    "page",
    "drawer",
    "enlarged",
    "slide",
    "shot",
    "pixel",
    "chosen_files",
    "history",
    "recent_id",
    "saved",
    "reference",
    "runs",
    "files_in_use",
    "live",
    "plan",
)


class State(param.Parameterized):
    """Every parameter's value is immutable, so a reloaded or duplicated tab can start from them and share nothing.

    `display` and `pending` stay the same objects for the state's life, so widgets can be bound to their parameters.
    """

    # The data and the numbers
    chosen_files: ChosenFiles | None = instance_of(ChosenFiles, "The files in the preview, read already or not.")
    analysis: Analysis | None = instance_of(Analysis, "The analysis on screen, with its choices and its result.")
    decomposition: Decomposition | None = instance_of(Decomposition, "That of `analysis`, for views that need no more.")
    files_in_use: ChosenFiles | None = instance_of(ChosenFiles, "The files that the analysis has its images from.")
    history: History = instance_of(History, "The choices to undo and to redo.", History())
    reference: Analysis | None = instance_of(Analysis, "The analysis to compare with.")
    likely_next: tuple[Analysis, ...] = instance_of(tuple, "What a half-chosen pair may make of `analysis`.", ())
    runs: tuple[Run, ...] = instance_of(tuple, "The runs that were gathered for a series.", ())
    live: Live | None = instance_of(Live, "The new shots of a watched folder, or those of a run that is measured.")
    plan: Mapping[str, Any] | None = instance_of(Mapping, "The keywords of `simulate` in the planner's form.")

    # What the user is looking at
    page: param.Selector[str] = param.Selector(default="data", objects=list(PAGES), doc="The page in front.")
    drawer: param.Selector[str] = param.Selector(default="", objects=["", *DRAWERS], doc="The open drawer.")
    enlarged = param.String("", doc="The key of the card that fills the window.")
    slide = param.Integer(None, allow_None=True, doc="The plot that is being presented, counted from 0.")
    shot = param.Integer(None, bounds=(0, None), allow_None=True, doc="The tapped shot, counted from 0.")
    pixel: tuple[float, float] | None = instance_of(tuple, "The tapped (row, column), in camera pixels.")
    selection: tuple[int, ...] = instance_of(tuple, "The shots in the lasso.", ())
    drawing_region = param.Boolean(False, doc="Whether a drag on an image draws the region, instead of panning.")
    adjusting_region = param.Boolean(False, doc="Whether the whole frame is shown, with the region's edges to drag.")

    # Saving, and word to the user
    saved: Saved | None = instance_of(Saved, "The saved analysis that this one came from, or last went to.")
    recent_id: str | None = instance_of(str, "This analysis's entry among the browser's recent work.")
    workspace_changes = param.Integer(0, doc="Counts this tab's changes to the workspace, so that lists can follow.")
    figure_request: FigureRequest | None = instance_of(FigureRequest, "The plot that was last asked for as a file.")
    task: Task | None = instance_of(Task, "The long job that the progress bar shows.")
    notice: Notice | None = instance_of(Notice, "The message at the foot of the page.")

    def __init__(self, schedule: Schedule, storage: Storage | None = None) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.schedule = schedule
        self.storage = storage or Storage()
        self.display = Display()
        self.pending = PendingChoices(self.choose)
        self._display_inputs = Inputs(self.display)
        self._display_inputs.watch(self._record_display_step, *self.display.values.keys() - _NOT_UNDONE)
        self.jobs = Jobs(schedule, lambda task: setattr(self, "task", task), self.fail)
        self.watching = Watching(schedule, lambda live: setattr(self, "live", live))
        self.opening = Opening(self)
        self.param.watch(lambda _: setattr(self.pending, "first_pick", None), "analysis")
        self.param.watch(lambda _: self.jobs.cancel("ahead"), "analysis")
        self.param.watch(lambda _: setattr(self, "likely_next", ()), "analysis")
        self.param.watch(lambda _: self.watching.measure_against(self.result), "analysis")

    def close(self) -> None:
        """Stop all work."""
        self.jobs.cancel()
        self.watching.stop()

    def keep_with(self, keep: Callable[[dict[str, Any]], object]) -> None:
        """Give `keep` the values for `update` that bring this work back, whenever they change."""

        def changed(*events: Any) -> None:
            keep({name: getattr(self, name) for name in _KEPT_ON_RELOAD} | {"display": self.display.copy()})

        self.param.watch(changed, list(_KEPT_ON_RELOAD))
        self.display.param.watch(changed, list(self.display.values))

    def update(self, display: Display | None = None, **values: Any) -> None:
        """Set parameters and the display's choices together, as no step to undo, and drop what is pending."""
        if analysis := values.get("analysis"):
            values["decomposition"] = analysis.decomposition
        with self._display_inputs.muted(), batch_call_watchers(self.display):
            self.display.param.update(display.values if display else {})
            self.param.update(values)
        self._drop_pending()

    @property
    def result(self) -> Result | None:
        return self.analysis.result if self.analysis else None

    @property
    def ring_result(self) -> Result | None:
        """The result, if it has phases that may be shown."""
        return self.result if has_fringe(self.result) else None

    @property
    def wanted_choices(self) -> Choices:
        """The latest choices, even if they are still being computed."""
        return self.pending.choices or (self.analysis.choices if self.analysis else Choices())

    def follow(
        self, refresh: Callable[[], object], *sources: Any, page: str | None = None, later: bool = False
    ) -> None:
        """Call `refresh` now and soon after a source changes, once for a burst, while `page` is in front.

        A source is a parameter, or the name of one of the state's; "display" stands for all of the display's.
        `page` may also name a drawer. With `later`, the browser first has time to paint what the user is waiting for.
        """
        stale = True
        queued = False

        def run() -> None:
            nonlocal stale, queued
            queued = False
            if stale and page in (None, self.page, self.drawer):
                stale = False
                refresh()

        def queue(*events: Any) -> None:
            nonlocal queued
            if stale and not queued:
                queued = True
                self.schedule(run, _LATER_MS if later else 0)

        def changed(event: Any) -> None:
            nonlocal stale
            stale = stale or event.new is not event.old
            queue()

        for source in sources:
            if source == "display":
                self.display.param.watch(lambda *events: changed(events[0]), list(self.display.values))
            else:
                parameter = self.param[source] if isinstance(source, str) else source
                parameter.owner.param.watch(changed, parameter.name)
        self.param.watch(queue, ["page", "drawer"])
        run()

    def fail(self, text: str) -> None:
        """Tell the user of an error. Choices that are being computed go on."""
        self.notice = Notice(text)

    def tell(self, text: str) -> None:
        """Tell the user of something that went well, or with an empty text take the last message away."""
        self.notice = Notice(text, is_error=False) if text else None

    def cancel(self) -> None:
        self.jobs.cancel()
        self.opening.drop_changes()
        self._drop_pending()
        self.notice = Notice("Cancelled; nothing was changed.", is_error=False)

    def _drop_pending(self) -> None:
        choices = self.analysis.choices if self.analysis else Choices()
        # A refinement that was declined leaves the paper's method in force.
        self.pending.settle(replace(choices, method=self.result.method) if self.result else choices)

    def _choice_failed(self, text: str) -> None:
        self._drop_pending()
        self.fail(text)

    def toggle_drawer(self, drawer: str) -> None:
        self.drawer = "" if self.drawer == drawer else drawer

    def change_display(self, **changes: Any) -> None:
        """Change several of the display's choices as one step."""
        self.display.param.update(changes)

    def _record_display_step(self, *events: Any) -> None:
        """Typing, zooms and views are no step to undo: fields undo typing themselves, and a zoom has its reset."""
        before = self.display.copy(**{event.name: event.old for event in events})
        self.history = self.history.after_leaving(replace(self.present(), display=before))

    def zoom(self, name: str, window: Window | None) -> None:
        """Keep what a plot has in sight, or with None let it fit its data."""
        others = {other: kept for other, kept in self.display.zooms.items() if other != name}
        if window != self.display.zooms.get(name):
            self.change_display(zooms=others | ({name: window} if window else {}))

    def switch_view(self, name: str, view: str) -> None:
        if self.display.views.get(name) != view:
            self.display.views = {**self.display.views, name: view}

    def _display_for(self, analysis: Analysis, display: Display) -> Display:
        """New components move the points, which a kept zoom would then miss."""
        zooms = {name: window for name, window in display.zooms.items() if name.startswith(IMAGE_ZOOM)}
        has_moved = self.analysis is None or analysis.decomposition is not self.analysis.decomposition
        return display.copy(zooms=zooms) if has_moved and zooms != display.zooms else display

    # Getting data

    def open(self, paths: Sequence[Path], options: Mapping[str, Any] | None = None, at_once: bool = False) -> None:
        """Reopen a result file, or preview anything else. With `at_once`, go on if nothing needs asking."""
        self.opening.open(paths, options or {}, at_once)

    def simulate(self, name: str, keywords: Mapping[str, Any], page: str = "components", **display: Any) -> None:
        self.jobs.start(
            "open",
            lambda progress: steps.from_simulation(name, keywords, progress),
            lambda analysis: self.replace_analysis(analysis, page=page, display=Display(**display)),
        )

    def replace_analysis(self, analysis: Analysis, **others: Any) -> None:
        """Put another data set on screen, and forget what belonged to the last. `others` are further values to set."""
        self.jobs.cancel("choose")
        self.opening.drop_changes()
        self.watching.stop()
        fresh: dict[str, Any] = {
            "display": Display(),
            "saved": None,
            "files_in_use": None,
            "recent_id": None,
            "history": History(),
        }
        fresh["page"] = "components"
        fresh["plan"] = self.plan if analysis.plan is None else analysis.plan
        fresh["chosen_files"] = files.as_open_run(analysis.choices) if (files := others.get("files_in_use")) else None
        cleared: dict[str, Any] = {
            "shot": None,
            "pixel": None,
            "notice": None,
            "drawer": "",
            "enlarged": "",
            **_NOTHING_UNFINISHED,
        }
        self.update(**fresh | cleared | others, analysis=analysis)

    # Choosing

    def choose(self, then: Mapping[str, Any] | None = None, **changes: Any) -> None:
        """Change choices, and set the values in `then` with the outcome. On failure, nothing changes."""
        analysis = self.analysis
        if analysis is None:
            return
        if changes.keys() & {"pair", "mix"}:  # a click must answer at once, so it does not start a refinement
            changes = {"mix": None, **changes, "method": "paper"}
        try:
            choices = replace(self.wanted_choices, **changes)
        except PSPRError as error:
            self.pending.begin(self.pending.choices) if self.pending.choices else self._drop_pending()
            self.fail(str(error))
            return
        self.pending.begin(choices)

        def finish(changed: Analysis) -> None:
            notice = None
            if changed.result and "method" in changes and (declined := changed.result.verdict.finding("not_refined")):
                notice = Notice(declined.sentence)
            elif changed.choices.pair != choices.pair:
                text = f"The components were renumbered; your pair is now {pair_name(changed.pair)}."
                notice = Notice(text, is_error=False)
            # A drag of a weight is many choices, but one step to undo.
            is_dragged = isinstance(changes.get("mix"), tuple) and isinstance(analysis.choices.mix, tuple)
            is_step = choices != analysis.choices and not is_dragged
            history = self.history.after_leaving(self.present()) if is_step else self.history
            display = self._display_for(changed, self.display)
            self.update(display, analysis=changed, notice=notice, history=history, **(then or {}))

        if ready := next((one for one in self.likely_next if one.choices == choices), None):
            self.jobs.cancel("choose")
            finish(ready)
        else:
            self.jobs.cancel("ahead")
            compute = partial(steps.with_choices, analysis, choices, follows_pair=True)
            self.jobs.start("choose", compute, finish, failed=self._choice_failed)

    def pick(self, number: int) -> None:
        """Take a component as the first of a pair, or as the second. Picking the first again gives it up."""
        first = self.pending.first_pick
        self.pending.first_pick = number if first is None else None
        if first is None:
            self.look_ahead(number)
        elif first != number:
            self.choose(pair=(first, number))

    def look_ahead(self, first: int) -> None:
        """Work out the rings of this component while the hand moves to the second."""
        if analysis := self.analysis:
            compute = partial(steps.with_each_ring_of, analysis, first)
            self.jobs.start("ahead", compute, partial(setattr, self, "likely_next"), quiet=True)

    def drop_unfinished(self) -> None:
        """Give up a lasso, half a pair, or a region that is yet to be drawn or adjusted."""
        self.param.update(_NOTHING_UNFINISHED)
        self.pending.first_pick = None

    def leave_out(self, shots: Iterable[int]) -> None:
        self.choose({"selection": ()}, exclude=(*self.wanted_choices.exclude, *shots))

    def undo(self) -> None:
        """Take back the last choice, which may be one that is still being computed."""
        if self.pending.choices:
            self.jobs.cancel("choose")
            self._drop_pending()
            self.notice = Notice("Undone.", is_error=False)
        elif self.history.past:
            self._return_to(self.history.past[0], History.after_undo)

    def redo(self) -> None:
        if self.history.future:
            self._return_to(self.history.future[0], History.after_redo)

    def _return_to(self, step: Step, moved: Callable[[History, Step], History]) -> None:
        def finish(analysis: Analysis) -> None:
            kept = {name: getattr(self.display, name) for name in _NOT_UNDONE}
            display = self._display_for(analysis, step.display.copy(**kept))
            history = moved(self.history, self.present())
            self.update(display, analysis=analysis, history=history, notice=None)

        self.jobs.cancel("choose")
        self._drop_pending()
        if step.analysis:
            finish(step.analysis)
        elif present := self.analysis:
            self.jobs.start("choose", lambda progress: steps.with_choices(present, step.choices, progress), finish)

    def present(self) -> Step:
        """Return the choices in force, as a step of the history."""
        return Step(self.analysis.choices if self.analysis else Choices(), self.display.copy(), self.analysis)

    def watch(self, folder: Path) -> None:
        """Measure the shots that arrive in a folder from now on."""
        analysis, result = self.analysis, self.ring_result
        if analysis is None or result is None:
            self.fail("New shots are measured against an ellipse; open a run that has one first.")
        elif "dark" in analysis.decomposition.source.options and analysis.dark is None:
            self.fail("New shots need this run's dark frame; open the run's own files with it first.")
        else:
            # A path in a result file is only a name here: the file may have come from anywhere.
            self.watching.start(folder, result, {"dark": analysis.dark})
            self.page = "components"

    @property
    def outliers(self) -> list[int]:
        return outliers(self.result) if self.result else []
