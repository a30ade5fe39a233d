"""New shots from a watched folder, on their way to the page."""

import copy
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pspr_core import Result
from pspr_core.new_shots import Shots

from .jobs import Schedule, sentence_for
from .plots.points import has_fringe
from .watcher import FolderWatcher, joined

_POLL_SECONDS = 0.25


@dataclass(frozen=True, eq=False)
class Live:
    """The shots that have arrived in `folder` since the watch began, measured against `result`."""

    folder: str
    result: Result | None = None
    shots: Shots | None = None
    problems: tuple[str, ...] = ()


class Watching:
    """Follows one folder at a time in a thread, and hands each new `Live` to `show` on the page's thread."""

    def __init__(self, schedule: Schedule, show: Callable[[Live | None], None]) -> None:
        self._schedule, self._show = schedule, show
        self._stop = threading.Event()
        self._result: Result | None = None

    def start(self, folder: Path, result: Result, options: Mapping[str, Any]) -> None:
        self.stop()
        self._stop, self._result = threading.Event(), result
        threading.Thread(target=self._follow, args=(folder, result, options, self._stop), daemon=True).start()

    def measure_against(self, result: Result | None) -> None:
        """After a change of the analysis, the shots so far are measured again."""
        self._result = result

    def stop(self) -> None:
        self._stop.set()
        self._show(None)

    def _follow(self, folder: Path, first: Result, options: Mapping[str, Any], stop: threading.Event) -> None:
        def publish(live: Live) -> None:
            self._schedule(partial(self._show_unless, stop, live))

        try:
            at_start = FolderWatcher(folder, first, options, skip_existing=True)
            live, watcher = Live(folder.name), None
            while not stop.is_set():
                before, result = live, self._result
                if watcher is None or result is not live.result:
                    live, watcher = Live(folder.name, result), copy.deepcopy(at_start, {id(first): result})
                shots = watcher.poll() if has_fringe(result) else None
                if shots or len(watcher.problems) > len(live.problems):
                    parts = [part for part in (live.shots, shots) if part]
                    live = Live(folder.name, result, joined(parts) if parts else None, tuple(watcher.problems))
                if live is not before:
                    publish(live)
                stop.wait(_POLL_SECONDS)
        except Exception as error:
            publish(Live(folder.name, problems=(f"The watch has ended. {sentence_for(error)}",)))

    def _show_unless(self, stop: threading.Event, live: Live) -> None:
        if not stop.is_set():
            self._show(live)
