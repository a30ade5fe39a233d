"""The way from any thread to a page."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from ..server.tab import Tab

logger = logging.getLogger(__name__)


class Scheduler:
    """Runs actions under the document's lock, without which Bokeh's models may not change.

    They wait for the page: until it is connected Panel drops changes, and until it is drawn a container misses them.
    They go through the event loop, because the document's own `add_next_tick_callback` is an event of the document,
    which is lost if another thread releases a hold at that moment.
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
            elif self._tab.loop and not self._tab.closed:
                asyncio.run_coroutine_threadsafe(self._run(action, delay_ms), self._tab.loop)

    def arrived(self, stage: str) -> None:
        with self._lock:
            self._awaited.discard(stage)
            if self._awaited:
                return
            waiting, self._waiting = self._waiting or [], None
        for action in waiting:
            self(action)

    async def _run(self, action: Callable[[], None], delay_ms: int) -> None:
        async def locked(document: Any) -> None:
            with set_curdoc(document), pn.io.hold(document):
                action()

        await asyncio.sleep(delay_ms / 1000)
        try:
            if not self._tab.closed:
                await self._document.session_context.with_locked_document(locked)
        except Exception:
            logger.exception("A view could not be updated")
