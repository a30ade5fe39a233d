"""TIFF: single, multi-page, BigTIFF, ImageJ, OME and MetaMorph."""

import logging
import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..common.problems import Unreadable, different_sizes_error, is_clear_majority, odd_size_reason
from .contents import Contents, Index, LazyArray, OpenFile, Pages, StoredArray
from .tiff_axes import MISSING, PageTable, described_series, shaped_description
from .views import FALSE_COLOUR_NOTE, Converted, is_false_colour

_METAMORPH_PLANES = 33629  # the tag UIC2, which has an entry for each plane
_SAMPLED_PAGES = 5


def read(file: OpenFile) -> Contents:
    """Return the image series of a TIFF file."""
    _mute_logging(file)
    tiff = file.closing.enter_context(
        tifffile.TiffFile(file.stream, name="image.tif", is_lsm=False, is_ndpi=False, is_scanimage=False)
    )
    pages = _TiffPages(file, tiff, _page_numbers(file, tiff))
    usual = pages.usual
    plain = pages.all_planes()
    saved_shape, saved_names = shaped_description(usual.shaped_description) if usual.shaped_description else ((), ())
    if series := described_series(file, tiff, plain.shape[0]):
        arrays = {name: _described(pages, table, alone=len(series) == 1) for name, table in series.items()}
        return Contents(arrays, all_images=True)
    if math.prod(saved_shape) >= math.prod(plain.shape):  # Less: each page was appended by itself.
        # tifffile cuts any NumPy array into pages along its first axis, so its own files may have the frames last.
        array = StoredArray(pages.shaped(saved_shape), axis_names=saved_names)
    else:
        array = StoredArray(plain, frames_first=len(saved_shape) <= usual.ndim, gaps=pages.with_gaps())
    return Contents({"": _apply_tags(array, usual)})


class _TiffPages:
    """A selection of a file's pages. `usual` is the first page of the commonest size."""

    def __init__(self, file: OpenFile, tiff: tifffile.TiffFile, numbers: list[int]) -> None:
        self._file = file
        self._tiff = tiff
        self._numbers = numbers
        count = len(self._numbers)
        sample: list[Any] = [tiff.pages[number] for number in self._numbers[:: math.ceil(count / _SAMPLED_PAGES)]]
        self.usual: Any = max(sample, key=lambda page: sum(other.shape == page.shape for other in sample))
        self._gaps: dict[int, str] | None = None
        if self.usual.dtype is None:
            raise Unreadable(file.name, "has pixels of an unknown type", "save it with 8, 16 or 32 bits")
        file.limits.check_frame(file.name, self.usual.imagelength, self.usual.imagewidth)

    def select(self, places: NDArray[np.int_]) -> "_TiffPages":
        """Return the pages at these indices of the selection."""
        return _TiffPages(self._file, self._tiff, [self._numbers[place] for place in places])

    def with_gaps(self) -> dict[int, str]:
        """Read pages of another size as zeros from now on. Return the dict in which the reasons will be recorded."""
        self._gaps = {}
        return self._gaps

    def all_planes(self) -> LazyArray:
        """Return all planes in file order.

        MetaMorph and large ImageJ stacks have only one page, and the other planes follow its pixels.
        """
        count = len(self._numbers)
        planes = self.usual.tags.get(_METAMORPH_PLANES)
        announced = planes.count if planes else int((self._tiff.imagej_metadata or {}).get("images", 1))
        return self.shaped((announced if count == 1 else count, *self.usual.shape))

    def shaped(self, shape: tuple[int, ...]) -> LazyArray:
        """Return the pages as a lazy array, of this shape where their layout allows it."""
        usual = self.usual
        count = len(self._numbers)
        last = self._checked(-1)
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
        """Return a page, after checking that its data lie within the file."""
        page: Any = self._tiff.pages[self._numbers[number]]
        if not all(page.databytecounts) or not all(page.dataoffsets):
            raise Unreadable(self._file.name, "is truncated")
        self._file.require(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))))
        self._file.check_declared_size(page.chunks, page.dtype)
        return page

    def _decoded(self, number: int) -> NDArray[Any]:
        """Return a page's pixels, or zeros if it has another size and gaps are allowed."""
        page = self._checked(number)
        usual = self.usual
        if page.shape == usual.shape:
            return np.asarray(page.asarray(maxworkers=1))
        if self._gaps is not None:
            self._gaps[number] = odd_size_reason(page.shape, usual.shape)
        if not self._gaps or not is_clear_majority(len(self._numbers) - len(self._gaps), len(self._numbers)):
            name = f"page {number + 1} of {self._file.name}"
            raise different_sizes_error(name, page.shape, f"page {usual.index + 1}", usual.shape)
        return np.zeros(usual.shape, usual.dtype)


class _Arranged:
    """A lazy array of pages, arranged by a table of page numbers."""

    def __init__(self, plain: LazyArray, table: NDArray[np.int_]) -> None:
        self._plain = plain
        self._table = table
        self.shape = (*table.shape, *plain.shape[1:])
        self.dtype = plain.dtype

    def __getitem__(self, index: Index) -> NDArray[Any]:
        table = self._table[index[: self._table.ndim]]
        within = index[self._table.ndim :]
        page_shape = [len(range(side)[part]) for side, part in zip(self._plain.shape[1:], within, strict=True)]
        pages = [
            np.zeros(page_shape, self.dtype)
            if number == MISSING
            else self._plain[(slice(number, number + 1), *within)][0]
            for number in table.ravel().tolist()
        ]
        return np.reshape(pages, (*table.shape, *page_shape))


def _described(source: _TiffPages, table: PageTable, alone: bool) -> StoredArray:
    """Return the series that a page table describes. `alone` means that it is the file's only one."""
    pages = table.pages.copy()
    names = table.axis_names
    if not alone:  # Each series may have a size of its own.
        own, pages[pages != MISSING] = np.unique(pages[pages != MISSING], return_inverse=True)
        source = source.select(own)
    if "channel" in names:  # A shot that lacks one of its channels is left out as empty.
        pages[np.broadcast_to(np.any(pages == MISSING, names.index("channel"), keepdims=True), pages.shape)] = MISSING
    kept = [axis for axis, side in enumerate(pages.shape) if side > 1]
    array = StoredArray(
        _Arranged(source.all_planes(), pages.reshape([pages.shape[axis] for axis in kept] or 1)),
        frames_first=True,
        axis_names=tuple(names[axis] for axis in kept) or ("time",),
        axis_labels={kept.index(axis): labels for axis, labels in table.labels.items() if axis in kept},
    )
    return _apply_tags(array, source.usual)


def _apply_tags(array: StoredArray, page: Any) -> StoredArray:
    """Return the array with the page's tags applied: colour samples, inverted values and palettes."""
    shape = array.data.shape
    kinds = tifffile.PHOTOMETRIC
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
    """Return the numbers of the pages that are not thumbnails."""
    count = len(tiff.pages)
    # tifffile stops quietly at a broken link between pages; a whole file ends its chain with zero.
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if not count or tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise Unreadable(file.name, "is a truncated or damaged TIFF file")
    if count > 1 and any(tiff.pages[number].aspage().is_reduced for number in (1, -1)):
        return [number for number in range(count) if not number or not tiff.pages[number].aspage().is_reduced]
    return list(range(count))


def _mute_logging(file: OpenFile) -> None:
    """Silence tifffile's log in this thread while the file is open, since its faults are reported as errors."""
    thread = threading.get_ident()
    logger = logging.getLogger("tifffile")

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_another_thread)
    file.closing.callback(logger.removeFilter, from_another_thread)
