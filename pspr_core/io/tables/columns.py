"""Join sets of per-shot columns, and make columns from the numbers in file names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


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
