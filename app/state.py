"""One tab's choices and results. Views read it and write choices to it; it holds no widgets."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import param

from pspr_core import Choices, Progress, PSPRError, Result
from pspr_core.io import is_result_file

from . import work as steps
from .jobs import Jobs, Schedule, Task
from .live import Live, Watching
from .opening import Opening
from .plots.points import has_fringe
from .server.tab import Tab
from .work import Work
from .workspace import Saved


@dataclass(frozen=True)
class Display:
    """Choices that change what is shown but no number. `colour_by` and `x_axis` name per-shot columns."""

    corrected: bool = False
    colour_by: str = ""
    x_axis: str = ""
    title: str = ""
    notes: str = ""


@dataclass(frozen=True, eq=False)
class Notice:
    text: str
    is_error: bool = True


_LATER_MS = 90
_KEPT_ON_RELOAD = (
    "work",
    "display",
    "page",
    "opening",
    "earlier_exclusions",
    "saved",
    "reference",
    "needed_files",
    "live",
)


def _value(default: Any = None) -> Any:
    return param.Parameter(default)


class State(param.Parameterized):
    """Every value is immutable, so a reloaded or duplicated tab can start from them without sharing anything."""

    work: Work | None = _value()
    display: Display = _value(Display())
    page: str = _value("Data")
    opening: Opening | None = _value()  # Files that were chosen, whether or not they have been read yet.
    earlier_exclusions: tuple[tuple[int, ...], ...] = _value(())
    saved: Saved | None = _value()  # The saved analysis that the work came from, or last went to.
    reference: Work | None = _value()  # The analysis to compare with.
    needed_files: tuple[Path, ...] = _value(())  # The files behind the work.
    shot: int | None = _value()
    pixel: tuple[float, float] | None = _value()  # (row, column) in camera pixels.
    selection: tuple[int, ...] = _value(())
    drawing_region: bool = _value(False)
    live: Live | None = _value()
    task: Task | None = _value()
    notice: Notice | None = _value()
    workspace_changes: int = _value(0)

    def __init__(self, tab: Tab, schedule: Schedule) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.tab, self.schedule = tab, schedule
        self.jobs = Jobs(schedule, lambda task: setattr(self, "task", task), self.fail)
        self.watching = Watching(schedule, lambda live: setattr(self, "live", live))
        self._wanted: Choices | None = None  # choices that are still being computed
        self.param.watch(self._keep, list(_KEPT_ON_RELOAD))
        self.param.watch(lambda _: self.watching.measure_against(self.result), "work")
        tab.on_close(self.jobs.cancel)
        tab.on_close(self.watching.stop)

    @property
    def result(self) -> Result | None:
        return self.work.result if self.work else None

    @property
    def ring_result(self) -> Result | None:
        """The result, if it has phases that may be shown."""
        return self.result if has_fringe(self.result) else None

    def follow(self, refresh: Callable[[], object], *names: str, page: str | None = None, later: bool = False) -> None:
        """Call `refresh` now and soon after these values change, once for a burst, while `page` is in front.

        With `later`, it waits until the browser has had time to paint what the user is waiting for.
        """
        stale, queued = True, False

        def run() -> None:
            nonlocal stale, queued
            queued = False
            if stale and page in (None, self.page):
                stale = False
                refresh()

        def changed(*events: Any) -> None:
            nonlocal stale, queued
            stale = stale or any(event.name in names and event.new is not event.old for event in events)
            if stale and not queued:
                queued = True
                self.schedule(run, _LATER_MS if later else 0)

        self.param.watch(changed, list({*names, "page"}))
        run()

    def fail(self, text: str) -> None:
        self._wanted = None
        self.notice = Notice(text)

    def cancel(self) -> None:
        self.jobs.cancel()
        self._wanted = None
        self.notice = Notice("Cancelled; nothing was changed.", is_error=False)

    def show(self, **changes: Any) -> None:
        self.display = replace(self.display, **changes)

    # Getting data

    def open(self, paths: Sequence[Path], options: Mapping[str, Any] | None = None, at_once: bool = False) -> None:
        """Reopen a result file, or preview anything else. With `at_once`, go on if nothing needs asking."""

        def look(progress: Progress) -> Work | Opening:
            if len(paths) == 1 and is_result_file(paths[0]):
                return steps.from_result_file(paths[0].name, paths[0])
            return Opening(tuple(paths), options or {}).looked_at(self.tab.settings.limits, progress)

        def finish(found: Work | Opening) -> None:
            if isinstance(found, Work):
                self.take_up(found)
            else:
                self.param.update(opening=found, page="Data", notice=None)
                doubt = found.preview is None or (found.preview.looks_like_absorption and not found.options)
                if at_once and not doubt:
                    self.read()
            self.tab.release_uploads([*self.needed_files, *(self.opening.files if self.opening else ())])

        self.jobs.start("open", look, finish)

    def read_differently(self, **options: Any) -> None:
        if self.opening:
            before, changed = self.opening, self.opening.with_options(**options)

            def finish(opening: Opening) -> None:
                if opening.problem and before.preview:  # back to what worked, with its selectors
                    self.param.update(opening=replace(before), notice=Notice(opening.problem))
                else:
                    self.param.update(opening=opening, notice=None)

            self.jobs.start("open", lambda progress: changed.looked_at(self.tab.settings.limits, progress), finish)

    def read(self) -> None:
        """Read and analyse the previewed files. The files behind a reopened result inherit its choices."""
        opening, before = self.opening, self.work
        if opening is None:
            return

        def compute(progress: Progress) -> tuple[Work, bool]:
            stack = opening.read(self.tab.settings.limits, self.tab.folder.parents[1], progress)
            dark = opening.options.get("dark")
            if before and before.stack is None and steps.made_from(before, stack):
                return replace(before, stack=stack, dark=dark), True
            return replace(steps.from_stack(opening.name, stack, Choices(), progress), dark=dark), False

        def finish(outcome: tuple[Work, bool]) -> None:
            kept = {"display": self.display, "saved": self.saved} if outcome[1] else {}
            self.take_up(outcome[0], needed_files=tuple(opening.files), **kept)
            self.tab.release_uploads(opening.files)

        self.jobs.start("open", compute, finish)

    def simulate(self, name: str, keywords: Mapping[str, Any], page: str = "Analysis") -> None:
        self.jobs.start(
            "open",
            lambda progress: steps.from_simulation(name, keywords, progress),
            lambda work: self.take_up(work, page=page),
        )

    def take_up(self, work: Work, **others: Any) -> None:
        self.jobs.cancel("choose")
        self.watching.stop()
        self._wanted = None
        fresh = {"display": Display(), "saved": None, "needed_files": (), "page": "Analysis", **others}
        cleared = {"shot": None, "pixel": None, "selection": (), "earlier_exclusions": (), "notice": None}
        self.param.update(work=work, drawing_region=False, **cleared, **fresh)

    # Choosing

    def choose(self, then: Mapping[str, Any] | None = None, **changes: Any) -> None:
        """Change choices, and set the values in `then` with the outcome. On failure, nothing changes."""
        work = self.work
        if work is None:
            return
        if "pair" in changes:  # a click must answer at once, so it does not start a refinement
            changes["method"] = "paper"
        try:
            choices = self._wanted = replace(self._wanted or work.choices, **changes)
        except PSPRError as error:
            self.fail(str(error))
            return

        def finish(changed: Work) -> None:
            self._wanted = None
            result, notice = changed.result, None
            if result and result.method != choices.method and "method" in changes:
                notice = Notice(result.verdict.reasons[-1])
            self.param.update(work=changed, notice=notice, **(then or {}))

        self.jobs.start("choose", lambda progress: steps.under(work, choices, progress), finish)

    def leave_out(self, shots: Iterable[int]) -> None:
        if self.work:
            before = (self._wanted or self.work.choices).exclude
            then = {"earlier_exclusions": (*self.earlier_exclusions, before), "selection": ()}
            self.choose(then, exclude=(*before, *shots))

    def undo_leaving_out(self) -> None:
        """Go back one step; in a reopened analysis, whose steps are unknown, to all shots."""
        *rest, last = self.earlier_exclusions or ((),)
        self.choose({"earlier_exclusions": tuple(rest)}, exclude=last)

    def watch(self, folder: Path) -> None:
        """Measure the shots that arrive in a folder from now on."""
        work, result = self.work, self.ring_result
        if work is None or result is None:
            self.fail("New shots are measured against a ring; open a run that has one first.")
        elif "dark" in work.decomposition.source.options and work.dark is None:
            self.fail("New shots need this run's dark frame; open the run's own files with it first.")
        else:
            # A path in a result file is only a name here: the file may have come from anywhere.
            self.watching.start(folder, result, {"dark": work.dark})
            self.page = "Analysis"

    @property
    def outliers(self) -> list[int]:
        result = self.ring_result
        return np.flatnonzero(result.flagged & result.decomposition.kept).tolist() if result else []

    def _keep(self, *events: Any) -> None:
        self.tab.keep({name: getattr(self, name) for name in _KEPT_ON_RELOAD})
