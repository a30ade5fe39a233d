"""The way from any thread to a page."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from ..server.tab import Tab


class Scheduler:
    """Runs actions under the document's lock, without which Bokeh's models may not change.

    They wait for the page: until it is connected Panel drops changes, and until it is drawn a container misses them.
    """

    def __init__(self, tab: Tab, document: Any) -> None:
        self._tab, self._document = tab, document
        self._waiting: list[Callable[[], None]] | None = []
        self._awaited = {"connected", "drawn"}
        self._lock = threading.Lock()

    def __call__(self, action: Callable[[], None], delay_ms: int = 0) -> None:
        with self._lock:
            if self._waiting is not None:
                self._waiting.append(action)
            elif delay_ms and not self._tab.closed:
                self._document.add_timeout_callback(partial(self._run, action), delay_ms)
            elif not self._tab.closed:
                self._document.add_next_tick_callback(partial(self._run, action))

    def arrived(self, stage: str) -> None:
        with self._lock:
            self._awaited.discard(stage)
            if self._awaited:
                return
            waiting, self._waiting = self._waiting or [], None
        for action in waiting:
            self(action)

    def _run(self, action: Callable[[], None]) -> None:
        with pn.io.hold(self._document):
            action()
