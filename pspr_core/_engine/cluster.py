"""Running the blocks of a pass through Dask."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from ..errors import PSPRError
from ..types import Array
from .threads import Index, Job, Outcome, Runner
from .worker_copy import WorkerCopy, forget

_JOBS_AT_ONCE = 64  # bounds the outcomes that are held, and lets progress move
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60
_PATIENCE_SECONDS = 20.0  # for a restarted worker to come back, and for a busy scheduler to answer
_CHECK_SECONDS = 1
_FETCH_SECONDS = 60


@contextmanager
def dask_runner(scheduler: str | None, copy: WorkerCopy | None = None) -> Iterator[Runner]:
    """Yield a runner on the cluster at `scheduler`, or on Dask's current scheduler.

    If all workers can make that `copy` of the images, no block is sent to them.
    """
    try:
        from dask.base import compute
        from dask.delayed import delayed
        from distributed import Client
    except ImportError as error:
        raise PSPRError("Dask is not installed; install PSPR with its `dask` extra.") from error

    with ExitStack() as cleanup:
        cluster = None
        if scheduler is not None:
            cleanup.enter_context(_without_client_logs())
            try:
                cluster = _Cluster(scheduler, Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise PSPRError(f"No Dask scheduler answers at {scheduler}; check its address and port.") from error
            cleanup.callback(cluster.close)
            cluster.wait_for_a_worker()
            if copy:
                cluster.offer(copy)

        def run(images: Any, jobs: Sequence[Job[Outcome]]) -> Iterator[Outcome]:
            for start in range(0, len(jobs), _JOBS_AT_ONCE):
                batch = jobs[start : start + _JOBS_AT_ONCE]
                if cluster:
                    yield from cluster.run(images, batch)
                else:
                    yield from compute(*(delayed(_call)(function, images[index]) for index, function in batch))

        yield run


class _Cluster:
    """A client that neither waits for ever nor shows a traceback when the cluster dies."""

    def __init__(self, address: str, client: Any) -> None:
        self._address = address
        self._client = client
        self._sent: dict[str, Any] = {}
        self._copy_key = ""
        self._copy = None

    def offer(self, copy: WorkerCopy) -> None:
        """Have every worker read its own copy of the frames, and use the copies if all of them succeed."""
        with self._translate_errors():
            self._copy_key = copy.key
            sent = self._client.submit(_identity, copy, pure=False)
            trials = [
                self._client.submit(WorkerCopy.is_possible, sent, workers=worker, allow_other_workers=True, pure=False)
                for worker in self._call_with_timeout(_PATIENCE_SECONDS, self._client.nthreads)
            ]
            self._copy = sent if all(self._outcomes(trials)) else None

    def close(self) -> None:
        """Free the workers' copies of the frames, and disconnect."""
        if self._copy_key:
            with suppress(Exception):  # A worker that is gone holds nothing.
                self._call_with_timeout(_CHECK_SECONDS, partial(self._client.run, forget, self._copy_key))
        with suppress(OSError):  # A scheduler that is gone confirms nothing.
            self._client.close(timeout=_CHECK_SECONDS)

    def wait_for_a_worker(self) -> None:
        deadline = time.monotonic() + _FIRST_WORKER_SECONDS
        with self._translate_errors():
            while not self._has_workers():
                if time.monotonic() > deadline:
                    raise PSPRError(f"The Dask cluster at {self._address} has no workers; start at least one.")
                time.sleep(_CHECK_SECONDS / 10)

    def run(self, images: Any, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        """Return the outcomes of the jobs, in order."""
        from dask.delayed import delayed

        with self._translate_errors():
            tasks = [delayed(_call)(function, self._block(images, index)) for index, function in jobs]
            return self._outcomes(self._client.compute(tasks))

    def _outcomes(self, futures: list[Any]) -> list[Any]:
        """Wait for the futures and return their results, or raise `PSPRError` if all workers are gone."""
        from distributed import wait

        last_seen = time.monotonic()
        while True:
            with suppress(TimeoutError):
                with self._client.as_current():
                    wait(futures, timeout=_CHECK_SECONDS)
                # A worker may still die with its outcomes before they are fetched.
                return list(self._call_with_timeout(_FETCH_SECONDS, self._client.gather, futures))
            if self._has_workers():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _PATIENCE_SECONDS:
                raise PSPRError(f"All workers of the Dask cluster at {self._address} are gone; start them again.")

    def _block(self, images: Any, index: Index) -> Any:
        """Return `images[index]` as a task's argument: from the worker's copy, as a Dask array, or sent once."""
        from dask.delayed import delayed

        if self._copy is not None:
            return delayed(WorkerCopy.part)(self._copy, index)
        if not isinstance(images, np.ndarray):
            return images[index]
        # Sent as a task, not scattered, so that the scheduler can restore it when a worker dies.
        key = f"{id(images)}{index}"
        if key not in self._sent:
            self._sent[key] = self._client.submit(np.asarray, np.ascontiguousarray(images[index]), pure=False)
        return self._sent[key]

    def _has_workers(self) -> bool:
        return bool(self._call_with_timeout(_PATIENCE_SECONDS, self._client.nthreads))

    def _call_with_timeout(self, seconds: float, method: Callable[..., Any], *arguments: Any) -> Any:
        """Return the result of one of the client's methods, none of which has a time limit of its own."""

        async def call() -> Any:
            return await method(*arguments)  # On the client's own loop, its methods give coroutines.

        return self._client.sync(call, callback_timeout=seconds)

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        """Turn the errors of dying workers or a lost scheduler into a `PSPRError` with advice."""
        from distributed import KilledWorker

        try:
            yield
        except PSPRError:
            raise
        except KilledWorker as error:
            cause = f"The workers of the Dask cluster at {self._address} keep dying"
            raise PSPRError(f"{cause}; give them more memory, or look into their logs.") from error
        except Exception as error:
            if isinstance(error, CancelledError | TimeoutError) or not self._scheduler_answers():
                cause = f"The Dask scheduler at {self._address} no longer answers"
                raise PSPRError(f"{cause}; start it again, or work without it.") from error
            raise

    def _scheduler_answers(self) -> bool:
        with suppress(Exception):
            self._has_workers()
            return bool(self._client.status == "running")
        return False


@contextmanager
def _without_client_logs() -> Iterator[None]:
    """Silence the tracebacks that a client logs when it loses its scheduler, since a `PSPRError` reports that."""

    def never(record: logging.LogRecord) -> bool:
        return False

    # Sending a loaded stack is what was asked for.
    warnings.filterwarnings("ignore", "Sending large graph", module="distributed")
    with ExitStack() as restore:
        for logger in map(logging.getLogger, ("distributed.client", "distributed.batched", "distributed.comm.tcp")):
            logger.addFilter(never)
            restore.callback(logger.removeFilter, never)
        yield


def _call(function: Callable[[Array], Outcome], block: Array) -> Outcome:
    return function(np.asarray(block))


def _identity(copy: WorkerCopy) -> WorkerCopy:
    return copy
