"""TIFF: single, multi-page, BigTIFF and ImageJ."""

import json
import logging
import math
import threading
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..common.problems import Unreadable, different_sizes
from .contents import Contents, LazyArray, OpenFile, Pages, StoredArray


def read(file: OpenFile) -> Contents:
    _mute_logging(file)
    # Pages are read one by one, since tifffile's series may open other files that the metadata names.
    tiff = file.closing.enter_context(
        tifffile.TiffFile(file.stream, name="image.tif", is_lsm=False, is_ndpi=False, is_scanimage=False)
    )
    numbers = _page_numbers(file, tiff)
    first = tiff.pages.first
    if first.dtype is None:
        raise Unreadable(file.name, "has pixels of an unknown type", "save it with 8, 16 or 32 bits")
    file.limits.check_frame(file.name, first.imagelength, first.imagewidth)

    def checked(number: int) -> Any:
        page: Any = tiff.pages[numbers[number]]
        if page.shape != first.shape:
            raise different_sizes(f"page {number + 1} of {file.name}", page.shape, "page 1", first.shape)
        if not all(page.databytecounts) or not all(page.dataoffsets):
            raise Unreadable(file.name, "is truncated")
        file.require(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))))
        file.check_claim(page.chunks, page.dtype)
        return page

    def decoded(number: int) -> NDArray[Any]:
        return np.asarray(checked(number).asarray(maxworkers=1))

    count, last = len(numbers), checked(-1)
    shape = _saved_shape(tiff, count)
    # Large ImageJ stacks have one page only, and the other frames follow its pixels.
    follows = last.dataoffsets[0] == first.dataoffsets[0] + (count - 1) * first.nbytes
    data: LazyArray
    if first.is_final and follows and last.dtype == first.dtype:
        data = file.array_at(first.dataoffsets[0], shape, first.dtype.newbyteorder(tiff.byteorder))
    elif math.prod(shape) != count * first.size:
        raise Unreadable(file.name, "is truncated")
    elif count > 1 and shape[-first.ndim :] == first.shape and len(shape) == first.ndim + 2:
        group = range(shape[1])
        data = Pages(shape, first.dtype, lambda shot: np.stack([decoded(shot * len(group) + one) for one in group]))
    else:
        data = Pages((count, *first.shape), first.dtype, decoded)
    colour = first.axes.endswith("S") and first.shape[-1] <= 4 and data.shape[-1] == first.shape[-1]
    # tifffile cuts any NumPy array into pages along its first axis, so its own files may have the frames last.
    return Contents({"": StoredArray(data, colour or not tiff.is_shaped, colour=colour, planar=first.axes == "SYX")})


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


def _saved_shape(tiff: tifffile.TiffFile, count: int) -> tuple[int, ...]:
    """The shape that the writer noted, or else pages × rows × columns."""
    first = tiff.pages.first
    if first.shaped_description:
        shape = _described_shape(first.shaped_description)
        if math.prod(shape) >= count * first.size:  # Less: each page was appended by itself.
            return shape
    elif noted := tiff.imagej_metadata:
        count, channels = max(count, int(noted.get("images", 1))), int(noted.get("channels", 1))
        if 1 < channels < count and count % channels == 0:
            return (count // channels, channels, *first.shape)
    return (count, *first.shape)


def _described_shape(description: str) -> tuple[int, ...]:
    """Parse tifffile's note: JSON, or in old files "shape=(12, 480, 640)".

    `TiffFile.shaped_metadata` would do this, but builds the series first.
    """
    if description.startswith("shape="):
        return tuple(map(int, description.removeprefix("shape=")[1:-1].split(",")))
    return tuple(json.loads(description)["shape"])


def _mute_logging(file: OpenFile) -> None:
    """Keep tifffile's complaints about this file, which get a sentence of their own, off the terminal."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_another_thread)
    file.closing.callback(logger.removeFilter, from_another_thread)
