"""TIFF: single, multi-page, BigTIFF, ImageJ, OME and MetaMorph."""

import logging
import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..common.problems import Unreadable, different_sizes, odd_size, prevailing
from .contents import Contents, Index, LazyArray, OpenFile, Pages, StoredArray
from .palettes import FALSE_COLOUR_NOTE, is_false_colour
from .tiff_axes import MISSING, PageTable, described_series, shaped_description
from .views import Converted

_METAMORPH_PLANES = 33629  # the tag UIC2, which has an entry for each plane
_SAMPLED_PAGES = 5


def read(file: OpenFile) -> Contents:
    _mute_logging(file)
    tiff = file.closing.enter_context(
        tifffile.TiffFile(file.stream, name="image.tif", is_lsm=False, is_ndpi=False, is_scanimage=False)
    )
    pages = _TiffPages(file, tiff, _page_numbers(file, tiff))
    usual, plain = pages.usual, pages.in_turn()
    saved_shape, saved_names = shaped_description(usual.shaped_description) if usual.shaped_description else ((), ())
    if series := described_series(file, tiff, plain.shape[0]):
        arrays = {name: _described(pages, table, alone=len(series) == 1) for name, table in series.items()}
        return Contents(arrays, all_images=True)
    if math.prod(saved_shape) >= math.prod(plain.shape):  # Less: each page was appended by itself.
        # tifffile cuts any NumPy array into pages along its first axis, so its own files may have the frames last.
        array = StoredArray(pages.shaped(saved_shape), axis_names=saved_names)
    else:
        array = StoredArray(plain, frames_first=len(saved_shape) <= usual.ndim, gaps=pages.with_gaps())
    return Contents({"": _with_meaning(array, usual)})


class _TiffPages:
    """Some pages of a file. `usual` is the first of the prevailing size."""

    def __init__(self, file: OpenFile, tiff: tifffile.TiffFile, numbers: list[int]) -> None:
        self._file, self._tiff, self._numbers = file, tiff, numbers
        count = len(self._numbers)
        sample: list[Any] = [tiff.pages[number] for number in self._numbers[:: math.ceil(count / _SAMPLED_PAGES)]]
        self.usual: Any = max(sample, key=lambda page: sum(other.shape == page.shape for other in sample))
        self._gaps: dict[int, str] | None = None
        if self.usual.dtype is None:
            raise Unreadable(file.name, "has pixels of an unknown type", "save it with 8, 16 or 32 bits")
        file.limits.check_frame(file.name, self.usual.imagelength, self.usual.imagewidth)

    def some(self, places: NDArray[np.int_]) -> "_TiffPages":
        return _TiffPages(self._file, self._tiff, [self._numbers[place] for place in places])

    def with_gaps(self) -> dict[int, str]:
        """From now on read a page of a stray size as zeros, and note it in what is returned."""
        self._gaps = {}
        return self._gaps

    def in_turn(self) -> LazyArray:
        """All planes. MetaMorph and large ImageJ stacks have one page only, and the other planes follow its pixels."""
        count, planes = len(self._numbers), self.usual.tags.get(_METAMORPH_PLANES)
        announced = planes.count if planes else int((self._tiff.imagej_metadata or {}).get("images", 1))
        return self.shaped((announced if count == 1 else count, *self.usual.shape))

    def shaped(self, shape: tuple[int, ...]) -> LazyArray:
        usual, count, last = self.usual, len(self._numbers), self._checked(-1)
        follows = last.dataoffsets[0] == usual.dataoffsets[0] + (count - 1) * usual.nbytes
        if usual.is_final and follows and (last.dtype, last.shape) == (usual.dtype, usual.shape):
            return self._file.array_at(usual.dataoffsets[0], shape, usual.dtype.newbyteorder(self._tiff.byteorder))
        if math.prod(shape) != count * usual.size:
            if usual.is_stk:
                raise Unreadable(self._file.name, "is a compressed MetaMorph stack", "save it without compression")
            raise Unreadable(self._file.name, "is truncated")
        plain = Pages((count, *usual.shape), usual.dtype, self._decoded)
        if len(shape) > len(plain.shape) and shape[-usual.ndim :] == usual.shape:
            return _Arranged(plain, np.arange(count).reshape(shape[: -usual.ndim]))
        return plain

    def _checked(self, number: int) -> Any:
        page: Any = self._tiff.pages[self._numbers[number]]
        if not all(page.databytecounts) or not all(page.dataoffsets):
            raise Unreadable(self._file.name, "is truncated")
        self._file.require(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))))
        self._file.check_claim(page.chunks, page.dtype)
        return page

    def _decoded(self, number: int) -> NDArray[Any]:
        page, usual = self._checked(number), self.usual
        if page.shape == usual.shape:
            return np.asarray(page.asarray(maxworkers=1))
        if self._gaps is not None:
            self._gaps[number] = odd_size(page.shape, usual.shape)
        if not self._gaps or not prevailing(len(self._numbers) - len(self._gaps), len(self._numbers)):
            name = f"page {number + 1} of {self._file.name}"
            raise different_sizes(name, page.shape, f"page {usual.index + 1}", usual.shape)
        return np.zeros(usual.shape, usual.dtype)


class _Arranged:
    """Pages in the places that a table of their numbers gives them."""

    def __init__(self, plain: LazyArray, table: NDArray[np.int_]) -> None:
        self._plain, self._table = plain, table
        self.shape, self.dtype = (*table.shape, *plain.shape[1:]), plain.dtype

    def __getitem__(self, index: Index) -> NDArray[Any]:
        table, within = self._table[index[: self._table.ndim]], index[self._table.ndim :]
        page_shape = [len(range(side)[part]) for side, part in zip(self._plain.shape[1:], within, strict=True)]
        pages = [
            np.zeros(page_shape, self.dtype)
            if number == MISSING
            else self._plain[(slice(number, number + 1), *within)][0]
            for number in table.ravel().tolist()
        ]
        return np.reshape(pages, (*table.shape, *page_shape))


def _described(source: _TiffPages, table: PageTable, alone: bool) -> StoredArray:
    pages, names = table.pages.copy(), table.axis_names
    if not alone:  # Each series may have a size of its own.
        own, pages[pages != MISSING] = np.unique(pages[pages != MISSING], return_inverse=True)
        source = source.some(own)
    if "channel" in names:  # A shot that lacks one of its channels is left out as empty.
        pages[np.broadcast_to(np.any(pages == MISSING, names.index("channel"), keepdims=True), pages.shape)] = MISSING
    kept = [axis for axis, side in enumerate(pages.shape) if side > 1]
    array = StoredArray(
        _Arranged(source.in_turn(), pages.reshape([pages.shape[axis] for axis in kept] or 1)),
        frames_first=True,
        axis_names=tuple(names[axis] for axis in kept) or ("time",),
        axis_labels={kept.index(axis): labels for axis, labels in table.labels.items() if axis in kept},
    )
    return _with_meaning(array, source.usual)


def _with_meaning(array: StoredArray, page: Any) -> StoredArray:
    """Add what the tags say about a page's samples and values."""
    shape, kinds = array.data.shape, tifffile.PHOTOMETRIC
    is_grey = page.photometric in (kinds.MINISBLACK, kinds.MINISWHITE)
    has_whole_pages = shape[-page.ndim :] == page.shape
    if "S" in page.axes and is_grey and not any(page.extrasamples) and has_whole_pages:
        # Samples that are neither colour nor alpha are further images.
        within = tuple({"S": "channel", "Y": "y", "X": "x"}.get(letter, "") for letter in page.axes)
        above = (*array.axis_names, *[""] * len(shape))[: len(shape) - page.ndim]
        array = replace(array, axis_names=above + within)
    elif page.axes.endswith("S") and page.shape[-1] <= 4 and shape[-1] == page.shape[-1]:
        array = replace(array, frames_first=True, colour=True)
    else:
        array = replace(array, planar=page.axes == "SYX")
    if array.axis_names and len(array.axis_names) + page.ndim == len(shape):
        array = replace(array, axis_names=(*array.axis_names, *page.axes.lower()))

    if page.photometric == kinds.MINISWHITE:
        white = {"u": 2**page.bitspersample - 1, "i": -1, "f": 0}.get(page.dtype.kind, True)
        flip = np.logical_xor if white is True else np.subtract
        inverted = Converted(array.data, array.data.dtype, lambda block: flip(white, block))
        return replace(
            array, data=inverted, notes=("The TIFF tags say that zero is white, so the values are inverted.",)
        )
    if page.photometric == kinds.PALETTE and page.colormap is not None and is_false_colour(page.colormap.T):
        return replace(array, notes=(FALSE_COLOUR_NOTE,))
    return array


def _page_numbers(file: OpenFile, tiff: tifffile.TiffFile) -> list[int]:
    """The pages that are no thumbnails."""
    count = len(tiff.pages)
    # tifffile stops quietly at a broken link between pages; a whole file ends its chain with zero.
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if not count or tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise Unreadable(file.name, "is a truncated or damaged TIFF file")
    if count > 1 and any(tiff.pages[number].aspage().is_reduced for number in (1, -1)):
        return [number for number in range(count) if not number or not tiff.pages[number].aspage().is_reduced]
    return list(range(count))


def _mute_logging(file: OpenFile) -> None:
    """Keep tifffile's complaints about this file, which get a sentence of their own, off the terminal."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_another_thread)
    file.closing.callback(logger.removeFilter, from_another_thread)
