"""Long work in threads, so that the page never freezes."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from pspr_core import Progress, PSPRError

Outcome = TypeVar("Outcome")

_QUIET_SECONDS = 0.25
logger = logging.getLogger(__name__)


class Schedule(Protocol):
    """Has an action run on the page's own thread, soon or after a delay. It may be called from any thread."""

    def __call__(self, action: Callable[[], None], delay_ms: int = 0) -> None: ...


class Cancelled(BaseException):
    """Raised through the progress callback. Like KeyboardInterrupt, no handler of errors should catch it."""


@dataclass(frozen=True)
class Task:
    step: str
    share: float


class Jobs:
    """Runs one job for each lane. A new job replaces the one in its lane, whose outcome is then dropped."""

    def __init__(
        self, schedule: Schedule, show_task: Callable[[Task | None], None], fail: Callable[[str], None]
    ) -> None:
        self._schedule, self._show_task, self._fail = schedule, show_task, fail
        self._running: dict[str, threading.Event] = {}
        self._shown_lane: str | None = None

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def start(
        self,
        lane: str,
        compute: Callable[[Progress], Outcome],
        finish: Callable[[Outcome], object],
        quiet: bool = False,
        failed: Callable[[str], None] | None = None,
    ) -> None:
        """Call `compute` in a thread, where it must touch no UI, and then `finish` on the page's thread.

        A `quiet` job shows no progress, as nobody waits for it. `failed` takes the place of the usual notice.
        """
        self.cancel(lane)
        stop = self._running[lane] = threading.Event()
        reported = time.monotonic()

        def show(task: Task) -> None:
            if not stop.is_set():
                self._shown_lane = lane
                self._show_task(task)

        def progress(step: str, share: float) -> None:
            nonlocal reported
            if stop.is_set():
                raise Cancelled
            if not quiet and time.monotonic() - reported > _QUIET_SECONDS:
                reported = time.monotonic()
                self._schedule(lambda: show(Task(step, share)))

        def conclude(action: Callable[[], object]) -> None:
            if not stop.is_set():
                self.cancel(lane)
                action()

        def run() -> None:
            try:
                outcome = compute(progress)
            except Cancelled:
                return
            except Exception as error:
                message = sentence_for(error)
                self._schedule(lambda: conclude(lambda: (failed or self._fail)(message)))
            else:
                self._schedule(lambda: conclude(lambda: finish(outcome)))

        threading.Thread(target=run, daemon=True).start()

    def cancel(self, *lanes: str) -> None:
        """Stop the jobs in these lanes, or in all."""
        for lane in lanes or tuple(self._running):
            if lane in self._running:
                self._running.pop(lane).set()
            if lane == self._shown_lane:
                self._shown_lane = None
                self._show_task(None)


def sentence_for(error: Exception) -> str:
    """What to tell the user. Anything but bad input is a fault of ours, and goes to the log."""
    if isinstance(error, PSPRError):
        return error.worded_for("page")
    if isinstance(error, MemoryError):
        return "The server ran out of memory; choose a smaller region or bin the pixels."
    logger.error("A job failed", exc_info=error)
    return (
        f"PSPR met a fault of its own ({type(error).__name__}); your work is unchanged, and the server's log has more."
    )
