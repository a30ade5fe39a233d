"""Cutting the text of a CSV file into named columns of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.problems import Unreadable
from ..common.text import MISSING, is_number
from .columns import merged

_SAMPLE_CHARACTERS = 20_000  # enough rows to judge a delimiter by
# Added to the share of regular rows. Tabs and semicolons are seldom anything but delimiters, and spaces often are.
_DELIMITER_BONUS = {"\t": 0.2, ";": 0.2, ",": 0.0, "|": 0.0, " ": -0.3}


def split_rows(text: str) -> tuple[str, list[list[str]]]:
    """Return the delimiter that cuts the most rows into equally many cells, and the rows that are not empty."""
    text = re.sub(r"\Asep=.\n", "", text)  # Excel's hint
    delimiter = max(_DELIMITER_BONUS, key=lambda candidate: _regularity(text[:_SAMPLE_CHARACTERS], candidate))
    return delimiter, _cut(text, delimiter)


def header_and_body(name: str, rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Return the titles of the columns, if there are any, and the rows of values."""
    rows = _below_title(rows)
    header = rows.pop(0) if rows and not all(is_number(cell) for cell in rows[0] if cell) else []
    rows = [row for row in rows if row != header and not _is_comment(row)]
    if header and _starts_with_units(rows):
        header = [" ".join(filter(None, pair)) for pair in zip_longest(header, rows.pop(0), fillvalue="")]
    if not rows:
        raise Unreadable(name, "has no rows of values", "give it a header and one row for each shot")
    return header, rows


def named_columns(name: str, header: list[str], body: list[list[str]], width: int) -> dict[str, NDArray[Any]]:
    """The cells by the title of their column. A column with neither a title nor a value is dropped."""
    if too_long := next((row for row in body if any(row[width:])), None):
        cause = f"has more cells than columns in the row that starts with {too_long[0][:30]!r}"
        raise Unreadable(name, cause, "put quotes around cells that hold the delimiter")
    columns: dict[str, NDArray[Any]] = {}
    for place in range(width):
        cells = [row[place] if place < len(row) else "" for row in body]
        title = header[place] if header else ""
        if any(cells) or title:
            columns = merged(columns, {title.lstrip("# ") or f"column {place + 1}": np.array(cells)})
    return columns


def usual_width(rows: list[list[str]]) -> int:
    return _commonest(map(len, rows))


def _commonest(counts: Iterable[int]) -> int:
    ranked = Counter(counts).most_common(1)
    return ranked[0][0] if ranked else 0


def _cut(text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [[cell.strip() for cell in row if cell or delimiter != " "] for row in reader]
    if delimiter == " ":  # np.savetxt starts its header with "# ".
        rows = [row[1:] if row[:1] == ["#"] else row for row in rows]
    return [row for row in rows if any(row)]


def _regularity(text: str, delimiter: str) -> float:
    rows = _cut(text, delimiter)
    width = usual_width(rows)
    if width < 2:
        return 0
    regular = [row for row in rows if len(row) == width]
    if len(rows[0]) == 1 and width == 2 and delimiter in ", " and all(map(is_number, regular[0])):
        return 0  # Under a one-word header, "1,5" is one number.
    return len(regular) / len(rows) + _DELIMITER_BONUS[delimiter]


def _below_title(rows: list[list[str]]) -> list[list[str]]:
    """Above the header may be a title, which fills fewer cells than the rows do."""
    filled = [sum(map(bool, row)) for row in rows]
    width, fewest_filled = usual_width(rows), min(2, _commonest(filled))
    full = (number for number, row in enumerate(rows) if len(row) >= width and filled[number] >= fewest_filled)
    return rows[next(full, 0) :]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("# ") and not any(row[1:])


def _starts_with_units(rows: list[list[str]]) -> bool:
    """Whether the first row has only words, such as units, and some of them stand above two numbers."""
    if len(rows) < 3 or any(map(is_number, rows[0])):
        return False
    above_numbers = [top for top, *below in zip(*rows[:3], strict=False) if all(map(is_number, below))]
    return any(top.casefold() not in MISSING for top in above_numbers)
