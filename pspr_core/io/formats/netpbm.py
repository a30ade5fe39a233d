"""PGM and PPM. Pillow is of no use here: it stretches 12-bit counts to 16 bits."""

import re

import numpy as np

from ..common.problems import Damaged
from .contents import Contents, LazyArray, OpenFile, StoredArray

_FIELD = rb"(?:\s|#[^\r\n]*+)++([0-9]+)"
HEADER = re.compile(rb"P([2356])" + 3 * _FIELD + rb"\s")


def read(file: OpenFile) -> Contents:
    header = HEADER.match(file.stream.read(4096))
    if header is None:
        raise Damaged("no header")
    kind, columns, rows, largest = map(int, header.groups())
    file.limits.check_frame(file.name, rows, columns)
    colour = kind in (3, 6)
    shape, dtype = (rows, columns, *([3] if colour else [])), np.dtype("u1" if largest < 256 else ">u2")
    data: LazyArray
    if kind >= 5:
        data = file.array_at(header.end(), shape, dtype)
    else:
        file.stream.seek(header.end())
        data = np.array(file.stream.read().split(), dtype).reshape(shape)
    return Contents({"": StoredArray(data, frames_first=True, colour=colour)})
