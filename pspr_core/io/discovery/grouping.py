"""Group the files of an absorption run into shots, by their names alone."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from ..common.names import DIGITS, numbers_in, pattern, stem
from .roles import MOST_GROUPS, in_role_order, named_roles

_MOST_MARKS = 4  # A number that marks a role has at most four values: atoms, probe and two darks.


@dataclass(frozen=True)
class Grouping:
    """A label for each group of frames, and for each shot its file in each group, or None where that is missing."""

    labels: tuple[str, ...]
    shots: list[list[str | None]]


def by_names(names: list[str]) -> Grouping | None:
    """Group files whose role is marked by a word (Probe_7) or a number (shot7_2); else return None."""
    return _by_word(names) or _by_number(names)


def in_turn(names: list[str], period: int) -> Grouping:
    """Group one series into shots of `period` consecutive files.

    If the files are numbered, a missing one leaves a gap instead of shifting all later roles.
    """
    places = list(range(len(names)))
    counters = list(_values(names).values())
    if len(names) > 1 and all(counters):
        last = [int(counter[-1] - counters[0][-1]) for counter in counters]
        steps = [after - before for before, after in pairwise(last)]
        if min(steps) > 0 and steps.count(1) > len(steps) / 2 and not _restarts_between_shots(steps, period):
            places = last
    shots: dict[int, list[str | None]] = defaultdict(lambda: [None] * period)
    for name, place in zip(names, places, strict=True):
        shots[place // period][place % period] = name
    return Grouping(tuple(f"file {place + 1} of {period}" for place in range(period)), list(shots.values()))


def _values(names: list[str]) -> dict[str, tuple[float, ...]]:
    """Return the values of the numbers in each name."""
    return {name: tuple(number.value for number in numbers) for name, numbers in numbers_in(names).items()}


def _restarts_between_shots(steps: list[int], period: int) -> bool:
    """Return whether the numbers jump only between whole shots, as in 10, 11, 12, 20, 21, 22."""
    jumps = [place for place, step in enumerate(steps, 1) if step != 1]
    whole = (len(steps) + 1) % period == 0 or len(jumps) > 1
    return whole and all(place % period == 0 for place in jumps)


def _by_word(names: list[str]) -> Grouping | None:
    """Group files whose role is marked by a word, as in Image_7 and Probe_7; else return None."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name in names:
        groups[pattern(name)].append(name)
    if not 2 <= len(groups) <= MOST_GROUPS:
        return None
    labels = in_role_order(list(groups))
    numbers = _values(names)
    keyed = [{numbers[name]: name for name in groups[label]} for label in labels]
    seen = Counter(key for group in keyed for key in group)
    if max(seen.values()) > 1:
        return Grouping(tuple(labels), [[group.get(key) for group in keyed] for key in sorted(seen)])
    if not any(named_roles(labels)):
        return None
    # Each file has a number or a time of its own, so a shot ends where a group comes round again.
    shots: list[list[str | None]] = []
    first_name = min(names, key=numbers.__getitem__)
    by_number = sorted((key, place, name) for place, group in enumerate(keyed) for key, name in group.items())
    for _, place, name in by_number:
        if not shots or shots[-1][place] or pattern(name) == pattern(first_name):
            shots.append([None] * len(labels))
        shots[-1][place] = name
    return Grouping(tuple(labels), shots)


def _counters(names: list[str]) -> list[tuple[float, ...]]:
    """Return the numbers in each name, reading shot7.1, shot7.2 and shot7.3 as pairs rather than decimals."""
    plain: list[tuple[float, ...]] = [tuple(map(int, DIGITS.findall(stem(name)))) for name in names]
    values = list(_values(names).values())
    return plain if all(len(own) == 1 and own[0] >= 0 for own in values) else values


def _by_number(names: list[str]) -> Grouping | None:
    """Group files whose role is marked by their first or last number, as in shot7_1; else return None."""
    counters = _counters(names)
    if len({len(counter) for counter in counters}) > 1 or len(counters[0]) < 2:
        return None
    for position in (len(counters[0]) - 1, 0):  # A leading number is more often a run's, so its test is stricter.
        marks = sorted({counter[position] for counter in counters})
        if (
            not 2 <= len(marks) <= _MOST_MARKS
            or not set(marks) <= set(range(_MOST_MARKS + 1))
            or (position == 0 and len(marks) != 3)
        ):
            continue
        shots: dict[tuple[float, ...], list[str | None]] = {}
        for name, counter in zip(names, counters, strict=True):
            key = counter[:position] + counter[position + 1 :]
            shots.setdefault(key, [None] * len(marks))[marks.index(counter[position])] = name
        if 1 < len(shots) < len(names) and (position or len(names) > 2 * len(shots)):
            labels = (f"*_{mark}" if position else f"{mark}_*" for mark in marks)
            return Grouping(tuple(labels), list(shots.values()))
    return None
