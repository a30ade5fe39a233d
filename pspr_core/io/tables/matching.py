"""Match the rows of a log to the shots."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..common.names import stem
from ..common.text import is_number

Rows: TypeAlias = NDArray[np.intp]
"""For each shot, its row or −1."""

_COUNTED = r"shot|frame|image|img|picture|run|file|seq|sequence|cycle"
_NUMBER_WORD = r"number|num|no|nr|index|idx|id|#"
_COUNTER_TITLE = re.compile(rf"({_COUNTED})[-_ .]*({_NUMBER_WORD})?\.?|({_NUMBER_WORD}|i|rid)\.?|column 1|unnamed: 0")


def rows_by_name(cells: NDArray[Any], shots: Sequence[Sequence[str]], title: str) -> Rows:
    """Return the row that names each shot, or −1. Folders and the extension may be omitted on either side."""

    def spellings(name: str) -> list[str]:
        name = unicodedata.normalize("NFC", name).replace("\\", "/").casefold()
        parts = name.split("/")
        tails = ["/".join(parts[start:]) for start in range(len(parts))]
        return list(dict.fromkeys(tails + [stem(tail) for tail in tails]))

    # A column of bare numbers is a measurement, even if the files are called 1.tif, 2.tif, unless its title says so.
    if all(map(is_number, filter(None, cells))) and not re.search("file|name", title, re.IGNORECASE):
        return np.full(len(shots), -1)
    rows: dict[str, int] = {}
    for row, cell in enumerate(cells):
        for spelling in spellings(cell):
            rows[spelling] = -1 if spelling in rows else row
    found = ((rows.get(spelling, -1) for name in names for spelling in spellings(name)) for names in shots)
    return np.array([next((row for row in candidates if row >= 0), -1) for candidates in found], np.intp)


def counters(columns: Mapping[str, NDArray[Any]]) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """Yield the title and values of each column that numbers the shots. An untitled first column comes last."""
    for title in sorted(columns, key=lambda title: title == "column 1"):
        column = columns[title]
        if column.dtype.kind == "f" and _COUNTER_TITLE.fullmatch(title.casefold()) and _are_unique(column):
            known = column[~np.isnan(column)]
            if np.all((known == np.round(known)) & (known >= 0)):
                yield title, column


def rows_by_value(column: NDArray[Any], values: NDArray[Any]) -> Rows:
    """Return the row in which the column has each shot's value, or −1."""
    if column.dtype.kind != "f" or values.dtype.kind != "f" or not (_are_unique(column) and _are_unique(values)):
        return np.full(len(values), -1)
    rows = {value: row for row, value in enumerate(column.tolist())}
    return np.array([rows.get(value, -1) for value in values.tolist()], np.intp)


def rows_by_place(column: NDArray[np.float64], count: int, may_have_gaps: bool) -> Rows | None:
    """Return each shot's row by a counter that spans `count` shots from any start, or None.

    If the counter has gaps, its first or last value must show where it starts.
    """
    known = np.sort(column[~np.isnan(column)])
    if len(known) == count and len(set(np.diff(known))) <= 1:
        return rows_by_value(column, known)
    if may_have_gaps and (known[0] == 0 or known[-1] - known[0] == count - 1):
        return rows_by_value(column, known[0] + np.arange(count, dtype=float))
    if may_have_gaps and known[-1] == count:
        return rows_by_value(column, np.arange(1.0, count + 1))
    return None


def _are_unique(column: NDArray[Any]) -> bool:
    """Return whether the column has values other than NaN, and none of them twice."""
    known = column[~np.isnan(column)]
    return 0 < len(known) == len(np.unique(known))
