"""Find the titles and values of a log, among its comments, settings and totals."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from ...method import FEWEST_FRAMES
from ..common.problems import Unreadable
from ..common.text import MISSING, is_number
from .rows import Row, commonest

_SAMPLED_ROWS = 7  # the last ones, most of which are values even under a long header and above a total
_BRACKETED = r"\(.*\)|\[.*\]"
_UNITS = (
    r"[pnuµμmckMGT]?(?:s|Hz|V|A|W|K|m|G|T|g|rad|Pa|bar|Torr)(?:/\w+|\^?[23²])?"
    r"|dBm?|%|-|°\w?|deg\w*|a\.? ?u\.?|px|counts?|pi|π|C"
)
_TOTAL = re.compile(r"(grand )?(total|sum|mean|average|median|std\w*|min|max|summe|gesamt|mittelwert)\b", re.IGNORECASE)
_DATE = r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?(Z|[-+]\d\d:?\d\d)?"


@dataclass(frozen=True)
class Layout:
    """The parts of a log. `titles` is empty if it has none; `remarks` are the lines without values in the body."""

    titles: list[str]
    body: list[Row]
    remarks: list[Row]


class _ValuePattern:
    """The width and the cell patterns of a typical row of values, learnt from the last rows."""

    def __init__(self, rows: list[Row]) -> None:
        sample = rows[-_SAMPLED_ROWS:]
        self.width = commonest(len(row.cells) for row in sample)
        columns = [[_cell_pattern(row.cell(place)) for row in sample] for place in range(self.width)]
        usual = {place: max(shapes, key=shapes.count) for place, shapes in enumerate(columns)}
        self._shapes = {
            place: shape for place, shape in usual.items() if shape and 2 * columns[place].count(shape) >= len(sample)
        }
        self.numeric = [
            place for place, shapes in enumerate(columns) if 2 * shapes.count("9") >= sum(map(bool, shapes)) > 0
        ]

    def is_typical(self, row: Row) -> bool:
        """Return whether the row has values, and the usual pattern in every column that has one."""
        return self.has_values(row) and all(
            _cell_pattern(row.cell(place)) == shape for place, shape in self._shapes.items()
        )

    def has_values(self, row: Row) -> bool:
        """Return whether the row has a number, date or numbered name where the others do, or only missing values."""
        return (
            any(is_number(row.cell(place)) for place in self.numeric)
            or any(_cell_pattern(row.cell(place)) == shape for place, shape in self._shapes.items() if "9" in shape)
            or all(cell.casefold() in MISSING for cell in row.cells)
        )


def _cell_pattern(cell: str) -> str:
    """Return a cell's pattern: "9" for any number, "a_9.a" for shot_12.tif, and "" for a missing value."""
    if cell.casefold() in MISSING:
        return ""
    return "9" if is_number(cell) else re.sub(r"[0-9]+", "9", re.sub(r"[^\W\d_]+(?: [^\W\d_]+)*", "a", cell))


def layout_of(name: str, rows: list[Row], is_spaced: bool) -> Layout:
    """Return the titles, values and remarks among these rows.

    `is_spaced` means that spaces delimit the cells, and so may also cut a title or a date in two.
    """
    if not is_spaced:
        return _checked(name, _layout(name, rows))
    layouts = [
        _layout(name, [replace(row, cells=_rejoined(row.cells, dates)) for row in rows]) for dates in (True, False)
    ]
    fitting = (layout for layout in layouts if len(layout.titles) == commonest(len(row.cells) for row in layout.body))
    return _checked(name, _fit_spaced_titles(name, next(fitting, layouts[0]), rows))


def _layout(name: str, rows: list[Row]) -> Layout:
    """Return the titles, values and remarks, taking the rows' cells as they are."""
    plain = [row for row in rows if not row.is_comment]
    pattern = _ValuePattern(plain)
    start = _first_values(plain, pattern)
    above = plain[:start]
    body = plain[start:]
    titles = _titles(above, pattern)
    # np.savetxt writes the titles as a comment. Settings may stand above it, set off by an empty line.
    comments = [row for row in rows if row.is_comment and body and row.line < body[0].line]
    if not titles or (comments and comments[0].line > above[-1].line + 1):
        titles = _commented_titles(comments, pattern) or titles
    repeats = [row.cells for row in above]
    body = [row for row in body if row.cells not in repeats]
    remarks: list[Row] = []
    while len(body) > 1 and _TOTAL.match(body[-1].cells[0]) and not pattern.is_typical(body[-1]):
        remarks.insert(0, body.pop())
    if pattern.numeric and pattern.width > 1:
        remarks += [
            row
            for row in body
            if not pattern.has_values(row) and (len(pattern.numeric) > 1 or not row.cell(pattern.numeric[0]))
        ]
    for row in remarks:
        if len(set(row.cells) & set(titles)) > 1:
            raise Unreadable(name, f"has other titles from line {row.line} on", "give all rows the same columns")
    skipped = {row.line for row in remarks}
    if not (body := [row for row in body if row.line not in skipped]):
        raise Unreadable(name, "has no rows of values", "give it a header and one row for each shot")
    return Layout(titles, body, sorted(remarks, key=lambda row: row.line))


def _first_values(rows: list[Row], pattern: _ValuePattern) -> int:
    """Return the index of the first row of values."""
    if not any(map(pattern.has_values, rows)):  # All is text, so the first full row has the titles.
        return next((place + 1 for place, row in enumerate(rows) if len(row.cells) >= pattern.width), 0)
    typical = [place for place, row in enumerate(rows) if pattern.is_typical(row)]
    typical = typical or [place for place, row in enumerate(rows) if pattern.has_values(row)]
    text_rows = [place for place, row in enumerate(rows[: typical[-1]]) if not pattern.has_values(row)]
    # A setting such as "Gain,2" may look like values, but only a few do, and an empty line or no titles come with them.
    for place in text_rows:
        is_set_off = (
            place > 0 and rows[place].line > rows[place - 1].line + 1 and rows[place + 1].line == rows[place].line + 1
        )
        is_new = len(rows[place].cells) >= pattern.width > 1 and rows[place].cells not in (
            row.cells for row in rows[:place]
        )
        earlier = sum(other < place for other in typical)
        if (
            0 < earlier < FEWEST_FRAMES
            and is_new
            and (is_set_off or (place == text_rows[0] and pattern.numeric[:1] != [0]))
        ):
            typical = typical[earlier:]
    start = max((place + 1 for place in text_rows if place < typical[0]), default=0)
    if 0 < start < typical[0] and set(rows[start].cells) == {"-"}:  # a row of units, where no column has one
        start += 1
    between = rows[start : typical[0]]
    if between and not _titles(rows[:start], pattern):
        # Titles may be numbers, as in "shot,780,795", and as pandas writes ",0".
        words = [
            place for place, row in enumerate(between) if _has_words(row, pattern) or len(row.cells) < pattern.width
        ]
        return start + max(words, default=-1) + 1
    return start


def _has_words(row: Row, pattern: _ValuePattern) -> bool:
    """Return whether the row has text in a numeric column, or is pandas's default header."""
    is_pandas = row.cells == ["", *map(str, range(pattern.width - 1))]
    return is_pandas or any(_cell_pattern(row.cell(place)) not in ("", "9") for place in pattern.numeric)


def _titles(above: list[Row], pattern: _ValuePattern) -> list[str]:
    """Return the column titles with their units, or [] if there are none.

    They are the fullest of the last rows above the values, since a caption or a group's heading has fewer cells.
    """

    def filled(row: Row) -> int:
        return sum(map(bool, row.cells[min(1, pattern.width - 1) : pattern.width]))

    rows = above[-3:]
    if len(rows) > 1 and _are_units(rows[-1].cells) and filled(rows[-2]) >= filled(rows[-1]):
        return _with_units(rows[-2].cells, rows[-1].cells)
    best = max(reversed(rows), key=filled, default=None)
    if best is None or not filled(best) or (pattern.has_values(best) and not _has_words(best, pattern)):
        return []
    return _with_units(best.cells, rows[-1].cells) if best is not rows[-1] and filled(rows[-1]) else best.cells


def _are_units(cells: list[str]) -> bool:
    """Return whether most of the filled cells are units."""
    filled = list(filter(None, cells))
    return 2 * sum(bool(re.fullmatch(f"{_BRACKETED}|{_UNITS}", cell)) for cell in filled) > len(filled)


def _with_units(titles: list[str], units: list[str]) -> list[str]:
    """Return each title followed by its unit."""
    return [f"{title} {unit.strip('-')}".strip() for title, unit in zip_longest(titles, units, fillvalue="")]


def _commented_titles(comments: list[Row], pattern: _ValuePattern) -> list[str]:
    """Return the column titles that are written as a comment, or []."""
    rows = [Row(row.line, cells) for row in comments if (cells := next(_cuts(row.text, pattern.width), None))]
    return _titles(
        [row for row in rows if not pattern.has_values(row) and not row.cells[0].endswith(":")][-2:], pattern
    )


def _cuts(text: str, width: int) -> Iterator[list[str]]:
    """Yield each way to cut a line into `width` titles. It need not use the same delimiter as the values."""
    text = re.sub(r"^columns?\s*[:=]", "", text, flags=re.IGNORECASE).rstrip(" \t,;")
    for delimiter in (r"\t", ";", ",", r"\|", r"\s{2,}", r"\s+") if width > 1 else ("\n",):
        cells = [cell.strip(' "') for cell in re.split(delimiter, text.strip(" "))]
        if len(cells := _rejoined(cells, dates=False) if delimiter == r"\s+" else cells) == width:
            yield cells


def _rejoined(cells: list[str], dates: bool) -> list[str]:
    """Return the cells with each unit rejoined to its title and, with `dates`, each time of day to its date."""
    joined = cells[:1]
    if cells and re.fullmatch(_BRACKETED, cells[0]):  # a row of units
        return cells
    for before, cell in pairwise(cells):
        is_open = joined[-1].count("(") + joined[-1].count("[") > joined[-1].count(")") + joined[-1].count("]")
        is_unit = is_open or (cell[:1] in "([/" and not is_number(cell) and not is_number(before)) or before == "/"
        is_time = dates and re.fullmatch(_DATE, before) and re.fullmatch(_CLOCK, cell)
        if is_unit or is_time or (cell.upper() in ("AM", "PM", "UTC") and re.fullmatch(_CLOCK, before)):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _fit_spaced_titles(name: str, layout: Layout, rows: list[Row]) -> Layout:
    """Return a space-delimited layout with its titles fitted to the columns. Refuse rows that are too short.

    Spaces cannot mark an empty cell, so only a last column of remarks may be absent or have several words.
    """
    pattern = _ValuePattern(layout.body)
    titles = layout.titles
    longest = max(len(row.cells) for row in layout.body)
    if len(titles) > longest:
        above = [row for row in rows if row.line < layout.body[0].line and not row.is_comment]
        if not (titles := next(_cuts(above[-1].text, longest), [])):
            cause = f"has {len(layout.titles)} titles in line {above[-1].line} for {longest} columns"
            raise Unreadable(name, cause, "put quotes around titles with spaces, or separate the columns by commas")
    last = len(titles) - 1
    has_remarks = bool(titles) and not any(is_number(row.cell(last)) for row in layout.body)
    fewest = last if has_remarks else len(titles) or pattern.width
    if short := next((row for row in layout.body if len(row.cells) < fewest), None):
        cause = f"has only {len(short.cells)} of {fewest} values in line {short.line}"
        raise Unreadable(name, cause, "write NaN for a missing one")
    body = (
        [replace(row, cells=[*row.cells[:last], " ".join(row.cells[last:])]) for row in layout.body]
        if has_remarks
        else layout.body
    )
    return Layout(titles, body, layout.remarks)


def _checked(name: str, layout: Layout) -> Layout:
    """Return the layout, unless a row has more cells than titles: a delimiter within a value would shift the rest."""
    width = len(layout.titles) or commonest(len(row.cells) for row in layout.body)
    if layout.titles and (long := next((row for row in layout.body if len(row.cells) > width), None)):
        cause = f"has more cells than columns in line {long.line}"
        raise Unreadable(name, cause, "give each column a title, and put quotes around cells that hold the delimiter")
    return layout
