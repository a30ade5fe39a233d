"""Igor Pro's binary waves. A wave's rows and columns are the frame's, and its layers are the frames."""

import math
import threading

import numpy as np
from igor2.binarywave import TYPE_TABLE, BinHeader5, WaveHeader5

from ..common.problems import Damaged, NoImages
from .contents import Contents, OpenFile, StoredArray, Transposed

_WITH_AXES = (5, 7)  # versions; the earlier ones hold one axis only
_BIN_HEADER_AT = 2
_WAVE_HEADER_AT = 64
_DATA_AT = 384
_byte_order_lock = threading.Lock()  # igor2's descriptions of the headers are global, and hold the byte order.


def read(file: OpenFile) -> Contents:
    """Return an Igor Pro binary wave, whose rows and columns are the frame's, and whose layers are the frames."""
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
    if max(head[:2]) not in _WITH_AXES or TYPE_TABLE.get(wave["type"]) is None:
        raise NoImages(file.name, "is no Igor wave of images", "save a numeric wave with rows and columns")
    shape = tuple(int(side) for side in wave["nDim"] if side)
    dtype = np.dtype(TYPE_TABLE[wave["type"]]).newbyteorder(order)
    if _WAVE_HEADER_AT + sizes["wfmSize"] != _DATA_AT + math.prod(shape) * dtype.itemsize:
        raise Damaged("the sizes in the headers differ")
    return Contents({"": StoredArray(Transposed(file.array_at(_DATA_AT, shape[::-1], dtype)), frames_last=True)})
