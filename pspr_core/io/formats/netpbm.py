"""PGM and PPM. Pillow is of no use here: it stretches 12-bit counts to 16 bits, and sees only a file's first image."""

import re

import numpy as np

from ..common.problems import Damaged
from .contents import Contents, LazyArray, OpenFile, StoredArray, stack_appended

_FIELD = rb"(?:\s|#[^\r\n]*+)++([0-9]+)"
HEADER = re.compile(rb"\s*P([2356])" + 3 * _FIELD + rb"\s")
_LONGEST_HEADER = 4096


def read(file: OpenFile) -> Contents:
    """Return all images of a PGM or PPM file.

    Pillow is not used: it stretches 12-bit counts to 16 bits, and sees only a file's first image.
    """
    images = []
    start = 0
    while header := HEADER.match(file.stream.read(_LONGEST_HEADER)):
        kind, columns, rows, largest = map(int, header.groups())
        file.limits.check_frame(file.name, rows, columns)
        colour = kind in (3, 6)
        shape = (rows, columns, *([3] if colour else []))
        dtype = np.dtype("u1" if largest < 256 else ">u2")
        start += header.end()
        data: LazyArray
        if kind >= 5:
            data = file.array_at(start, shape, dtype)
            length = file.check_declared_size(shape, dtype)
        else:
            file.stream.seek(start)
            text = file.stream.read().partition(b"P")[0]
            values = np.array(text.split(), dtype)
            length = len(text)
            if values.nbytes != file.check_declared_size(shape, dtype):
                raise Damaged("another number of pixels")
            data = values.reshape(shape)
        images.append(StoredArray(data, frames_first=True, colour=colour))
        start = file.stream.seek(start + length)
    if not images:
        raise Damaged("no header")
    return Contents({"": stack_appended(file.name, images)})
