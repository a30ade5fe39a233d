"""Joining sets of per-shot columns."""

from collections.abc import Mapping
from typing import Any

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
