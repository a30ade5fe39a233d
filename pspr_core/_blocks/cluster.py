"""Runs the blocks of a pass through Dask."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import PSPRError
from .threads import Index, Job, Outcome, Runner

_JOBS_AT_ONCE = 64  # bounds the outcomes that are held, and lets progress move


@contextmanager
def dask_runner(scheduler: str | None) -> Iterator[Runner]:
    """A runner on the cluster at `scheduler`, or on Dask's current scheduler."""
    try:
        from dask.base import compute
        from dask.delayed import delayed
        from distributed import Client
    except ImportError as error:
        raise PSPRError("Dask is not installed; install PSPR with its `dask` extra.") from error

    with ExitStack() as cleanup:
        client = None
        if scheduler is not None:
            try:
                client = cleanup.enter_context(Client(scheduler, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise PSPRError(f"No Dask scheduler answers at {scheduler}; check its address and port.") from error
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError as error:
                raise PSPRError(f"The Dask cluster at {scheduler} has no workers; start at least one.") from error
        sent: dict[str, Any] = {}

        def block(images: Any, index: Index) -> Any:
            if client is None or not isinstance(images, np.ndarray):
                return images[index]
            # Sent as a task, not scattered, so that the scheduler can restore it when a worker dies.
            key = f"{id(images)}{index}"
            if key not in sent:
                sent[key] = client.submit(np.asarray, np.ascontiguousarray(images[index]), pure=False)
            return sent[key]

        def run(images: Any, jobs: Sequence[Job[Outcome]]) -> Iterator[Outcome]:
            for start in range(0, len(jobs), _JOBS_AT_ONCE):
                batch = jobs[start : start + _JOBS_AT_ONCE]
                tasks = [delayed(_call)(function, block(images, index)) for index, function in batch]
                yield from compute(*tasks, scheduler=client)

        yield run


def _call(function: Callable[[Array], Outcome], block: Array) -> Outcome:
    return function(np.asarray(block))
