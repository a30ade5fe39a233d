"""Lazy views of stored arrays (slices and converted values), and the test for false-colour palettes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contents import NUMERIC, Index, LazyArray

# The attributes with which netCDF, and any HDF5 file that follows the CF conventions, packs numbers.
PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")

FALSE_COLOUR_NOTE = "The pictures have a false-colour palette, so its indices are read as the counts."


@dataclass(frozen=True)
class Part:
    """A range of indices along some axes of an array. No axis is dropped."""

    whole: LazyArray
    spans: Mapping[int, range]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.spans.get(axis, range(side))) for axis, side in enumerate(self.whole.shape))

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.whole.dtype

    def __getitem__(self, index: Index) -> NDArray[Any]:
        cuts = list(index)
        for axis, span in self.spans.items():
            cuts[axis] = slice(span[index[axis]].start, span[index[axis]].stop)
        return self.whole[tuple(cuts)]


@dataclass(frozen=True)
class Converted:
    """An array whose values pass through a function as they are read."""

    stored: LazyArray
    dtype: np.dtype[Any]
    convert: Callable[[NDArray[Any]], NDArray[Any]]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return self.convert(np.asarray(self.stored[index]))


def scaled(stored: LazyArray, scale: float, offset: float, fills: list[Any]) -> LazyArray:
    """Return a lazy view of scale × stored + offset, with NaN where `stored` equals one of the `fills`."""
    fills = [fill for fill in fills if not np.isnan(fill)]
    if (scale, offset) == (1, 0) and not fills:
        return stored
    kind = stored.dtype.kind
    size = stored.dtype.itemsize
    if (kind, scale, offset) == ("i", 1, 2 ** (8 * size - 1)) and not fills:  # how FITS writes unsigned integers
        unsigned = np.dtype(f"u{size}")
        return Converted(stored, unsigned, lambda block: block.astype(unsigned) + unsigned.type(int(offset)))
    # Single precision is enough unless the offset would swallow the steps.
    dtype = np.result_type(stored.dtype, np.float32 if abs(offset) <= 2**16 * abs(scale) else np.float64)

    def convert(block: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(all="ignore"):
            return np.where(np.isin(block, fills), np.nan, block.astype(float) * scale + offset).astype(dtype)

    return Converted(stored, dtype, convert)


def unpacked(stored: LazyArray, attributes: Mapping[str, Any]) -> LazyArray:
    """Return a lazy view with the `PACKING` attributes (scale, offset, fill values, sign) applied."""
    if not attributes or stored.dtype.kind not in NUMERIC:
        return stored

    def numbers(name: str, dtype: Any = float) -> list[Any]:
        with np.errstate(all="ignore"):
            return list(np.ravel(attributes.get(name, [])).astype(dtype))

    fills = numbers("_FillValue", stored.dtype) + numbers("missing_value", stored.dtype)
    if stored.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower():
        unsigned = np.dtype(f"u{stored.dtype.itemsize}")
        stored = Converted(stored, unsigned, lambda block: block.astype(unsigned))
        fills = [fill.astype(unsigned) for fill in fills]
    return scaled(stored, (numbers("scale_factor") or [1])[0], (numbers("add_offset") or [0])[0], fills)


def is_false_colour(palette: NDArray[Any]) -> bool:
    """Return whether most (red, green, blue) rows of a palette are coloured. A grey one may have a few such rows."""
    colours = np.unique(palette, axis=0)
    return bool(2 * np.count_nonzero(np.ptp(colours, axis=1)) > len(colours))
