"""Join sets of per-shot columns, and make columns from the numbers in file names."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.names import numbers_in, word_before

_DATE_OR_TIME = re.compile(
    r"(?<![0-9])(?:19|20)[0-9]{2}([-_.]?)[01][0-9]\1[0-3][0-9]"
    r"(?:[-_T ][0-2][0-9]([-_.]?)[0-5][0-9]\2[0-5][0-9])?(?![0-9])"
)


def merged(columns: Mapping[str, NDArray[Any]], more: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Return the columns of both. A name that is taken gets a number: "power (2)"."""
    joined = dict(columns)
    for name, column in more.items():
        label = name
        number = 1
        while label in joined:
            number += 1
            label = f"{name} ({number})"
        joined[label] = column
    return joined


def with_new(columns: Mapping[str, NDArray[Any]], more: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Return the columns of both as `merged` does, without repeating one that has the same name and values."""

    def is_there(name: str, column: NDArray[Any]) -> bool:
        there = columns.get(name)
        return there is not None and there.dtype.kind == "f" and bool(np.all((there == column) | np.isnan(there)))

    return merged(columns, {name: column for name, column in more.items() if not is_there(name, column)})


def columns_in_names(names: Sequence[str], constant: bool = False) -> dict[str, NDArray[Any]]:
    """Return a column for each number that varies between names, as in phase_0.25.tif, titled by the word before it.

    With `constant`, numbers that do not vary get a column too.
    """
    undated = [_DATE_OR_TIME.sub("", name) for name in names]
    numbers = numbers_in(undated)
    found: dict[tuple[str, int], NDArray[Any]] = defaultdict(lambda: np.full(len(names), np.nan))
    for shot, name in enumerate(undated):
        words = [word_before(name, number) or "number" for number in numbers[name]]
        for place, (word, number) in enumerate(zip(words, numbers[name], strict=True)):
            found[word, words[:place].count(word)][shot] = number.value
    columns: dict[str, NDArray[Any]] = {}
    for (word, _), column in found.items():
        known = column[~np.isnan(column)]
        if 2 * len(known) > len(names) and (constant or np.ptp(known)):
            columns = merged(columns, {word: column})
    return columns
