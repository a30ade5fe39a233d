"""NumPy's .npy and .npz. Only their headers are interpreted, so nothing is ever unpickled."""

import zipfile
from functools import cache, partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..common.problems import NoImages, Unreadable
from .contents import Contents, OpenFile, StoredArray, Transposed, stacked
from .raw import RawArray


def read_npy(file: OpenFile) -> Contents:
    """Return all arrays of an .npy file. Repeated `np.save` calls append arrays; `np.load` shows only the first."""
    arrays: list[StoredArray] = []
    start = 0
    while file.stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
        file.stream.seek(start)
        shape, fortran, dtype = _header(file.stream)
        if dtype.hasobject and arrays:
            break
        if dtype.hasobject:
            raise pickle_error(file.name)
        data = file.array_at(file.stream.tell(), shape, dtype)
        arrays.append(StoredArray(Transposed(data) if fortran else data))
        start = file.stream.seek(data.offset + file.check_declared_size(shape, dtype))
    if whole := arrays[0] if len(arrays) == 1 else stacked(arrays):
        return Contents({"": whole})
    return Contents({f"arr_{number}": array for number, array in enumerate(arrays)})


def read_npz(file: OpenFile) -> Contents:
    """Return the arrays of an .npz file by name."""
    archive = file.closing.enter_context(zipfile.ZipFile(file.stream))
    file.limits.check_files(file.name, len(archive.infolist()))
    file.limits.check_bytes(file.name, sum(member.file_size for member in archive.infolist()))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise NoImages(file.name, "is an office document or an archive within an archive", "unpack or export it first")

    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        return file.closing.enter_context(archive.open(member))

    arrays = {}
    for member in members:
        with archive.open(member) as stream:
            shape, fortran, dtype = _header(stream)
            start = stream.tell()
        name = member.filename.removesuffix(".npy")
        if dtype.hasobject:
            arrays[name] = StoredArray.refused(pickle_error(file.name))
        elif start + file.check_declared_size(shape, dtype) != member.file_size:
            raise Unreadable(file.name, "is truncated or has a damaged header")
        else:
            data = RawArray(cache(partial(opened, member)), start, shape, dtype, file.closing, is_packed=True)
            arrays[name] = StoredArray(Transposed(data) if fortran else data)
    return Contents(arrays)


def read_pickle(file: OpenFile) -> Contents:
    """Refuse a pickle file."""
    raise pickle_error(file.name)


def pickle_error(name: str) -> Unreadable:
    """Return the error for a file that holds pickled objects."""
    return Unreadable(
        name, "holds pickled Python objects, which are never unpickled", "save the images as one numeric array"
    )


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the shape in the order of storage, whether that is Fortran's, and the type."""
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    return shape[::-1] if fortran else shape, fortran, dtype
