"""New shots from a watched folder, on their way to the page."""

import copy
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from pspr_core import Result, Shots
from pspr_core.result import has_fringe

from ..details.shot_tables import join_shots
from .finished_run import FinishedRun
from .folder_watcher import FolderWatcher
from .jobs import Schedule, sentence_for

_POLL_SECONDS = 0.25


@dataclass(frozen=True, eq=False)
class Live:
    """The shots that have arrived in `folder` since the watch began, measured against `result`.

    `origin` is the watcher as it was then. It is only ever copied, so that the shots can be measured again.
    """

    folder: str
    origin: FolderWatcher | FinishedRun | None = None
    result: Result | None = None
    shots: Shots | None = None
    problems: tuple[str, ...] = ()

    @property
    def is_finished(self) -> bool:
        """Whether these are the shots of a whole run, to which no more will come."""
        return isinstance(self.origin, FinishedRun)


class Watching:
    """Follows one folder at a time in a thread, and hands each new `Live` to `show` on the page's thread."""

    def __init__(self, schedule: Schedule, show: Callable[[Live | None], None]) -> None:
        self._schedule, self._show = schedule, show
        self._stop = threading.Event()
        self._result: Result | None = None

    def start(self, folder: Path, result: Result, options: Mapping[str, Any]) -> None:
        self._begin(folder.name, partial(FolderWatcher, folder, result, options, skip_existing=True), result)

    def resume(self, live: Live, result: Result | None) -> None:
        if origin := live.origin:
            self._begin(live.folder, lambda: origin, result)

    def measure_against(self, result: Result | None) -> None:
        """After a change of the analysis, the shots so far are measured again."""
        self._result = result

    def stop(self) -> None:
        self._stop.set()
        self._show(None)

    def _begin(self, name: str, make_origin: Callable[[], FolderWatcher | FinishedRun], result: Result | None) -> None:
        self._stop.set()
        self._stop, self._result = threading.Event(), result
        threading.Thread(target=self._follow, args=(name, make_origin, self._stop), daemon=True).start()

    def _follow(self, name: str, make_origin: Callable[[], FolderWatcher | FinishedRun], stop: threading.Event) -> None:
        def publish(live: Live) -> None:
            self._schedule(lambda: None if stop.is_set() else self._show(live))

        try:
            origin, live, watcher = make_origin(), Live(name), None
            while not stop.is_set():
                before, result = live, self._result
                if watcher is None or result is not live.result:
                    live, watcher = Live(name, origin, result), copy.deepcopy(origin, {id(origin.result): result})
                shots = watcher.poll() if has_fringe(result) else None
                if shots or len(watcher.problems) > len(live.problems):
                    parts = [part for part in (live.shots, shots) if part]
                    live = replace(live, shots=join_shots(parts) if parts else None, problems=tuple(watcher.problems))
                if live is not before:
                    publish(live)
                stop.wait(_POLL_SECONDS)
        except Exception as error:
            publish(Live(name, problems=(f"The watch has ended. {sentence_for(error)}",)))
