"""The formats of lab software: Princeton Instruments' .spe, Andor's .sif and Igor Pro's .ibw.

Each reader imports its own library, so that a file loads only the one that it needs.
"""

import math
import threading
from datetime import UTC, datetime
from functools import partial
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ..common.problems import Damaged, NoImages
from .contents import Contents, OpenFile, Pages, StoredArray, Transposed

# Both are far beyond a real .sif header, which has some hundred short fields and is read byte by byte.
_SIF_LONGEST_FIELD_BYTES = 2**24
_SIF_MOST_READS = 100_000

_IGOR_VERSIONS = (5, 7)  # the earlier ones hold one axis only
# Offsets in an .ibw file.
_BIN_HEADER_AT = 2
_WAVE_HEADER_AT = 64
_DATA_AT = 384
_byte_order_lock = threading.Lock()  # igor2's descriptions of the headers are global, and hold the byte order.


def read_spe(file: OpenFile) -> Contents:
    """Return the frames of each region of a Princeton Instruments .spe file, version 2 or 3."""
    from imageio.plugins.spe import Spec

    # Only imageio's table of the header is used: its reader takes a truncated file for a shorter one, takes the time
    # stamps that LightField puts between frames for pixels, and knows no regions.
    file.require(Spec.data_start)
    head = file.stream.read(Spec.data_start)
    header = {name: np.frombuffer(head, field[1], 1, field[0]).item() for name, field in Spec.basic.items()}
    count = header["NumFrames"]
    shape = (header["ydim"], header["xdim"])
    footer = header["xml_footer_offset"]
    code: Any = Spec.dtypes[header["datatype"]]
    dtype = np.dtype(code).newbyteorder("<")
    if header["file_header_ver"] < 3 or footer <= Spec.data_start:
        return Contents({"": StoredArray(file.array_at(Spec.data_start, (count, *shape), dtype), frames_first=True)})

    stride, regions = _spe_layout(file, footer)
    stride = stride or (footer - Spec.data_start) // count

    def frame(start: int, shape: tuple[int, int], number: int) -> NDArray[Any]:
        return file.array_at(start + number * stride, shape, dtype)[:, :]

    arrays = {}
    start = Spec.data_start
    for number, (region_shape, region_stride) in enumerate(regions or [(shape, 0)], 1):
        size = file.check_declared_size(region_shape, dtype)
        if start + size > Spec.data_start + stride or Spec.data_start + count * stride > footer:
            raise Damaged("the frames overlap")
        pages = Pages((count, *region_shape), dtype, partial(frame, start, region_shape))
        arrays[f"region {number}" if len(regions) > 1 else ""] = StoredArray(pages, frames_first=True)
        start += region_stride or size
    return Contents(arrays, all_images=True)


def _spe_layout(file: OpenFile, footer: int) -> tuple[int, list[tuple[tuple[int, int], int]]]:
    """Return an .spe file's frame stride, and each region's shape and stride. Strides are in bytes, or 0 if absent."""
    file.require(footer + 1)
    file.stream.seek(footer)
    try:
        root = ElementTree.fromstring(file.stream.read().rstrip(b"\0"))
    except ElementTree.ParseError as error:
        raise Damaged from error
    frames = root.find("{*}DataFormat/{*}DataBlock")
    if frames is None:
        return 0, []
    regions = (region.attrib for region in frames.findall("{*}DataBlock[@type='Region']"))
    return int(frames.get("stride", 0)), [
        ((int(region["height"]), int(region["width"])), int(region.get("stride", 0))) for region in regions
    ]


def read_sif(file: OpenFile) -> Contents:
    """Return the frames and the time of an Andor .sif file."""
    from sif_parser.sif_open import _open as read_header

    # sif_parser's public readers either map the file or allocate whatever its header claims.
    _, (columns, rows), count, header = read_header(_GuardedStream(file.stream))
    file.require(header["offset"] + count * rows * columns * 4)
    data = file.array_at(header["offset"], (count, rows, columns), "<f4")
    time = datetime.fromtimestamp(header["ExperimentTime"], UTC)
    return Contents({"": StoredArray(data, frames_first=True)}, time=time)


class _GuardedStream:
    """A stream that raises EOFError at its end, where sif_parser would ask for the next byte for ever."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.seek = stream.seek
        self.tell = stream.tell
        self._reads_left = _SIF_MOST_READS

    def read(self, size: int) -> bytes:
        self._reads_left -= 1
        if self._reads_left < 0 or not 0 <= size <= _SIF_LONGEST_FIELD_BYTES:
            raise EOFError
        if len(data := self._stream.read(size)) < size:
            raise EOFError
        return data

    def readline(self) -> bytes:
        if not (line := self._stream.readline(_SIF_LONGEST_FIELD_BYTES)):
            raise EOFError
        return line


def read_ibw(file: OpenFile) -> Contents:
    """Return an Igor Pro binary wave, whose rows and columns are the frame's, and whose layers are the frames."""
    from igor2.binarywave import TYPE_TABLE, BinHeader5, WaveHeader5

    # Only igor2's headers are used: its reader allocates many times what a file claims, and a bad file breaks it
    # for all later ones.
    file.require(_DATA_AT)
    head = file.stream.read(_DATA_AT)
    order = "<" if head[0] else ">"
    with _byte_order_lock:
        for structure in (BinHeader5, WaveHeader5):
            structure.set_byte_order(order)
            structure.setup()
        sizes = BinHeader5.unpack_from(head, _BIN_HEADER_AT)
        wave = WaveHeader5.unpack_from(head, _WAVE_HEADER_AT)
    if max(head[:2]) not in _IGOR_VERSIONS or TYPE_TABLE.get(wave["type"]) is None:
        raise NoImages(file.name, "is no Igor wave of images", "save a numeric wave with rows and columns")
    shape = tuple(int(side) for side in wave["nDim"] if side)
    dtype = np.dtype(TYPE_TABLE[wave["type"]]).newbyteorder(order)
    if _WAVE_HEADER_AT + sizes["wfmSize"] != _DATA_AT + math.prod(shape) * dtype.itemsize:
        raise Damaged("the sizes in the headers differ")
    return Contents({"": StoredArray(Transposed(file.array_at(_DATA_AT, shape[::-1], dtype)), frames_last=True)})
