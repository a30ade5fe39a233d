"""Cut a log's text or workbook into rows of cells, with pandas. `headers.py` decides what they mean."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..common.problems import NoImages, Unreadable
from ..common.text import MISSING, is_number

SPACES = " "
_COMMENT = re.compile(r"\s*(?:#+|%+|//+|!+|;+(?= ?[^\W\d_][^;]*$))\s*")
_MOST_CELLS = 2 * 10**7
_JUDGED_LINES = 12  # the last lines, which hold values
_HEADER_LINES = 200  # the first lines, which include the titles
# Added to the share of regular rows. Tabs and semicolons are seldom anything but delimiters, and spaces often are.
_DELIMITER_BONUS = {"\t": 0.2, ";": 0.2, ",": 0.0, "|": 0.0, SPACES: -0.3}
_FOR_FITTING_TITLES = 0.35
_AGAINST_DECIMAL_COMMAS = 0.5


@dataclass(frozen=True)
class Row:
    """The cells of a line, without empty ones at its end. A comment has its `text` instead, without the mark."""

    line: int
    cells: list[str]
    text: str = ""
    is_comment: bool = False

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


def text_rows(name: str, text: str) -> tuple[str, list[Row]]:
    """Return the delimiter, and the rows that are not empty."""
    import pandas as pd

    lines = re.sub(r'\A"?sep=.*', "", text).split("\n")  # Excel's hint
    comments = _comments(lines)
    lines = ["" if number in comments or not line.strip() else line for number, line in enumerate(lines)]
    delimiter = _delimiter([line for line in lines if line.strip(' \t,;|"')])
    width = 1 + max(len(line.split()) if delimiter == SPACES else line.count(delimiter) for line in lines)
    width = max(width, sum(line.count(delimiter) for line in lines if line.count('"') % 2) + 1)
    if width * len(lines) > _MOST_CELLS:
        raise Unreadable(name, "is too large for a table of shots", "give it one row for each shot")
    try:
        table = pd.read_csv(
            io.StringIO("\n".join(line.strip() if delimiter == SPACES else line for line in lines) + "\n"),
            sep=delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.EmptyDataError:
        return delimiter, []
    except pd.errors.ParserError as error:
        line = next((number for number, line in enumerate(lines, 1) if line.count('"') % 2), 1)
        raise Unreadable(name, f"has a quote in line {line} that is never closed", "close or remove it") from error
    rows = [Row(number + 1, [], text, True) for number, text in comments.items()]
    number = 1
    for cells in table.to_numpy().tolist():
        rows.append(_row(number, cells, lines[number - 1]))
        number += 1 + sum(cell.count("\n") for cell in cells)
    return delimiter, sorted((row for row in rows if row.cells or row.is_comment), key=lambda row: row.line)


def workbook_rows(name: str, data: bytes, most_bytes: int) -> dict[str, list[Row]]:
    """Return the rows of each sheet that has any, by the sheet's title."""
    import pandas as pd

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise NoImages(name, "is no table", "save the table as CSV or .xlsx")
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise Unreadable(name, "is too large for a table of shots", "save only that table, as CSV")
    sheets = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine="openpyxl")
    found = {}
    for title, sheet in sheets.items():
        lines = enumerate(sheet.to_numpy().tolist(), 1)
        rows = [_row(number, list(map(_as_written, cells)), "") for number, cells in lines]
        if rows := [row for row in rows if row.cells or row.is_comment]:
            found[title] = rows
    return found


def commonest(counts: Iterable[int]) -> int:
    """Return the most frequent value, the largest in a tie, or 0 if there are none."""
    return max(Counter(counts).items(), key=lambda item: item[::-1], default=(0, 0))[0]


def _as_written(value: Any) -> str:
    """Return a workbook cell as text. A number like 1.234 gets an exponent, lest its dot be read as grouping."""
    return f"{value!r}e0" if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)) else str(value)


def _row(line: int, cells: list[str], text: str) -> Row:
    """Return the `Row` of these cells, without trailing empty cells or a trailing comment."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) == 1 and cells[0].startswith("# "):  # a comment that a spreadsheet has put in quotes
        return Row(line, [], cells[0][2:], True)
    # A remark may follow the last value.
    if (start := next((place for place, cell in enumerate(cells) if re.search(r"(^|\s)# ", f"{cell} ")), 0)) or (
        cells and " # " in cells[0]
    ):
        value = f"{cells[start]} ".partition("# ")[0].strip()
        if is_number(value or cells[start - 1]):
            cells = [*cells[:start], value] if value else cells[:start]
    return Row(line, cells, text)


def _comments(lines: list[str]) -> dict[int, str]:
    """Return the text of each comment line, by its index from 0."""
    errors = tuple(word for word in MISSING if word.startswith("#"))
    marks = {number: mark for number, line in enumerate(lines) if (mark := _COMMENT.match(line))}
    marks = {number: mark for number, mark in marks.items() if not lines[number].casefold().startswith(errors)}
    numbered = {number for number in marks if re.match(r"#[0-9]", lines[number])}
    if len(numbered) > sum(map(bool, lines)) - len(marks):  # The shots are called #1, #2 and so on.
        marks = {number: mark for number, mark in marks.items() if number not in numbered}
    return {number: lines[number][mark.end() :] for number, mark in marks.items()}


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that cuts the most rows, and a line of titles, into equally many cells."""
    first, last = (
        [re.sub(r'"[^"]*"', "x", line) for line in some] for some in (lines[:_HEADER_LINES], lines[-_JUDGED_LINES:])
    )
    titles = [line for line in first if not any(map(is_number, re.split(r"[\s,;|]+", line)))]

    def regularity(delimiter: str) -> float:
        def width(line: str) -> int:
            return len(line.split(None if delimiter == SPACES else delimiter))

        usual = commonest(map(width, last))
        if usual < 2:  # The last column may be mostly empty.
            return 0.1 * any(1 < width(title) <= max(map(width, last[1:]), default=0) for title in titles[-1:])
        regular = [line for line in last if width(line) == usual]
        score = len(regular) / len(last) + _DELIMITER_BONUS[delimiter]
        if usual in map(width, titles):
            return score + _FOR_FITTING_TITLES
        if delimiter in ", " and usual == 2 and 1 in map(width, titles) and all(map(_is_one_number, regular)):
            return 0  # Under one title, "1,5" is one number.
        has_decimal_commas = delimiter == "," and all(
            re.fullmatch(r"[-\d, e]+ [-\d,e]+", line) and ", " not in line for line in regular
        )
        return score - _AGAINST_DECIMAL_COMMAS * has_decimal_commas

    return max(_DELIMITER_BONUS, key=regularity)


def _is_one_number(line: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+−(]?[0-9]+([. ][0-9]{3})*(,[0-9]+)?([eE][-+]?[0-9]+)?[-)]?\s*", line))
