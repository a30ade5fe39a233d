"""A log of per-shot values, as text or as an Excel workbook."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...wording import counted, listing
from ..common.problems import Unreadable, decoding
from ..common.text import MISSING, decimal_mark, decode, is_number, is_text, legacy_encoding, to_number
from ..discovery.input_file import InputFile
from .columns import merged
from .headers import layout_of
from .matching import Rows, counters, rows_by_name, rows_by_place, rows_by_value
from .rows import SPACES, Row, text_rows, workbook_rows

_LARGEST_BYTES = 2**27  # over 400 bytes a row, for as many shots as `Limits.files` allows by default
_WITH_UNIT = re.compile(r"(.*[0-9.)])\s*([^\W\d_]{1,4}|%|°[^\W\d_]?)")


@dataclass(frozen=True)
class RunShots:
    """The names and numbers of a run's shots, to which a log's rows are matched.

    Attributes
    ----------
    names : for each shot, failed ones too, its own name and those of its files.
    numbers : the columns that the files and their names give.
    taken : the number of shots before an empty end. None for new shots of a known run, whose positions are unknown.
    """

    names: Sequence[Sequence[str]]
    numbers: Mapping[str, NDArray[Any]]
    taken: int | None


@dataclass(frozen=True)
class Table:
    """A log's columns, as float64 or text. `cells` holds them as written, and `lines` has each row's line number."""

    name: str
    columns: dict[str, NDArray[Any]]
    cells: dict[str, NDArray[Any]]
    lines: list[int]
    notes: list[str]

    def for_shots(self, shots: RunShots) -> tuple[dict[str, NDArray[Any]], list[str]]:
        """Return the columns in the order of the shots, and the notes on them."""
        columns = dict(self.columns)
        notes = list(self.notes)
        by_name = {title: rows_by_name(cells, shots.names, title) for title, cells in self.cells.items()}
        key = max(by_name, key=lambda title: _match_count(by_name[title]))
        if _match_count(rows := by_name[key]):
            del columns[key]
        else:
            rows = self._by_number(shots, notes)
        for title, column in columns.items():
            columns[title] = np.where(rows >= 0, column[rows], np.nan if column.dtype.kind == "f" else "")
        if absent := [names[0] for names, row in zip(shots.names[: shots.taken], rows, strict=False) if row < 0]:
            notes.append(f"{self.name} has no single row for {listing(absent)}.")
        return columns, notes

    def _by_number(self, shots: RunShots, notes: list[str]) -> Rows:
        """Return each shot's row or −1, matched by a counter, by a shared column, or else by position."""
        count = len(shots.names)
        length = len(self.lines)
        for title, column in counters(self.columns):
            matches = [rows_by_value(column, values) for values in _own_counters(shots, title)]
            by_value = max(matches, key=_match_count, default=np.full(count, -1))
            if _match_count(by_value) == min(count, length) or shots.taken is None:
                if _match_count(by_value) and (title != "column 1" or shots.taken is not None):
                    return by_value
                continue
            by_place = rows_by_place(column, count, may_have_gaps=not _match_count(by_value) and title != "column 1")
            has_gaps = any(len(set(np.diff(values))) > 1 for values in _own_counters(shots, title))
            if 2 * _match_count(by_value) > min(count, length) and (by_place is None or has_gaps):
                return by_value
            if by_place is not None:
                if _match_count(by_value):
                    notes.append(f"Column {title!r} of {self.name} counts from another start than the files do.")
                if unused := length - _match_count(by_place):
                    notes.append(f"{self.name} has {counted(unused, 'row')} of shots that are not in the run.")
                return by_place
        for title in self.columns.keys() & shots.numbers.keys():  # such as a phase that is in the names too
            if shots.taken and _match_count(rows := rows_by_value(self.columns[title], shots.numbers[title])) == count:
                return rows
        if shots.taken is None or length not in (count, shots.taken):
            lines = f"lines {self.lines[0]} to {self.lines[-1]}"
            cause = f"has {counted(length, 'row')} for {counted(count, 'shot')} in {lines}"
            raise Unreadable(self.name, cause, "give it one row for each shot, or a column of their file names")
        return np.where(np.arange(count) < length, np.arange(count), -1)


def _match_count(rows: Rows) -> int:
    """Return the number of shots that have a row."""
    return int(np.count_nonzero(rows >= 0))


def _own_counters(shots: RunShots, title: str) -> list[NDArray[Any]]:
    """Return the shots' own numbers that a counter of this title could be. For a lone shot, take the last number."""
    numbers = {name: values for name, values in shots.numbers.items() if values.dtype.kind == "f"}
    if title in numbers:
        return [numbers[title]]
    whole = [values for values in numbers.values() if np.all(np.isnan(values) | (values == np.round(values)))]
    return whole[-1:] if len(shots.names) == 1 else [values for values in whole if len(set(values)) > 1]


def read_table(file: InputFile) -> Table:
    """Return the log in a text file or an Excel workbook."""
    name = file.name
    notes = list[str]()
    with file.unchanged(), decoding(name, "table"), ExitStack() as closing:
        stream = file.stream(closing)
        stream.seek(0)
        delimiter, rows = _rows(name, stream.read(_LARGEST_BYTES + 1), notes)
    layout = layout_of(name, rows, delimiter == SPACES)
    if layout.remarks:
        lines = listing([f"line {row.line} ({row.cells[0][:30]!r})" for row in layout.remarks], 3)
        notes.append(f"{name} has no shot in {lines}.")
    cells: dict[str, NDArray[Any]] = {}
    for place in range(max(len(layout.titles), *(len(row.cells) for row in layout.body))):
        column = [row.cell(place) for row in layout.body]
        title = " ".join(Row(0, layout.titles).cell(place).split())
        if any(column) or title:
            cells = merged(cells, {title.lstrip("# ") or f"column {place + 1}": np.array(column)})
    mark = _usual_mark([cell for row in layout.body for cell in row.cells if is_number(cell)], delimiter)
    numbers = [row.line for row in layout.body]
    columns: dict[str, NDArray[Any]] = {}
    for title, written in cells.items():
        title, values = _without_unit(title, written.tolist())
        columns = merged(columns, {title: _typed(f"column {title!r} of {name}", values, numbers, mark, notes)})
    return Table(name, columns, dict(zip(columns, cells.values(), strict=True)), numbers, notes)


def _rows(name: str, data: bytes, notes: list[str]) -> tuple[str, list[Row]]:
    """Return the delimiter and the rows of a text file, or of a workbook's sheet with the most numbers."""
    if data.startswith(b"PK\x03\x04") and len(data) <= _LARGEST_BYTES:
        sheets = workbook_rows(name, data, _LARGEST_BYTES)
        title = max(sheets, key=lambda title: sum(any(map(is_number, row.cells)) for row in sheets[title]), default="")
        if len(sheets) > 1:
            notes.append(f"Of the sheets of {name}, {title!r} is read, as it has the most rows of numbers.")
        return ",", sheets.get(title, [])
    if len(data) > _LARGEST_BYTES or not is_text(data[:4096].rstrip(b"\0")):
        raise Unreadable(name, "is no table of text" if data else "is empty", "save the table as CSV or .xlsx")
    if encoding := legacy_encoding(data):
        notes.append(
            f"{name} is not valid UTF-8, and is read as {encoding}; if its words look wrong, save it as UTF-8."
        )
    return text_rows(name, decode(data))


def _without_unit(title: str, cells: list[str]) -> tuple[str, list[str]]:
    """Return the title and cells, with a unit that follows every number moved into the title.

    A single letter without a space is left alone, as it may be a label, like 1a.
    """
    found = [_WITH_UNIT.fullmatch(cell) for cell in cells if cell.casefold() not in MISSING]
    units = {match[2] if match and is_number(match[1]) else "" for match in found}
    if (
        len(units) != 1
        or not (unit := units.pop())
        or (unit.isalpha() and len(unit) == 1 and " " not in "".join(cells))
    ):
        return title, cells
    return title if unit in title else f"{title} ({unit})", [cell.removesuffix(unit).strip() for cell in cells]


def _usual_mark(numbers: list[str], delimiter: str) -> str | None:
    """Return the table's decimal mark, for columns that do not show their own, or None if it is ambiguous."""
    if shown := decimal_mark(numbers):
        return shown
    if delimiter == "," or not any("," in cell for cell in numbers):
        return "."
    return "," if delimiter == ";" else None  # Spreadsheets take semicolons where the comma is the decimal mark.


def _typed(column: str, cells: list[str], lines: list[int], usual_mark: str | None, notes: list[str]) -> NDArray[Any]:
    """Return a column as floats if every cell is a number or missing, and else as text."""
    present = [cell for cell in cells if cell.casefold() not in MISSING]
    own_mark = decimal_mark(present)
    mark = own_mark or usual_mark or "."
    values = {}
    for cell in cells:
        with suppress(ValueError):
            values[cell] = to_number(cell, mark)
    if odd := [cell for cell in present if cell not in values]:
        if 2 * sum(map(is_number, present)) > len(present):
            line = lines[cells.index(odd[0])]
            notes.append(
                f"The {column} is kept as text, as {odd[0][:30]!r} in line {line} is no number like the others."
            )
        return np.array(cells)
    if doubtful := next((cell for cell in present if own_mark is None and ("," in cell or "." in cell)), None):
        if usual_mark is None and "," in doubtful:
            notes.append(f"The {column} is kept as text, as {doubtful} could be read two ways.")
            return np.array(cells)
        if mark not in doubtful:
            notes.append(f"In {column}, {doubtful} is read as {values[doubtful]:g}.")
    return np.array([values[cell] for cell in cells])
