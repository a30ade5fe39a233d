"""The empty end of an array that was allocated for more shots than were taken."""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formats.contents import LazyArray
from ..formats.views import Part


def trim_empty_end(data: LazyArray, first: int, last: int) -> LazyArray:
    """Return the array without the empty end that an aborted run leaves along axis `first` or `last`."""

    def layer(place: int) -> NDArray[Any]:
        """Return one slice along axis `first`, as (length of axis `last`, all other values)."""
        index = [slice(place, place + 1) if axis == first else slice(None) for axis in range(len(data.shape))]
        return np.moveaxis(data[tuple(index)], last, 0).reshape(data.shape[last], -1)

    def is_empty(values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each row, whether it is constant or NaN."""
        return np.asarray(np.all((values == values[:, :1]) | np.isnan(values), axis=1))

    def layer_is_empty(place: int) -> bool:
        return bool(is_empty(layer(place).reshape(1, -1))[0])

    length = data.shape[first]
    spans = {}
    # A margin without atoms is empty too, but it lies on both sides of the cloud.
    if not layer_is_empty(0) and layer_is_empty(length - 1):
        spans[first] = range(bisect_left(range(length), True, key=layer_is_empty))
    else:
        empty = is_empty(np.concatenate([layer(place) for place in (0, length // 3, length // 2)], axis=1))
        if empty[-1] and not empty[0]:
            spans[last] = range(np.flatnonzero(~empty)[-1] + 1)
    return Part(data, spans) if spans else data
