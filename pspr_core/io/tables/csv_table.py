"""A CSV table of per-shot values."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.names import stem
from ..common.problems import Unreadable, counted, decoding, listing
from ..common.text import MISSING, decimal_mark, decode, is_number, is_text, is_unicode, to_number
from ..discovery.input_file import InputFile
from .embedded import merged

_LARGEST_BYTES = 2**27


@dataclass(frozen=True)
class Table:
    """Columns of float64 or text. `cells` holds them as they were written."""

    name: str
    columns: dict[str, NDArray[Any]]
    cells: dict[str, NDArray[Any]]
    notes: list[str]

    def for_shots(self, shots: Sequence[Sequence[str]], by_row: bool) -> tuple[dict[str, NDArray[Any]], list[str]]:
        """The columns in the order of the shots, each of which is given by the names that it goes by."""
        length = len(next(iter(self.cells.values())))
        matches = {name: _rows_by_name(cells, shots, name) for name, cells in self.cells.items()}
        key = max(matches, key=lambda name: np.count_nonzero(matches[name] >= 0))
        rows = matches[key]
        if np.all(rows < 0):
            if length != len(shots) or not by_row:
                cause = (
                    f"has {counted(length, 'row')} for {counted(len(shots), 'shot')} and no column of their file names"
                )
                raise Unreadable(self.name, cause, "give it one row for each shot, or such a column")
            return self.columns, self.notes
        columns = {
            name: np.where(rows >= 0, column[rows], np.nan if column.dtype.kind == "f" else "")
            for name, column in self.columns.items()
            if name != key
        }
        absent = [names[0] for names, row in zip(shots, rows, strict=True) if row < 0]
        return columns, self.notes + ([f"{self.name} has no single row for {listing(absent)}."] if absent else [])


def _rows_by_name(cells: NDArray[Any], shots: Sequence[Sequence[str]], column: str) -> NDArray[np.intp]:
    """The row that names each shot, or −1. Folders and the extension may be left out on either side."""

    def spellings(name: str) -> list[str]:
        name = unicodedata.normalize("NFC", name).replace("\\", "/").casefold()
        parts = name.split("/")
        tails = ["/".join(parts[start:]) for start in range(len(parts))]
        return list(dict.fromkeys(tails + [stem(tail) for tail in tails]))

    # A column of bare numbers is a measurement, even if the files are called 1.tif, 2.tif, unless its title says so.
    if all(map(is_number, filter(None, cells))) and not re.search("file|name", column, re.IGNORECASE):
        return np.full(len(shots), -1)
    rows: dict[str, int] = {}
    for row, cell in enumerate(cells):
        for spelling in spellings(cell):
            rows[spelling] = -1 if spelling in rows else row
    found = ((rows.get(spelling, -1) for name in names for spelling in spellings(name)) for names in shots)
    return np.array([next((row for row in candidates if row >= 0), -1) for candidates in found], np.intp)


def read_table(entry: InputFile) -> Table:
    name = entry.name
    with decoding(name, "CSV"), ExitStack() as closing:
        stream = entry.stream(closing)
        stream.seek(0)
        data = stream.read(_LARGEST_BYTES + 1)
        if len(data) > _LARGEST_BYTES or not is_text(data[:4096]):
            raise Unreadable(name, "is no table of text" if data else "is empty", "save the table as CSV")
        delimiter, rows = _split(decode(data))
    width = _width(rows)
    # Above the header may be a title, which fills fewer cells than the rows do.
    filled = Counter(sum(map(bool, row)) for row in rows).most_common(1)[0][0] if rows else 0
    start = next((n for n, row in enumerate(rows) if len(row) >= width and sum(map(bool, row)) >= min(2, filled)), 0)
    rows = rows[start:]
    header = rows.pop(0) if rows and not all(is_number(cell) for cell in rows[0] if cell) else []
    rows = [row for row in rows if row != header and not (row[0].startswith("# ") and not any(row[1:]))]
    if header and len(rows) > 2 and not any(map(is_number, rows[0])) and _is_second_header(rows):
        header = [" ".join(filter(None, pair)) for pair in zip_longest(header, rows.pop(0), fillvalue="")]
    if not rows:
        raise Unreadable(name, "has no rows of values", "give it a header and one row for each shot")
    width = len(header) or width
    if long := next((row for row in rows if any(row[width:])), None):
        cause = f"has more cells than columns in the row that starts with {long[0][:30]!r}"
        raise Unreadable(name, cause, "put quotes around cells that hold the delimiter")
    cells: dict[str, NDArray[Any]] = {}
    for place in range(width):
        column = [row[place] if place < len(row) else "" for row in rows]
        if any(column) or (header and header[place]):
            title = header[place].lstrip("# ") if header else ""
            cells = merged(cells, {title or f"column {place + 1}": np.array(column)})
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    commas = any("," in cell for cell in numbers)
    usual = decimal_mark(numbers) or ("." if delimiter == "," or not commas else "," if delimiter == ";" else None)
    notes = [] if is_unicode(data) else [f"{name} is read as Western European text; if it is not, save it as UTF-8."]
    return Table(name, {title: _typed(name, title, cells[title], usual, notes) for title in cells}, cells, notes)


def _is_second_header(rows: list[list[str]]) -> bool:
    """Whether the first row has words, such as units, above columns of numbers."""
    above_numbers = [top for top, *below in zip(*rows[:3], strict=False) if all(map(is_number, below))]
    return any(top.casefold() not in MISSING for top in above_numbers)


def _width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def _split(text: str) -> tuple[str, list[list[str]]]:
    """Take the delimiter that cuts the most rows, the header among them, into equally many cells."""
    text = re.sub(r"\Asep=.\n", "", text)

    def cut(text: str, delimiter: str) -> list[list[str]]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = ([cell.strip() for cell in row if cell or delimiter != " "] for row in reader)
        rows = (row[1:] if delimiter == " " and row[:1] == ["#"] else row for row in rows)
        return [row for row in rows if any(row)]

    def regularity(delimiter: str) -> float:
        rows = cut(text[:20_000], delimiter)
        width = _width(rows)
        even = [row for row in rows if len(row) == width]
        # Under a one-word header, "1,5" is one number.
        if width < 2 or (len(rows[0]) == 1 and delimiter in ", " and all(map(is_number, even[0])) and width == 2):
            return 0
        return len(even) / len(rows) - 0.3 * (delimiter == " ") + 0.2 * (delimiter in "\t;")

    delimiter = max("\t;,| ", key=regularity)
    return delimiter, cut(text, delimiter)


def _typed(name: str, title: str, cells: NDArray[Any], usual_mark: str | None, notes: list[str]) -> NDArray[Any]:
    """Numbers if every cell is one or is missing, else text."""
    present = [cell for cell in cells.tolist() if cell.casefold() not in MISSING]
    odd = [cell for cell in present if not is_number(cell)]
    if not odd:
        mark = decimal_mark(present)
        doubtful = [cell for cell in present if "," in cell or "." in cell] if mark is None else []
        if doubtful and usual_mark is None and "," in doubtful[0]:
            notes.append(f"Column {title!r} of {name} is kept as text, as {doubtful[0]} could be read two ways.")
            return cells
        if doubtful and usual_mark and usual_mark not in doubtful[0]:
            value = to_number(doubtful[0], usual_mark)
            notes.append(f"In column {title!r} of {name}, {doubtful[0]} is read as {value:g}.")
        with suppress(ValueError):
            return np.array([to_number(cell, mark or usual_mark or ".") for cell in cells.tolist()])
    elif len(odd) < len(present) / 2:
        notes.append(f"Column {title!r} of {name} is kept as text, as {odd[0][:30]!r} is no number.")
    return cells
