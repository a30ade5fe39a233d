"""The names of files and datasets: their order, their patterns and the numbers in them.

Only a whole set of names shows whether a hyphen is a sign, and whether a dot is a decimal mark.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

DIGITS = re.compile(r"([0-9]{1,40})")  # bounded, as `int` refuses thousands of digits
# What may be one number, as in -0.25, m0p25 and 1e-3, or only counters and their separators.
NUMBER = re.compile(
    r"(?P<sign>[-+−]{1,2}|(?<![^\W_])(?:m|neg)(?=[0-9]+[.p][0-9])|)"
    r"(?P<digits>[0-9]{1,40}(?:(?:[.,p][0-9]{1,40})+(?:e[-+]?[0-9]{1,2}(?![0-9a-f]))?|e[-+][0-9]{1,2}(?![0-9]))?)"
)
_SUFFIX = re.compile(r"(?<=[^/])\.[a-zA-Z][a-zA-Z0-9]{0,7}\Z")

_DECIMAL = re.compile(r"([0-9]+)(?:[.,p]([0-9]+))?(e[-+]?[0-9]{1,2})?")
_MINUS = ("-", "−", "m", "neg")


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts 2.tif before 10.tif, and run.h5 before its repeat run_rep00001.h5.

    natsort would reorder the shots of saved runs: it takes the "²" of "cm²" for a number, and sorts "é" with "e".
    """
    parts = DIGITS.split(stem(name).casefold())  # text and numbers in turn
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def suffix(name: str) -> str:
    """Return the extension in lower case, or "". The ".5" of "power_0.5" is not an extension."""
    found = _SUFFIX.search(name)
    return found[0].lower() if found else ""


def stem(name: str) -> str:
    """Return the name without its extension."""
    return name[: len(name) - len(suffix(name))]


def pattern(name: str) -> str:
    """Return the stem with * in place of its numbers: "Image_*" for Image_2020_11_24_0145.tiff."""
    return re.sub(r"\*(?:[-_. ]*\*)+", "*", NUMBER.sub("*", stem(name)))


def printable(name: str) -> str:
    """Return the name with "?" for undecodable bytes, which file systems allow but pages and result files do not."""
    return name.encode(errors="replace").decode()


def is_junk(path: Path) -> bool:
    """Return whether this is a hidden, temporary or system file. `path` is relative to the input."""
    return (
        any(part.startswith((".", "~$")) or part == "__MACOSX" for part in path.parts)
        or path.name.lower() in ("thumbs.db", "desktop.ini")
        or suffix(path.name) in (".tmp", ".part", ".partial", ".lock")
    )


class Number(NamedTuple):
    """A number and its span in a name. A plain counter is an int; a number with a sign or decimals is a float."""

    start: int
    stop: int
    value: float


def numbers_in(names: Iterable[str]) -> dict[str, list[Number]]:
    """Return the numbers in each name. Those that follow the same words in different names are parsed alike."""
    found: dict[str, list[Number]] = {}
    slots: dict[tuple[str, ...], list[tuple[str, re.Match[str]]]] = defaultdict(list)
    for name in dict.fromkeys(names):
        found[name] = []
        end = 0
        words: tuple[str, ...] = ()
        for match in NUMBER.finditer(stem(name)):
            words = (*words, name[end : match.start()])
            end = match.end()
            slots[words].append((name, match))
    for words, slot in sorted(slots.items(), key=lambda item: len(item[0])):
        signs = [match["sign"] for _, match in slot]
        # What all names share after a word or a number only separates, as in shot-9.
        follows_word = words[-1][-1:].isalnum() or (len(words) > 1 and not words[-1])
        separator = int(follows_word and {sign[:1] for sign in signs} in ({"-"}, {"+"}))
        is_signed = any(sign[separator:] for sign in signs)
        is_decimal = _are_decimals([match["digits"] for _, match in slot], is_signed)
        for name, match in slot:
            found[name] += _numbers(match, separator, is_signed, is_decimal)
    return found


def in_order(names: Iterable[str]) -> list[str]:
    """Return the names in natural order, with numbers by value: phase_-1, phase_0.25, phase_0.5."""
    numbers = numbers_in(names)

    def key(name: str) -> tuple[list[str | float], str]:
        parts: list[str | float] = []
        end = 0
        for number in numbers[name]:
            parts += [name[end : number.start].casefold(), number.value]
            end = number.stop
        return [*parts, stem(name)[end:].casefold()], name

    return sorted(numbers, key=key)


def word_before(name: str, number: Number) -> str:
    """Return the words just before a number: "laser power" in "run3_laser_power=0.5"; "" after another number."""
    found = re.search(r"(?:[^\W\d_]+[-_ ])*[^\W\d_]+(?=[-_=. ]*$)", name[: number.start])
    return found[0] if found else ""


def _numbers(match: re.Match[str], separator: int, is_signed: bool, is_decimal: bool) -> list[Number]:
    """Return the numbers in a match of `NUMBER`. Its first `separator` characters (0 or 1) are not a sign."""
    digits = match["digits"]
    start = match.start("digits")
    if is_decimal:
        numbers = [Number(start, match.end(), _as_decimal(digits))]
    else:
        numbers = [Number(start + run.start(), start + run.end(), int(run[0])) for run in DIGITS.finditer(digits)]
    if is_signed:
        sign = -1.0 if match["sign"][separator:].endswith(_MINUS) else 1.0
        numbers[0] = Number(match.start() + separator, numbers[0].stop, sign * numbers[0].value)
    return numbers


def _as_decimal(digits: str) -> float:
    return float(digits.replace(",", ".").replace("p", "."))


def _are_decimals(spellings: Sequence[str], is_signed: bool) -> bool:
    """Return whether these are decimals like 0.25 and 0.5, rather than counters or pairs of them like 3.9 and 3.10."""
    if all(map(str.isdigit, spellings)):
        return False
    parts = [found.groups("") for text in set(spellings) if (found := _DECIMAL.fullmatch(text))]
    if len(parts) < len(set(spellings)):
        return False  # a date or a version
    fractions = [fraction for _, fraction, _ in parts]
    if is_signed or any(exponent for *_, exponent in parts) or len(set(map(len, fractions))) == 1:
        return True  # With as many decimals each, both readings give one order.
    # A number is not written as 0.5 beside 0.10, nor a counter as 5 beside 05.
    if any(len(fraction) > 1 and fraction.endswith("0") for fraction in fractions):
        return False
    if any(len(fraction) > 1 and fraction.startswith("0") for fraction in fractions):
        return True
    counters = sorted((int(whole), int(fraction or 0)) for whole, fraction, _ in parts)
    counted_steps = sum(after == (before[0], before[1] + 1) for before, after in pairwise(counters))
    values = sorted(map(_as_decimal, set(spellings)))
    even_steps = max(Counter(round(after - before, 9) for before, after in pairwise(values)).values())
    return counted_steps <= max(even_steps, len(parts) // 2)
