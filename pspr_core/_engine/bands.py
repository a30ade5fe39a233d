"""Arithmetic on large maps in bands of rows, so that its temporary arrays stay in the processor's cache."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..types import Array
from .threads import in_threads

_BAND_PIXELS = 2**16
_BAND_VALUES = 2**19


def by_bands(function: Callable[..., Array], *maps: Array, margin: int = 0) -> Array:
    """Return `function(*maps)`, computed in threads on bands of rows.

    The maps and the result are (..., rows, columns). The function may look at most `margin` rows away.
    """
    rows = maps[0].shape[-2]
    bands = bands_of(maps[0], 8 * margin)
    if len(bands) == 1:
        return function(*maps)

    def part_for(band: slice) -> Array:
        start = max(band.start - margin, 0)
        part = function(*(image[..., start : band.stop + margin, :] for image in maps))
        return part[..., band.start - start : band.stop - start, :]

    def fill(band: slice) -> None:
        whole[..., band, :] = part_for(band)

    first_row = part_for(slice(0, 1))
    whole = np.empty((*first_row.shape[:-2], rows, first_row.shape[-1]), first_row.dtype)
    list(in_threads(fill, bands))
    return whole


def precisely_by_bands(function: Callable[..., Array], *maps: Array) -> Array:
    """Return `function(*maps)`, computed by bands in double precision and rounded to the first map's precision."""
    single = np.finfo(maps[0].dtype).bits == 32

    def rounded(*parts: Array) -> Array:
        outcome = function(*map(_in_double, parts))
        return outcome.astype(np.complex64 if np.iscomplexobj(outcome) else np.float32) if single else outcome

    return by_bands(rounded, *maps)


def summed_by_bands(function: Callable[..., Any], *maps: Array) -> Array:
    """Return the sum of `function` over bands of the maps, which it gets as (..., pixels) in double precision."""

    def sum_over(band: slice) -> Any:
        return function(*(_in_double(image[..., band, :]).reshape(*image.shape[:-2], -1) for image in maps))

    return np.asarray(np.sum(list(in_threads(sum_over, bands_of(maps[0]))), axis=0))


def bands_of(images: Array, fewest_rows: int = 1, multiple: int = 1) -> list[slice]:
    """Return slices that cut the rows into bands of equal height, a multiple of `multiple`; the last may be lower."""
    rows = images.shape[-2]
    height = max(min(_BAND_PIXELS // images.shape[-1], _BAND_VALUES * rows // max(images.size, 1)), fewest_rows, 1)
    height = math.ceil(rows / max(rows // height, 1) / multiple) * multiple
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]


def _in_double(values: Array) -> Array:
    return values.astype(np.result_type(values.dtype, np.float64), copy=False)
