"""Text files with one matrix of pixels each, and Andor's .asc."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ..common.names import suffix
from ..common.problems import NoImages, Unreadable
from ..common.text import MISSING, decimal_mark, decode, is_number, to_number
from .contents import SMALLEST_SIDE, Contents, OpenFile, StoredArray

_LONGEST_PIXEL = 32  # bytes of text
# A line is judged by its start, and the delimiter by the longest lines of numbers, so that large frames stay fast.
_JUDGED_CHARACTERS = 400
_JUDGED_CELLS = 8
_JUDGED_LINES = 9
_EMPTY_EDGE_NOTE = "The text frames have an empty first or last cell in every line, which is not counted as a pixel."


def read(file: OpenFile) -> Contents:
    """Return the frames of a text file, as (frames, rows, columns)."""
    if file.size > file.limits.frame_pixels * _LONGEST_PIXEL:
        raise NoImages(file.name, "is too large for one text frame", "save the stack as .npy or HDF5")
    lines = decode(file.stream.read()).split("\n")
    matrix, has_empty_edge = _matrix(
        file.name, {number: line for number, line in enumerate(lines, 1) if line.strip(' \t,;"')}
    )
    is_andor = suffix(file.name) == ".asc"
    frames = _without_index(matrix, is_andor)
    if min(frames.shape[1:]) < SMALLEST_SIDE:
        raise _no_matrix(file.name)
    # A delimiter that ends each line, as Andor writes it, cannot be told from a column without values.
    notes = () if is_andor or not has_empty_edge else (_EMPTY_EDGE_NOTE,)
    return Contents({"": StoredArray(frames, frames_first=True, notes=notes)})


def _no_matrix(name: str) -> NoImages:
    """Return the error for a text file without a matrix of pixels."""
    return NoImages(name, "is text, but no matrix of pixels", "choose the image files instead")


def _delimiter(line: str) -> str | None:
    """Return a line's delimiter, or None for runs of white space."""
    bare = re.sub(r'"[^"]*"', "0", line)
    for delimiter in "\t;|":
        if delimiter in bare.strip():
            return delimiter
    # In "1,5 2,5" the commas are decimal marks.
    return "," if "," in bare and not re.search(r"\w +[-+\w]", bare) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.replace('"', " ").split()
    return (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not line.casefold().startswith(tuple(word for word in MISSING if "#" in word))


def _is_numeric(line: str, delimiter: str | None) -> bool:
    """Return whether the line starts like a row of numbers."""
    cells = [
        cell
        for cell in _cells(line[:_JUDGED_CHARACTERS], delimiter)[:_JUDGED_CELLS]
        if cell.strip().casefold() not in MISSING
    ]
    numbers = sum(map(is_number, cells))
    # A row with one bad cell is still a row, to be refused, and must not pass for a title.
    return numbers == len(cells) > 1 or numbers >= max(3, len(cells) - 1)


def _usual_delimiter(lines: Iterable[str]) -> str | None:
    """Return the commonest delimiter among the longest lines of numbers."""

    def length_if_numeric(line: str) -> int:
        return len(line) if _is_numeric(line, _delimiter(line[:_JUDGED_CHARACTERS])) else 0

    longest = sorted(lines, key=length_if_numeric)[-_JUDGED_LINES:]
    return Counter(map(_delimiter, reversed(longest))).most_common(1)[0][0] if longest else None


def _matrix(name: str, lines: dict[int, str]) -> tuple[NDArray[np.float64], bool]:
    """Return the numbers between any title and any notes, and whether an empty edge column was dropped.

    `lines` are keyed by their numbers.
    """
    delimiter = _usual_delimiter(lines.values())
    numeric = [number for number, line in lines.items() if _is_numeric(line, delimiter)]
    if len(numeric) < 2:
        raise _no_matrix(name)
    body = {n: line for n, line in lines.items() if numeric[0] <= n <= numeric[-1] and not _is_comment(line)}
    if (last := max(lines)) > numeric[-1] and is_number(lines[last].strip(",;")):
        body[last] = lines[last]  # a row that was cut short
    if delimiter in (",", None):  # No dot in such a file groups digits, so NumPy's fast parser can be trusted.
        with suppress(ValueError):
            return np.loadtxt(list(body.values()), delimiter=delimiter, comments=None, ndmin=2), False
    rows = {number: _cells(line, delimiter) for number, line in body.items()}
    top = [cell.strip() for cell in rows.get(numeric[0], [])]
    if top[1:4] in (["0", "1", "2"], ["1", "2", "3"]) and not is_number(top[0]):
        del rows[numeric[0]]  # a header that numbers the columns
    filled = [[column for column, cell in enumerate(row) if cell.strip()] or [0] for row in rows.values()]
    start = min(row[0] for row in filled)
    stop = max(row[-1] for row in filled) + 1
    for number, row in rows.items():
        if len(row) < stop:
            raise Unreadable(name, f"is truncated or ragged: line {number} has {len(row)} values of {stop}")
    has_empty_edge = start > 0 or min(map(len, rows.values())) > stop
    return _numbers(name, {number: row[start:stop] for number, row in rows.items()}), has_empty_edge


def _numbers(name: str, rows: dict[int, list[str]]) -> NDArray[np.float64]:
    """Return the cells as a matrix of floats. Refuse other text, naming its line."""
    cells = [cell for row in rows.values() for cell in row]
    mark = decimal_mark(cells) or _likely_mark(name, cells)
    plain = cells if mark == "." else []
    try:
        if mark == "," and not any("." in cell for cell in cells):
            plain = [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            if plain:
                return np.array(plain, float).reshape(len(rows), -1)
        return np.array([to_number(cell, mark) for cell in cells]).reshape(len(rows), -1)
    except ValueError as error:
        line = next(number for number, row in rows.items() if not all(_fits(cell, mark) for cell in row))
        cause = f"has the text {str(error)[:20]!r} among its numbers, in line {line}"
        raise NoImages(name, cause, "save the frame as a plain matrix") from error


def _fits(cell: str, mark: str) -> bool:
    """Return whether the cell is a number with this decimal mark, or is missing."""
    with suppress(ValueError):
        to_number(cell, mark)
        return True
    return False


def _likely_mark(name: str, cells: list[str]) -> str:
    """Return the decimal mark where all numbers with a mark are ambiguous, like 1,234. Refuse if others have none."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if marked and sum(map(is_number, cells)) > len(marked):
        cause = f"has numbers like {marked[0].strip()}, whose mark could be decimal or group thousands"
        raise Unreadable(name, cause, "save it without thousands separators")
    return "," if marked and "," in marked[0] else "."


def _without_index(matrix: NDArray[np.float64], andor: bool) -> NDArray[np.float64]:
    """Return (frames, rows, columns), without any row or column of pixel indices.

    In an Andor series, the row index starts again with each frame.
    """

    def counts(line: NDArray[np.float64]) -> bool:
        return len(line) > 1 and bool(np.all(np.diff(line) == 1))

    if min(matrix.shape) < 3:
        return matrix[None]
    if matrix[0, 1] in (0, 1, 2) and counts(matrix[0, 1:]) and not counts(matrix[1, 1:]):
        matrix = matrix[1:]
    index = matrix[:, 0]
    rows = int(np.argmax(np.append(np.diff(index), 0) != 1)) + 1
    is_index = andor or (index[0] in (0, 1) and not counts(matrix[:rows, 1]))
    if is_index and rows >= SMALLEST_SIDE and np.array_equal(index, np.resize(index[:rows], len(index))):
        return matrix[:, 1:].reshape(-1, rows, matrix.shape[1] - 1)
    return matrix[None]
