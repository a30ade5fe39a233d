"""Per-shot values that the image files themselves carry."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.problems import Unreadable, decoding
from ..discovery.plan import ShotReader
from ..formats.contents import NUMERIC

Row = dict[str, float | str]
_TIMES = ("time", "file time")


def rows_of(shots: ShotReader, one_of_many: bool) -> list[Row]:
    """One row for each shot: the file's globals and time, and its arrays that have one value a shot."""
    file = shots.main
    shared: Row = dict(file.contents.values)
    rows: list[Row] = [{} for _ in range(len(shots))]
    for name, array in file.contents.arrays.items():
        with suppress(Unreadable), decoding(file.entry.name, file.entry.kind):
            size, label = math.prod(array.data.shape), name.removeprefix("datasets/")
            if len(array.sides) > 1 or array.data.dtype.kind not in NUMERIC + "US" or array.problem:
                continue
            if size == len(shots) or (size == 1 and one_of_many):
                with np.errstate(all="ignore"):
                    column = array.whole().astype(float if array.data.dtype.kind in NUMERIC else str).ravel()
                for row, value in zip(rows, np.broadcast_to(column, len(rows)).tolist(), strict=True):
                    row[label] = value
    if file.contents.time and (one_of_many or len(shots) == 1):
        with suppress(ValueError, OverflowError, OSError):
            shared["\0time"] = file.contents.time.timestamp()
    elif one_of_many:
        shared["\0file time"] = file.entry.modified
    return [shared | row for row in rows]


def columns_of(rows: Sequence[Row]) -> dict[str, NDArray[Any]]:
    """Turn rows into columns. Times become seconds since the first shot, and are dropped if they tell nothing."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name, math.nan) for row in rows]
        if any(isinstance(cell, str) for cell in cells):
            columns[name] = np.array(
                [cell if isinstance(cell, str) else "" if math.isnan(cell) else f"{cell:.15g}" for cell in cells]
            )
        else:
            columns[name] = np.array(cells, float)
    for name in _TIMES:
        if (times := columns.pop(f"\0{name}", None)) is not None and np.nanmax(times) - np.nanmin(times) >= (
            name != "time"
        ) + 1e-6:
            columns = merged(columns, {name: times - np.nanmin(times)})
    return columns


def merged(columns: Mapping[str, NDArray[Any]], more: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """All columns of both, with a number after a name that is taken."""
    result = dict(columns)
    for name, column in more.items():
        free = next(
            label for n in range(1, len(result) + 2) if (label := name if n == 1 else f"{name} ({n})") not in result
        )
        result[free] = column
    return result
