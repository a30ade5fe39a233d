"""Joining sets of per-shot columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def merged(columns: Mapping[str, NDArray[Any]], more: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """All columns of both. A name that is taken gets a number: "power (2)"."""
    joined = dict(columns)
    for name, column in more.items():
        label, number = name, 1
        while label in joined:
            number += 1
            label = f"{name} ({number})"
        joined[label] = column
    return joined


def with_new(columns: Mapping[str, NDArray[Any]], more: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Like `merged`, but a column that is there already, with the same values, is not repeated."""

    def is_there(name: str, column: NDArray[Any]) -> bool:
        there = columns.get(name)
        return there is not None and there.dtype.kind == "f" and bool(np.all((there == column) | np.isnan(there)))

    return merged(columns, {name: column for name, column in more.items() if not is_there(name, column)})
