"""A gravimeter's logged columns in SI units, which come from titles such as "T (ms)" or "chirp [kHz/ms]"."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import AmbiguousInput, PSPRError, Remedy
from ..types import Array, Floats
from ..wording import listing

_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "min": 60.0,
    "h": 3600.0,
}
_HERTZ = {"Hz": 1.0, "hz": 1.0, "kHz": 1e3, "khz": 1e3, "KHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_CHIRPS = {f"{top}/{bottom}": hertz / seconds for top, hertz in _HERTZ.items() for bottom, seconds in _SECONDS.items()}
_CHIRPS |= dict.fromkeys(("rad/s²", "rad/s^2", "rad/s2"), 1 / (2 * np.pi))

_BRACKETED = re.compile(r"(.+?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[_ ])(\w?Hz(?:/|_per_|_)\w+|[mµμu]?s)", re.IGNORECASE)

_LONGEST_T = 5.0  # s; a longer T without a unit is not in seconds
_PLAUSIBLE_G = 1.0, 100.0  # m/s²; a chirp without a unit is in Hz/s if it cancels such an acceleration
_USUAL_TITLES = {
    "chirp": re.compile(r"(?i).*chirp.*|alpha|α"),
    "pulse_separation": re.compile(r"T|(?i:(pulse[ _]sep|interrogation)[a-z_ ]*)"),
    "cycle_time": re.compile(r"(?i)time|time[ _]?stamp|elapsed([ _]time)?|cycle[ _]time|file time"),
}
_FORWARD = ("+", "up", "+k", "k+", "plus")
_BACKWARD = ("-", "−", "down", "-k", "k-", "minus")


def split_title(title: str) -> tuple[str, str]:
    """Return a title's name and its unit, which is "" if it has none.

    >>> split_title("chirp [kHz / ms]"), split_title("T_ms"), split_title("alpha_MHz_per_s"), split_title("T")
    (('chirp', 'kHz/ms'), ('T', 'ms'), ('alpha', 'MHz/s'), ('T', ''))
    """
    if match := _BRACKETED.fullmatch(title.strip()) or _SUFFIXED.fullmatch(title.strip()):
        return match[1], re.sub(r"\s*/\s*|_per_|_", "/", match[2])
    return title, ""


def usual_titles(columns: Mapping[str, Array], option: str) -> list[str]:
    """Return the columns of numbers whose titles are usual for "chirp", "pulse_separation" or "cycle_time"."""
    return [title for title in _numeric(columns) if _USUAL_TITLES[option].fullmatch(split_title(title)[0])]


def find_title(columns: Mapping[str, Array], name: str | None, option: str) -> str:
    """Return the title of the column of numbers that has this name, with or without its unit, or a usual name."""
    numeric = _numeric(columns)
    if name in numeric:
        return name
    if name is None:
        matches = usual_titles(columns, option)
    else:
        matches = [title for title in numeric if split_title(title)[0] == name]
    if len(matches) == 1:
        return matches[0]
    meaning = option.replace("_", " ")
    if not numeric:
        raise PSPRError(f"The shots have no column of numbers for the {meaning}; load a table of per-shot values.")
    if matches:
        cause = f"Several columns could hold the {meaning}"
    else:
        cause = f"No column of numbers is called {name!r}" if name else f"No column's title names the {meaning}"
    offered = matches or numeric
    remedy = Remedy("set ", option, f" to one of {listing(offered)}")
    raise AmbiguousInput(cause, choices={title: title for title in offered}, remedy=remedy)


def chirps_in_si(column: Floats, title: str, unit: str | None, k_eff: float) -> Floats:
    """Return a column of chirps in Hz/s. Without any unit it must be plausible as it is."""
    unit = unit or split_title(title)[1]
    if not unit and _PLAUSIBLE_G[0] < 2 * np.pi * np.nanmedian(np.abs(column)) / k_eff < _PLAUSIBLE_G[1]:
        return column
    return column * _factor(title, unit, _CHIRPS, "chirp_unit", ("Hz/s", "kHz/s", "MHz/s", "kHz/ms"))


def separations_in_si(column: Floats, title: str, unit: str | None) -> Floats:
    """Return a column of pulse separations in s. Without any unit it must be plausible as it is."""
    unit = unit or split_title(title)[1]
    if not unit and np.nanmax(column) <= _LONGEST_T:
        return column
    return column * _factor(title, unit, _SECONDS, "pulse_separation_unit", ("s", "ms", "us"))


def clock_in_si(column: Floats, title: str) -> Floats:
    """Return a column of times in s, which is also the unit of a title without one."""
    unit = split_title(title)[1] or "s"
    if unit not in _SECONDS:
        raise PSPRError(f"The unit of “{title}” is no unit of time", remedy=Remedy("give ", "cycle_time", " in s"))
    return column * _SECONDS[unit]


def directions(columns: Mapping[str, Array], name: str) -> Floats:
    """Return the direction of k in each shot as ±1, or NaN. A column may hold ±1, 1 and 0, or up and down."""
    if name not in columns:
        remedy = Remedy("set ", "direction", f" to one of {listing(list(columns))}")
        raise PSPRError(f"No per-shot column is called {name!r}", remedy=remedy)
    column = columns[name]
    if column.dtype.kind == "f":
        signs = np.select([column == 1, (column == 0) | (column == -1)], [1.0, -1.0], np.nan)
        is_given = np.isfinite(column)
    else:
        words = np.char.lower(np.char.strip(column.astype(str)))
        signs = np.select([np.isin(words, _FORWARD), np.isin(words, _BACKWARD)], [1.0, -1.0], np.nan)
        is_given = words != ""
    if np.isnan(signs[is_given]).any():
        raise PSPRError(f"“{name}” holds no directions of k; give a column of 1 and −1, 1 and 0, or up and down.")
    return signs


def _numeric(columns: Mapping[str, Array]) -> list[str]:
    return [title for title, column in columns.items() if column.dtype.kind == "f" and np.isfinite(column).any()]


def _factor(title: str, unit: str, factors: Mapping[str, float], option: str, offered: Sequence[str]) -> float:
    """Return the factor from a unit to SI, or ask for the unit."""
    if unit in factors:
        return factors[unit]
    cause = f"“{unit}” is no clear unit for “{title}”" if unit else f"“{title}” has no unit, and does not look like SI"
    remedy = Remedy("set ", option, f" to one of {', '.join(offered)}")
    raise AmbiguousInput(cause, choices={name: name for name in offered}, remedy=remedy)
