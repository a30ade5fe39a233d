"""A CSV table of per-shot values."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.names import stem
from ..common.problems import Unreadable, decoding
from ..common.text import MISSING, decimal_mark, decode, is_number, is_text, is_unicode, to_number
from ..common.wording import counted, listing
from ..discovery.input_file import InputFile
from .csv_cells import header_and_body, named_columns, split_rows, usual_width

_LARGEST_BYTES = 2**27  # over 400 bytes a row, for as many shots as `Limits.files` allows by default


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


def read_table(file: InputFile) -> Table:
    name = file.name
    with file.unchanged(), decoding(name, "CSV"), ExitStack() as closing:
        stream = file.stream(closing)
        stream.seek(0)
        data = stream.read(_LARGEST_BYTES + 1)
        if len(data) > _LARGEST_BYTES or not is_text(data[:4096]):
            raise Unreadable(name, "is no table of text" if data else "is empty", "save the table as CSV")
        delimiter, rows = split_rows(decode(data))
    header, body = header_and_body(name, rows)
    cells = named_columns(name, header, body, len(header) or usual_width(rows))
    mark = _usual_mark([cell for row in body for cell in row if is_number(cell)], delimiter)
    notes = [] if is_unicode(data) else [f"{name} is read as Western European text; if it is not, save it as UTF-8."]
    return Table(name, {title: _typed(name, title, cells[title], mark, notes) for title in cells}, cells, notes)


def _usual_mark(numbers: list[str], delimiter: str) -> str | None:
    """The table's decimal mark, for columns that do not show their own. None if it cannot be told."""
    if shown := decimal_mark(numbers):
        return shown
    if delimiter == "," or not any("," in cell for cell in numbers):
        return "."
    return "," if delimiter == ";" else None  # Spreadsheets take semicolons where the comma is the decimal mark.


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
