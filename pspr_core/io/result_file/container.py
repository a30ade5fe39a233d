"""Writing a tree of arrays, numbers and text as an HDF5 file, and reading it back."""

import io
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from ..._engine.store import Spool
from ...errors import PSPRError
from ...types import Array
from ..common.limits import Limits

_PLAIN = "plain"  # a group's numbers and text, as JSON in a dataset, because attributes are limited to 64 kB
_MOST_EXPANSION = 1000  # about deflate's largest compression ratio
_CHUNK_BYTES = 2**22
_LARGEST_TRIED_BYTES = 2**26  # up to this size, a file is written to memory to measure it
_LARGE_FILE_BYTES = 2**29  # the maps of a larger file are memory-mapped


class Group(dict[str, Any]):
    """A branch of the tree. It holds groups, arrays, and anything that JSON can."""


class _DeferredErrorFile(io.RawIOBase):
    """A file that stores its first error instead of raising it, since HDF5 does not recover from a failed write."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.failure: OSError | None = None

    def __fspath__(self) -> str:
        """Return the file's name. Under lyse, `h5py.File` needs a path to lock."""
        return str(getattr(self._file, "name", "result"))

    def _call_unless_failed(self, method: Callable[..., Any], *arguments: Any) -> Any:
        """Return what the file's method returns, or 0 once any call has failed."""
        try:
            return 0 if self.failure else method(*arguments)
        except OSError as error:
            self.failure = error
            return 0

    def write(self, data: Any) -> int:
        self._call_unless_failed(self._file.write, data)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        return int(self._call_unless_failed(self._file.readinto, buffer))  # type: ignore[attr-defined]

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._call_unless_failed(self._file.seek, offset, whence))

    def truncate(self, size: int | None = None) -> int:
        return int(self._call_unless_failed(self._file.truncate, size))


def write(target: BinaryIO, attributes: Mapping[str, Any], answers: Mapping[str, Array], analysis: Group) -> None:
    """Write the attributes and the answers at the file's root, and the tree under /analysis.

    An array that is both an answer and a part of the analysis is stored once, under both names.
    """
    deferring = _DeferredErrorFile(target)
    try:
        with h5py.File(deferring, "w", libver=("v108", "v108")) as file:  # 1.8 has checksums, and suits MATLAB
            file.attrs.update(attributes)
            stored = _write_group(file.create_group("analysis"), analysis)
            for name, values in answers.items():
                file[name] = stored.get(id(values), values.view(np.uint8) if values.dtype == bool else values)
    finally:
        if deferring.failure:
            raise deferring.failure


def stored_bytes(attributes: Mapping[str, Any], answers: Mapping[str, Array], analysis: Group) -> int:
    """Return the size of the file that `write` makes. For a large file, the headers are not counted."""
    size = sum({id(array): array.nbytes for array in (*answers.values(), *_arrays_in(analysis))}.values())
    if size > _LARGEST_TRIED_BYTES:
        return size
    write(trial := io.BytesIO(), attributes, answers, analysis)
    return trial.getbuffer().nbytes


def _arrays_in(group: Group) -> Iterator[Array]:
    """Yield the arrays of a group and of all its subgroups."""
    for value in group.values():
        if isinstance(value, Group):
            yield from _arrays_in(value)
        elif isinstance(value, np.ndarray):
            yield value


def is_result_file(path: str | os.PathLike[str]) -> bool:
    """Return whether this is an HDF5 file with a format version, θ and γ.

    HDF5's lock is not taken, as it would keep the experiment from writing to one of its shots.
    """
    try:
        with h5py.File(path, "r", locking=False) as file:
            return "format_version" in file.attrs and {"theta", "gamma"} <= set(file)
    except (OSError, KeyError, RuntimeError, ValueError):
        return False


def read_version(path: Path) -> int:
    """Return a result file's format version."""
    with h5py.File(path, "r", locking=False) as file:
        return int(file.attrs["format_version"])


def read_analysis(path: Path) -> Group:
    """Return the tree under /analysis, in the format version in which it was written."""
    with h5py.File(path, "r", locking=False) as file:
        size = path.stat().st_size
        _check_self_contained(file, min(size * _MOST_EXPANSION, Limits.from_environment().unpacked_bytes))
        return _read_group(file["analysis"], is_large=size > _LARGE_FILE_BYTES)


def _write_group(stored: h5py.Group, group: Group) -> dict[int, h5py.Dataset]:
    """Write a group with its subgroups, and return each array's dataset by the array's `id`."""
    plain = {}
    datasets: dict[int, h5py.Dataset] = {}
    for key, value in group.items():
        if isinstance(value, Group):
            datasets |= _write_group(stored.create_group(key), value)
        elif isinstance(value, np.ndarray):
            chunks = _chunk_shape(value) if value.size else None
            datasets[id(value)] = stored.create_dataset(key, data=value, chunks=chunks, fletcher32=value.size > 0)
        else:
            plain[key] = value
    text = json.dumps(plain, default=np.generic.item).encode()
    stored.create_dataset(_PLAIN, data=np.frombuffer(text, np.uint8), fletcher32=True)
    return datasets


def _chunk_shape(array: Array) -> tuple[int, ...]:
    """Return the shape of equal bands of whole rows, as even a partly filled chunk takes its full size on disk."""
    if array.ndim < 2 or array.nbytes <= _CHUNK_BYTES:
        return array.shape
    rows, columns = array.shape[-2:]
    bands = math.ceil(rows * columns * array.itemsize / _CHUNK_BYTES)
    leading = (1,) * (array.ndim - 2)
    return (*leading, math.ceil(rows / bands), columns)


def _read_group(stored: h5py.Group, is_large: bool) -> Group:
    """Return a stored group with its subgroups. If the file `is_large`, large maps are memory-mapped."""
    group = Group(json.loads(stored[_PLAIN][()].tobytes()))
    for key in set(stored) - {_PLAIN}:
        if isinstance(item := stored[key], h5py.Group):
            group[key] = _read_group(item, is_large)
        elif is_large and item.ndim > 1 and item.nbytes > _CHUNK_BYTES:
            group[key] = _memory_mapped_copy(item)
        else:
            group[key] = item[()]
    return group


def _memory_mapped_copy(dataset: h5py.Dataset) -> Array:
    """Return a copy of the dataset that is mapped from a temporary file, or is in memory if the disk has no room."""
    rows, columns = dataset.shape[-2:]
    height = max(_CHUNK_BYTES // (columns * dataset.dtype.itemsize), 1)
    if dataset.chunks:  # or a chunk would be read and checked again for each band
        height = dataset.chunks[-2]
    with suppress(PSPRError), closing(Spool(on_disk=True)) as spool:
        for image in np.ndindex(dataset.shape[:-2]):
            for top in range(0, rows, height):
                spool.write(dataset[(*image, slice(top, top + height))].tobytes())
        return np.asarray(np.memmap(spool.file, dataset.dtype, "c", 0, dataset.shape))
    return np.asarray(dataset[()])


def _check_self_contained(file: h5py.File, most_bytes: int) -> None:
    """Raise `ValueError` if the file points at other files or unpacks to over `most_bytes`, as an upload might."""
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    if not all(isinstance(link, h5py.HardLink) for _, link in links):
        raise ValueError("links")
    datasets = [item for name, _ in links if isinstance(item := file[name], h5py.Dataset)]
    if any(item.external or item.is_virtual for item in datasets) or sum(item.nbytes for item in datasets) > most_bytes:
        raise ValueError("storage")
