"""Detect several series of files, such as two cameras or ports, and select one with a pattern."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from ...errors import AmbiguousInput, PSPRError, Remedy
from ...method import FEWEST_FRAMES
from ...wording import counted, listing
from ..common.names import NUMBER, Number, numbers_in, pattern, word_before
from .input_file import InputFile

EVERYTHING = "*"
_MOST_MARKS = 4  # An unnamed number with more values than this is a scan.
_MOST_NAMED_SERIES = 8  # More patterns than this mean that the names follow no scheme.

_PORT_WORDS = r"port|output|state|roi|region|order|ground|excited|upper|lower|left|right"
_PORTS = re.compile(rf"{_PORT_WORDS}|(?<![a-z])(?:(?:f|p|m|mf|out)[-_=]?[0-9]|(?:up|down|plus|minus|g|e)(?![a-z]))")
_PLACE = rf"(?:cam|camera|pos|position|view|{_PORT_WORDS})(?:[-_= ]?[0-9]+|[-_= ]?[a-d](?![a-z]))"
_PLACE += r"|(?:side|top|front|ground|excited|upper|lower|left|right)(?![a-z])"
_CHANNEL = r"(?:ch|chan|channel|z)[-_= ]?[0-9]+"
_GENERIC_WORDS = r"|img|im|image|frame|shot|pic|data|file|[cwspf]"  # Any other word names a setting or a repeat.
_IGNORED_WORDS = (
    r"rep(?:eat)?|zip|tar|t?gz|xz|bz|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun|[ap]m"
)


def look_like_ports(labels: Iterable[str]) -> bool:
    """Return whether every label names an output port or a state."""
    return all(_PORTS.search(label.lower()) for label in labels)


def matching(files: list[InputFile], match: str) -> list[InputFile]:
    """Return the files that match. For patterns joined by "+", return the first's, with the other ports `beside`."""
    if (found := _captures(files, match)) or "+" not in match:
        return list(found)
    first, *others = (_captures(files, part.strip()) for part in match.split("+"))
    partners = []
    for other in others:
        by_key = {key: file for file, key in other.items()}
        if by_key.keys().isdisjoint(first.values()) and len(other) == len(first):  # Each has a time of its own.
            by_key = dict(zip(first.values(), other, strict=True))
        partners.append(by_key)
    whole = {file: key for file, key in first.items() if all(key in by_key for by_key in partners)}
    return [replace(file, beside=tuple(by_key[key] for by_key in partners)) for file, key in whole.items()]


def no_match_error(name: str, match: str) -> PSPRError:
    """Return the error for a pattern that matches no file."""
    return PSPRError(f"No file of {name} matches {match}", remedy=Remedy("change ", "match", on_page="choose again"))


def _captures(files: list[InputFile], glob: str) -> dict[InputFile, tuple[str, ...]]:
    """Return the files whose paths end in `glob`, with the text of each wildcard: * for any text, # for a number."""
    wildcards = {"*": "([^/]*?)", "#": f"({NUMBER.pattern.replace('?P<sign>', '?:').replace('?P<digits>', '?:')})"}
    pieces = [
        # "*cam1*" must not match cam10.
        wildcards.get(piece) or re.escape(piece) + ("(?![0-9])" if piece[-1].isdigit() else "")
        for piece in filter(None, re.split(r"([*#])", glob.replace("\\", "/")))
    ]
    expression = re.compile("/" + "".join(pieces) + "$")
    return {file: found.groups() for file in files if (found := expression.search("/" + file.path.as_posix()))}


def marked_series(names: Sequence[str], with_channels: bool) -> list[str]:
    """Return a pattern for each camera, position or port that the names mention."""
    words = f"{_PLACE}|{_CHANNEL}" if with_channels else _PLACE
    marks = re.compile(rf"(?:(?<![a-z])|(?<=(?-i:[a-z]))(?=(?-i:[A-Z])))(?:{words})", re.I)
    found = {name: marks.findall(name) for name in names}
    shared = set.intersection(*map(set, found.values()))

    def glob(name: str) -> str:
        parts = [
            "*".join(["", *(mark for mark in marks.findall(part) if mark not in shared), ""])
            for part in name.split("/")
        ]
        return re.sub(r"^(\*/)+", "", "/".join(parts))

    return list(dict.fromkeys(glob(name) for name, own in found.items() if set(own) - shared))


def numbered_series(names: Sequence[str]) -> list[str]:
    """Return a pattern for each value of a small number that recurs in the names beside the shot counter."""
    numbers = numbers_in(names)
    lengths = {len(own) for own in numbers.values()}
    if len(lengths) > 1 or not all(isinstance(number.value, int) for own in numbers.values() for number in own):
        return []
    name, own = next(iter(numbers.items()))
    for place in reversed(range(len(own))):
        others: dict[float, set[tuple[float, ...]]] = defaultdict(set)
        for row in numbers.values():
            others[row[place].value].add(tuple(number.value for number in row[:place] + row[place + 1 :]))
        recurring = len(set.intersection(*others.values()))
        is_mark = (
            2 <= len(others) <= _MOST_MARKS and max(others) < 10 and 2 * recurring > min(map(len, others.values()))
        )
        if is_mark and recurring >= FEWEST_FRAMES and _may_mark_a_series(name, own, place):
            first_of = {row[place].value: other for other, row in reversed(numbers.items())}
            return [_with_wildcards(other, numbers[other], place) for _, other in sorted(first_of.items())]
    return []


def _may_mark_a_series(name: str, numbers: list[Number], place: int) -> bool:
    """Return False if the number at `place` is a setting, part of a date, or one of a pair of counters like 3.9."""
    number = numbers[place]
    word = word_before(name, numbers[place])
    gaps = [name[before.stop : after.start] for before, after in pairwise(numbers)]
    is_paired = any(gap in (".", "-") for gap in gaps[max(0, place - 1) : place + 1])
    is_within_date = not word and 0 < place < len(numbers) - 1 and number.start > 0
    return (
        not is_paired and not is_within_date and bool(re.fullmatch(_GENERIC_WORDS, re.split("[-_ ]", word)[-1].lower()))
    )


def _with_wildcards(name: str, numbers: list[Number], kept: int) -> str:
    """Return the name with # in place of every number except the one at index `kept`."""
    for place, number in reversed(list(enumerate(numbers))):
        name = name if place == kept else f"{name[: number.start]}#{name[number.stop :]}"
    return name


def worded_series(names: Sequence[str]) -> list[str]:
    """Return a pattern for each set of names that differs from the others in a word."""
    firsts: dict[str, str] = {}
    for name in names:
        words = re.findall(r"[^\W\d_]+", pattern(name).lower())
        firsts.setdefault(" ".join(word for word in words if not re.fullmatch(_IGNORED_WORDS, word)), name)
    return [NUMBER.sub("#", name) for name in firsts.values()] if len(firsts) <= _MOST_NAMED_SERIES else []


def ask_if_several(name: str, files: list[InputFile], globs: list[str], frames_in: Callable[[InputFile], int]) -> None:
    """Raise `AmbiguousInput` if at least two of these patterns each match enough frames for a run."""
    members = {glob: list(_captures(files, glob)) for glob in globs} if len(globs) > 1 else {}
    runs = {glob: own for glob, own in members.items() if own and len(own) * frames_in(own[0]) >= FEWEST_FRAMES}
    if len(runs) < 2:
        return
    choices = {f"{glob} ({counted(len(own), 'file')})": glob for glob, own in runs.items()}
    if len(runs) <= _MOST_MARKS:
        choices["all, side by side"] = "+".join(runs)
    choices["all, as one run"] = EVERYTHING
    raise AmbiguousInput(
        f"{name} holds several series of images ({listing(list(runs))})",
        choices=choices,
        remedy=Remedy("choose with ", "match", ", which takes * for all", on_page="choose"),
    )
