"""The public `clean`, which cleans a whole stack without analysing it."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.passes import images_of
from .._engine.store import FrameStore
from ..choices import Choices
from ..stack import Stack
from ..types import Box, Progress, silent
from .record import BLOCK_VALUES
from .steps import clean_run


def clean(
    stack: Any,
    *,
    skip_cleaning: Iterable[str] = (),
    atom_boxes: Sequence[Box] | None = None,
    saturation: float | None = None,
    offset: float | str = 0.0,
    progress: Progress = silent,
) -> Stack:
    """Return the frames as `analyze` cleans them, for a look or for other uses. `analyze` does this by itself.

    Parameters
    ----------
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns)
        Probe fringes can be removed only from a stack that `load` read with absorption on.
    skip_cleaning, atom_boxes, saturation, offset, progress
        As for `decompose`.

    Returns
    -------
    Stack
        Of the same shape and unit, with NaN for each pixel and shot that is left out. Its `notes` say what was done.

    Examples
    --------
    >>> run = pspr_core.simulate(images=40, disturbances={"failed": 0.05})
    >>> pspr_core.clean(run.images).notes
    ('Left out 2 failed shots with few atoms or none: 16, 29.',)
    """
    choices = Choices.from_arguments(locals())
    images = images_of(stack)
    known = replace(stack, frames=images) if isinstance(stack, Stack) else Stack.numbered(images)
    count, rows, columns = images.shape
    run = clean_run(known, (0, rows, 0, columns), np.ones(count, bool), choices, None, progress)
    ignored = np.zeros((rows, columns), bool) if run.weights is None else run.weights == 0
    step = max(BLOCK_VALUES // ignored.size, 1)
    with closing(FrameStore(count)) as store:
        for block in (slice(start, start + step) for start in range(0, count, step)):
            frames = np.array(run.frames[block], np.result_type(run.frames.dtype, np.float32))
            frames[ignored | run.failed[block, None, None]] = np.nan
            store.append(frames)
        notes = (*known.notes, *(step.text for step in run.cleaning.steps))
        return replace(known, frames=store.frames(), notes=notes, probe=None)
