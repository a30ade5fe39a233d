"""Keeps a tab's analysis on disk as it changes, and brings such analyses back."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

from pspr_core import Choices, Progress, PSPRError, Result

from ..plots.thumbnails import result_png
from . import analysis as steps
from .analysis import Analysis
from .chosen_files import ChosenFiles
from .display import Display
from .earlier_runs import with_latest_choices
from .recent_folder import RecentFolder
from .saving import summary_of
from .tab_state import PAGES, Notice, State
from .workspace import LONGEST_NAME, Saved, Workspace

_BURST_SECONDS = 0.25  # keys and clicks within this time share one write, which also stays out of the click's way
_FOLLOWED = ("analysis", "page", "saved")

logger = logging.getLogger(__name__)


class Visit(Protocol):
    """One load of the page in a browser, with the entry of recent work that it shows."""

    browser: str
    key: str
    recent_id: str | None

    @property
    def siblings(self) -> Callable[[], Iterable["Visit"]]: ...


@dataclass(frozen=True, eq=False)
class _Work:
    """What to write. `result` goes into the result file, and the choices in `view` lead from it to the screen."""

    id: str
    name: str
    summary: str
    result: Result
    view: Mapping[str, Any]


class RecentWork:
    """Writes in a thread that needs no page, so the last change before a lost connection is kept too."""

    def __init__(self, state: State, tab: Visit, reclaim: Callable[[Path], Path]) -> None:
        self._state = state
        self._tab = tab
        self._reclaim = reclaim
        self.folder = RecentFolder(state.storage.workspace, self._tab.browser)
        self._costly: Result | None = None
        self._written: tuple[str, Result] | None = None
        self._waiting: dict[str, _Work] = {}
        self._writer: threading.Thread | None = None
        self._lock = threading.Lock()
        self._has_failed = False
        state.param.watch(self._changed, list(_FOLLOWED))
        state.display.param.watch(self._changed, list(state.display.values))

    def note_shown(self, id: str | None) -> None:
        """After a reload, this tab stands for the same entry as its predecessor."""
        self._tab.recent_id = id
        if id:
            with suppress(PSPRError):
                self.folder.note_shown(self._tab.key, id)

    def restore(self, id: str, to_its_page: bool = False) -> None:
        """Put a recent analysis on screen, with its raw images if they can still be had."""

        def compute(progress: Progress) -> tuple[Analysis, dict[str, Any]]:
            entry = self.folder.get(id)
            view = entry.view
            analysis = steps.from_result_file(view.get("name", entry.name), entry.result_path)
            analysis, files = self._with_images(analysis, view, progress)
            analysis = with_latest_choices(analysis, entry, progress)
            values: dict[str, Any] = {"files_in_use": files, "recent_id": id}
            values["display"] = Display.from_saved(view.get("display", {}))
            values["saved"] = self._saved(view.get("saved"))
            values["page"] = view["page"] if to_its_page and view.get("page") in PAGES else "components"
            if view.get("files") and not files:
                values["notice"] = Notice("This analysis is back without its raw images; open its files to add them.")
            return analysis, values

        self._state.jobs.start("open", compute, lambda found: self._state.replace_analysis(found[0], **found[1]))

    def forget(self, id: str) -> None:
        self._state.jobs.start(f"forget {id}", lambda _: self.folder.delete(id), lambda _: self._announce())

    def wait(self) -> None:
        """Until all changes so far are on disk."""
        if writer := self._writer:
            writer.join()

    def _with_images(
        self, analysis: Analysis, view: Mapping[str, Any], progress: Progress
    ) -> tuple[Analysis, ChosenFiles | None]:
        with suppress(PSPRError):
            if view.get("simulated"):
                stack, truth = steps.simulated(analysis.decomposition.source.options["simulate"], progress)
                return replace(analysis, stack=stack, truth=truth), None
            if view.get("files"):
                files = ChosenFiles.from_saved(view["files"], self._reclaim)
                stack = files.read(self._state.storage.limits, self._state.storage.temporary, progress)
                if steps.made_from(analysis, stack):
                    return replace(analysis, stack=stack, dark=files.options.get("dark")), files
        return analysis, None

    def _saved(self, id: str | None) -> Saved | None:
        with suppress(PSPRError):
            return Workspace(self._state.storage.workspace).get(id) if id else None
        return None

    def _changed(self, *events: Any) -> None:
        state, analysis = self._state, self._state.analysis
        if analysis is None or (result := self._worth_writing(analysis)) is None:
            return
        # A duplicated tab shows the same entry, until either of the two changes it.
        is_shared = any(other.recent_id == state.recent_id for other in self._tab.siblings())
        if state.recent_id and is_shared and all(event.name == "page" for event in events):
            return
        if state.recent_id is None or is_shared:
            state.recent_id = secrets.token_hex(8)
        self._tab.recent_id = state.recent_id
        view = {
            "name": analysis.name,
            "choices": asdict(analysis.choices),
            "display": state.display.to_saved(),
            "page": state.page,
            "saved": state.saved.id if state.saved else None,
            "files": state.files_in_use.to_saved() if state.files_in_use else None,
            "simulated": analysis.truth is not None,
            "worked_on": analysis.choices != Choices()
            or state.display.copy(zooms={}, views={}).values != Display().values,
        }
        name = (state.display.title.strip() or analysis.name.strip() or "Untitled")[:LONGEST_NAME]
        summary = summary_of(analysis.result or result)
        with self._lock:
            self._waiting[state.recent_id] = _Work(state.recent_id, name, summary, result, view)
            if self._writer is None:
                # No daemon, so that a server that is asked to stop finishes the write.
                self._writer = threading.Thread(target=self._write_all, daemon=False)
                self._writer.start()

    def _worth_writing(self, analysis: Analysis) -> Result | None:
        """Other pairs, signs and masks follow from a result file at once. New components or a refinement do not."""
        if self._costly and self._costly.decomposition is not analysis.decomposition:
            self._costly = None
        if analysis.result and analysis.result.refinement:
            self._costly = analysis.fits[analysis.plane, "refined"]
        refined = (fit for fit in analysis.fits.values() if fit.refinement)
        self._costly = self._costly or next(refined, analysis.result)
        return self._costly

    def _write_all(self) -> None:
        while True:
            time.sleep(_BURST_SECONDS)
            with self._lock:
                if not self._waiting:
                    self._writer = None
                    return
                work = self._waiting.pop(next(iter(self._waiting)))
            try:
                self._write(work)
            except Exception as error:
                self._written = None
                self._report(error)

    def _write(self, work: _Work) -> None:
        written = self._written
        if written and written[0] == work.id and written[1] is work.result:
            with suppress(PSPRError):  # it was removed meanwhile, and is written anew
                now = datetime.now(UTC)
                self.folder.amend(work.id, name=work.name, summary=work.summary, view=work.view, saved_at=now)
                return
        self.folder.prepare()
        self.folder.save(work.name, work.result.save, result_png(work.result), work.summary, work.view, work.id)
        self.folder.note_shown(self._tab.key, work.id)
        self._written = work.id, work.result
        self.folder.prune()
        self._state.schedule(self._announce)

    def _announce(self) -> None:
        self._state.workspace_changes += 1

    def _report(self, error: Exception) -> None:
        if not self._has_failed:
            self._has_failed = True
            logger.warning("Recent work is not being kept: %r", error)
            notice = Notice("Your work cannot be kept on the server's disk; export the result file before you leave.")
            self._state.schedule(lambda: setattr(self._state, "notice", notice))
