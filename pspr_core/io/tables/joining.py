"""A run's per-shot values from all their sources."""

import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.problems import Unreadable
from .columns import merged, with_new
from .embedded import Row, columns_of
from .from_names import columns_in_names
from .table import RunShots, Table

_OWN_COUNTERS = ("run number", "rid")


def shot_values(
    names: Sequence[Sequence[str]], rows: Sequence[Row], kept: NDArray[np.int_], table: Table | None, whole_run: bool
) -> tuple[dict[str, NDArray[Any]], list[str]]:
    """Return the columns of the `kept` shots, from their files, the log and their names, and the notes on them.

    `names` and `rows` have an entry for every shot, failed ones too, as a log does.
    """
    files = [re.sub(r"\[[0-9]+\]$", "", own[0]) for own in names]
    values = columns_of([rows[shot] for shot in kept])
    notes = list[str]()
    if table:
        numbers = {name: column for name, column in columns_of(rows).items() if name in _OWN_COUNTERS}
        numbers = merged(numbers, columns_in_names(files, constant=len(names) == 1))
        # An earlier run's table may know nothing of new shots.
        with nullcontext() if whole_run else suppress(Unreadable):
            columns, notes = table.for_shots(RunShots(names, numbers, int(kept[-1]) + 1 if whole_run else None))
            values = merged(values, {name: column[kept] for name, column in columns.items()})
    return with_new(values, {name: column[kept] for name, column in columns_in_names(files).items()}), notes
