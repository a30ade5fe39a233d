"""MATLAB v5 to v7. Version 7.3 is HDF5."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._engine.store import BLOCK_BYTES, Spool
from ..common.problems import Damaged
from .contents import NUMERIC, Contents, OpenFile, StoredArray, Transposed, stacked

# The codes of data types, array classes and flags in the MAT-file format.
_MATRIX = 14
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL = 1
_STRUCT = 2
_CHARACTERS = 4
_NUMBERS = range(6, 16)
_CLASS_BITS = 0xFF
_COMPLEX_BIT = 0x800
_EMPTY_BODY = 0
_INT8 = 1
_INT32 = 5
_UINT32 = 6
_UTF8 = 16
_TEXT_HEADER_BYTES = 48  # the flags, the shape, an empty name and the tag of the characters
_BLANKED = "\x7f"  # fills the text that stands in for an object


def read(file: OpenFile) -> Contents:
    """Return the numeric arrays, cell arrays and struct fields of a MAT-file."""
    from scipy.io import loadmat

    header = file.stream.read(128)
    order = "<" if header[126:] == b"IM" else ">"
    arrays: dict[str, StoredArray] = {}
    while tag := file.stream.read(8):
        kind, size = struct.unpack(order + "II", tag)
        file.require(file.stream.tell() + size)
        variable = _unpack(file, header + (b"" if kind == _COMPRESSED else tag), size, kind == _COMPRESSED)
        variable.file.seek(len(header))
        if _is_plain(variable.file, order, variable.size):
            variable.file.seek(0)
            for name, value in loadmat(variable.file).items():
                if not name.startswith("__"):
                    arrays.update(_arrays(name, value))
        variable.close()
    return Contents(arrays)


def cells_in_order(cells: NDArray[Any]) -> NDArray[Any]:
    """Return a cell array flattened in shot order: down the columns, but by rows for n×3 and the like."""
    return cells.ravel("C" if cells.shape[-1] <= 4 < cells.shape[0] else "F")


def _unpack(file: OpenFile, start: bytes, size: int, compressed: bool) -> Spool:
    """Copy the next variable into an uncompressed file of its own."""
    spool = Spool(size)
    inflater = zlib.decompressobj()
    file.closing.callback(spool.close)
    spool.write(start)
    while size:
        chunk = file.stream.read(min(size, BLOCK_BYTES))
        size -= len(chunk) or size
        while chunk:
            spool.write(inflater.decompress(chunk, BLOCK_BYTES) if compressed else chunk)
            file.limits.check_bytes(file.name, spool.size)
            chunk = inflater.unconsumed_tail
    if compressed:
        spool.write(inflater.flush())
    return spool


def _is_plain(stream: IO[bytes], order: str, end: int) -> bool:
    """Validate the matrix that starts here, and return whether it is numbers, text, cells or a struct.

    Members of any other class are overwritten with `_blank`.
    SciPy trusts the type codes and sizes in a file, and crashes the interpreter on wrong ones.
    """
    kind, size = struct.unpack(order + "II", stream.read(8))
    if kind != _MATRIX or stream.tell() + size > end:
        raise Damaged("not a matrix")
    end = stream.tell() + size
    if size == _EMPTY_BODY:
        return True
    flags = struct.unpack(order + "II", _element(stream, order, end))[0]
    category = flags & _CLASS_BITS
    is_complex = bool(flags & _COMPLEX_BIT)
    plain = category in (_CELL, _STRUCT, _CHARACTERS, *_NUMBERS)
    if plain:
        count = math.prod(np.frombuffer(_element(stream, order, end), order + "u4").tolist())
        if count > size:
            raise Damaged("more elements than bytes")
        _element(stream, order, end)  # the name
        if category == _STRUCT:
            (length,) = struct.unpack(order + "I", _element(stream, order, end))
            count *= len(_element(stream, order, end)) // length
        if category in (_CELL, _STRUCT):
            for _ in range(count):
                start = stream.tell()
                if not _is_plain(stream, order, end):
                    _blank(stream, order, start)
        else:
            for _ in range(1 + is_complex):
                _element(stream, order, end, skip=True)
        if stream.tell() != end:
            raise Damaged("stray bytes")
    stream.seek(end)
    return plain


def _blank(stream: IO[bytes], order: str, start: int) -> None:
    """Overwrite the matrix that ends here, such as a datetime or a table, with text of the same length."""
    length = stream.tell() - start - 8 - _TEXT_HEADER_BYTES
    if length < 0:
        raise Damaged("too short an object")
    stream.seek(start + 8)
    stream.write(struct.pack(order + "12I", _UINT32, 8, _CHARACTERS, 0, _INT32, 8, 1, length, _INT8, 0, _UTF8, length))
    stream.write(_BLANKED.encode() * length)


def _is_blanked(value: NDArray[Any]) -> bool:
    """Return whether the value is the text that `_blank` wrote."""
    return value.dtype.kind == "U" and value.size == 1 and value.item().startswith(_BLANKED)


def _element(stream: IO[bytes], order: str, end: int, skip: bool = False) -> bytes:
    """Read the next data element, and return its bytes. With `skip`, seek past a long one instead."""
    tag = stream.read(8)
    kind, size = struct.unpack(order + "II", tag)
    if kind & 0xFFFF not in _PLAIN_TYPES or stream.tell() + (0 if kind >> 16 else size) > end:
        raise Damaged("damaged element")
    if kind >> 16:  # Up to four bytes sit in the tag itself.
        return tag[4 : 4 + (kind >> 16)]
    data = b"" if skip else stream.read(size)
    stream.seek(size - len(data) + -size % 8, io.SEEK_CUR)
    return data


def _arrays(name: str, value: NDArray[Any]) -> Iterator[tuple[str, StoredArray]]:
    """Yield the path and array of a variable, or of each field of a struct."""
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _arrays(f"{name}/{field}", value[field].item() if value.size == 1 else value[field])
    elif value.dtype.hasobject:
        cells = list(cells_in_order(value))
        if not all(isinstance(cell, np.ndarray) and cell.dtype.kind in NUMERIC + "U" for cell in cells):
            return
        if any(map(_is_blanked, cells)):
            return
        if all(cell.size == 1 for cell in cells):
            yield name, StoredArray(np.array([cell.item() for cell in cells]))
        elif array := stacked([StoredArray(cell) for cell in cells]):
            yield name, array
    elif not _is_blanked(value):
        yield name, StoredArray(Transposed(value.T), frames_last=True)
