"""PGM and PPM. Pillow is of no use here: it stretches 12-bit counts to 16 bits, and sees only a file's first image."""

import re

import numpy as np

from ..common.problems import Damaged
from .contents import Contents, LazyArray, OpenFile, StoredArray, one_after_another

_FIELD = rb"(?:\s|#[^\r\n]*+)++([0-9]+)"
HEADER = re.compile(rb"\s*P([2356])" + 3 * _FIELD + rb"\s")
_LONGEST_HEADER = 4096


def read(file: OpenFile) -> Contents:
    images, start = [], 0
    while header := HEADER.match(file.stream.read(_LONGEST_HEADER)):
        kind, columns, rows, largest = map(int, header.groups())
        file.limits.check_frame(file.name, rows, columns)
        colour = kind in (3, 6)
        shape, dtype = (rows, columns, *([3] if colour else [])), np.dtype("u1" if largest < 256 else ">u2")
        start += header.end()
        data: LazyArray
        if kind >= 5:
            data, length = file.array_at(start, shape, dtype), file.check_claim(shape, dtype)
        else:
            file.stream.seek(start)
            text = file.stream.read().partition(b"P")[0]
            values, length = np.array(text.split(), dtype), len(text)
            if values.nbytes != file.check_claim(shape, dtype):
                raise Damaged("another number of pixels")
            data = values.reshape(shape)
        images.append(StoredArray(data, frames_first=True, colour=colour))
        start = file.stream.seek(start + length)
    if not images:
        raise Damaged("no header")
    return Contents({"": one_after_another(file.name, images)})
