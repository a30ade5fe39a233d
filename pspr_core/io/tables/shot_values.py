"""Collect a run's per-shot values from its image files, its log and its file names."""

import math
import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.problems import Unreadable, decoding
from ..discovery.named_axes import pixel_coordinates
from ..discovery.shot_reader import ShotReader
from ..formats.contents import NUMERIC
from .columns import columns_in_names, merged, with_new
from .table import RunShots, Table

OWN_COUNTERS = ("run number", "rid")

Row = dict[str, float | str]
# Times that span less than this are dropped. Files that were copied together still differ a little in their own times.
_SHORTEST_SPAN_SECONDS = {"time": 1e-6, "file time": 1 + 1e-6}
_CLOCK = "\0"  # prefixes the key of a time, so that it cannot clash with a name in the file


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
        numbers = {name: column for name, column in columns_of(rows).items() if name in OWN_COUNTERS}
        numbers = merged(numbers, columns_in_names(files, constant=len(names) == 1))
        # An earlier run's table may know nothing of new shots.
        with nullcontext() if whole_run else suppress(Unreadable):
            columns, notes = table.for_shots(RunShots(names, numbers, int(kept[-1]) + 1 if whole_run else None))
            values = merged(values, {name: column[kept] for name, column in columns.items()})
    return with_new(values, {name: column[kept] for name, column in columns_in_names(files).items()}), notes


def rows_of(shots: ShotReader, one_of_many: bool) -> list[Row]:
    """Return one row for each shot: the file's globals and time, and its arrays that have one value a shot."""
    opened = shots.main
    shared: Row = dict(opened.contents.values)
    rows: list[Row] = [{} for _ in range(len(shots))]
    coordinates = pixel_coordinates(opened.contents.arrays.values())
    for name, array in opened.contents.arrays.items():
        with suppress(Unreadable), decoding(opened.file.name, opened.file.kind):
            size = math.prod(array.data.shape)
            label = name.removeprefix("datasets/")
            if len(array.sides) > 1 or array.data.dtype.kind not in NUMERIC + "US" or array.problem:
                continue
            if name.rpartition("/")[2] in coordinates:
                continue
            if size == len(shots) or (size == 1 and one_of_many):
                with np.errstate(all="ignore"):
                    column = array.whole().astype(float if array.data.dtype.kind in NUMERIC else str).ravel()
                for row, value in zip(rows, np.broadcast_to(column, len(rows)).tolist(), strict=True):
                    row[label] = value
    if opened.contents.time and (one_of_many or len(shots) == 1):
        with suppress(ValueError, OverflowError, OSError):
            shared[_CLOCK + "time"] = opened.contents.time.timestamp()
    elif one_of_many:
        shared[_CLOCK + "file time"] = opened.file.modified
    return [shared | row for row in rows]


def columns_of(rows: Sequence[Row]) -> dict[str, NDArray[Any]]:
    """Return the rows as columns. Times become seconds since the first shot, and are dropped if they hardly vary."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name, math.nan) for row in rows]
        if any(isinstance(cell, str) for cell in cells):
            columns[name] = np.array([_as_text(cell) for cell in cells])
        else:
            columns[name] = np.array(cells, float)
    for name, shortest_span in _SHORTEST_SPAN_SECONDS.items():
        times = columns.pop(_CLOCK + name, None)
        if times is not None and np.nanmax(times) - np.nanmin(times) >= shortest_span:
            columns = merged(columns, {name: times - np.nanmin(times)})
    return columns


def _as_text(cell: float | str) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else f"{cell:.15g}"
