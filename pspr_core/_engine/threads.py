"""Running the blocks of a pass in this process's threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from ..types import Array

_MOST_THREADS = 8

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Index = tuple[slice, slice, slice]
Job = tuple[Index, Callable[[Array], Outcome]]


class Runner(Protocol):
    """A callable that applies each job's function to its part of the images, and yields the outcomes in order."""

    def __call__(self, images: Any, jobs: Sequence[Job[Outcome]]) -> Iterator[Outcome]: ...


class _SingleThreadedBlas:
    """A context that limits BLAS to one thread, since its threads compete with ours and spin after each call.

    The limit is process-wide, so overlapping contexts share it, and the last one to end lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._restore = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._restore.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore.close()


_controller = cache(ThreadpoolController)
single_threaded_blas = _SingleThreadedBlas()


def run_in_threads(images: Any, jobs: Sequence[Job[Outcome]]) -> Iterator[Outcome]:
    """Yield each job's outcome on its part of the images, in order."""
    return in_threads(lambda job: job[1](images[job[0]]), jobs)


def in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """Yield `function(item)` for each item in order, computed in threads that have the caller's `np.errstate`."""
    workers = min(thread_count(), len(items))
    started: deque[Future[Outcome]] = deque()
    with single_threaded_blas():
        if workers <= 1:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(workers) as pool:
            for item in items:
                started.append(pool.submit(copy_context().run, function, item))
                if len(started) > 2 * workers:  # or outcomes would pile up while a slow disk takes them
                    yield started.popleft().result()
            while started:
                yield started.popleft().result()


def thread_count() -> int:
    """Return the number of threads for a pass: the cores that this process may use, up to a limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)
