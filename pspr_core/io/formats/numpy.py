"""NumPy's .npy and .npz. Only their headers are interpreted, so nothing is ever unpickled."""

import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..._blocks.store import BLOCK_BYTES, Spool, array_on
from ..common.problems import NoImages, Unreadable
from .contents import Contents, Index, OpenFile, StoredArray, Transposed


def read_npy(file: OpenFile) -> Contents:
    shape, fortran, dtype = _header(file.stream)
    if dtype.hasobject:
        raise pickled(file.name)
    data = file.mapped(file.stream.tell(), shape, dtype)
    return Contents({"": StoredArray(Transposed(data) if fortran else data)})


def read_npz(file: OpenFile) -> Contents:
    archive = file.closing.enter_context(zipfile.ZipFile(file.stream))
    file.limits.check_files(file.name, len(archive.infolist()))
    file.limits.check_bytes(file.name, sum(member.file_size for member in archive.infolist()))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise NoImages(file.name, "is an office document or an archive within an archive", "unpack or export it first")
    arrays = {}
    for member in members:
        with archive.open(member) as stream:
            shape, fortran, dtype = _header(stream)
            start = stream.tell()
        name = member.filename.removesuffix(".npy")
        if dtype.hasobject:
            arrays[name] = StoredArray.refused(pickled(file.name))
        elif start + file.check_claim(shape, dtype) != member.file_size:
            raise Unreadable(file.name, "is truncated or has a damaged header")
        else:
            data = _Member(file, archive, member, start, shape, dtype)
            arrays[name] = StoredArray(Transposed(data) if fortran else data)
    return Contents(arrays)


def read_pickle(file: OpenFile) -> Contents:
    raise pickled(file.name)


def pickled(name: str) -> Unreadable:
    return Unreadable(
        name, "holds pickled Python objects, which are never unpickled", "save the images as one numeric array"
    )


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the shape in the order of storage, whether that is Fortran's, and the type."""
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    return shape[::-1] if fortran else shape, fortran, dtype


class _Member:
    """An array in a zip. It streams along its first axis, and is unpacked whole only to be cut along another."""

    def __init__(
        self,
        file: OpenFile,
        archive: zipfile.ZipFile,
        member: zipfile.ZipInfo,
        start: int,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
    ) -> None:
        self.shape, self.dtype = shape, dtype
        self._archive, self._member = archive, member
        self._closing, self._start = file.closing, start
        self._stream: IO[bytes] | None = None
        self._unpacked: NDArray[Any] | None = None

    def __getitem__(self, index: Index) -> NDArray[Any]:
        stream = self._stream = self._stream or self._closing.enter_context(self._archive.open(self._member))
        spans = [range(side)[part] for side, part in zip(self.shape, index, strict=True)]
        shape = tuple(map(len, spans))
        lead = next((axis for axis, side in enumerate(self.shape) if side != 1), 0)
        if self._unpacked is None and shape[lead + 1 :] == self.shape[lead + 1 :]:
            first = spans[lead].start * math.prod(shape[lead + 1 :]) if spans else 0
            stream.seek(self._start + first * self.dtype.itemsize)
            return np.frombuffer(stream.read(math.prod(shape) * self.dtype.itemsize), self.dtype).reshape(shape)
        if self._unpacked is None:
            spool = Spool(math.prod(self.shape) * self.dtype.itemsize)
            self._closing.callback(spool.close)
            stream.seek(self._start)
            while chunk := stream.read(BLOCK_BYTES):
                spool.write(chunk)
            self._unpacked = array_on(spool.file, 0, self.shape, self.dtype)
        return self._unpacked[index]
