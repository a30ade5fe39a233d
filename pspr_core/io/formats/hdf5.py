"""HDF5 (plain files, labscript shots, ARTIQ results, netCDF-4 and MATLAB v7.3) and classic netCDF."""

import math
import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import IO, Any

import h5py
import numpy as np

from ..._engine.store import Spool
from ..common.problems import AwaitsImages, Damaged, NoImages, Unreadable
from . import artiq
from .contents import NUMERIC, Contents, OpenFile, StoredArray, Transposed, stacked
from .hdf5_datasets import array_of, external_link
from .matlab import cells_in_order
from .views import PACKING, unpacked

_CACHE_BYTES = 2**27
_CACHE_SLOTS = 4001  # HDF5 asks for a prime number of slots.
_SUPERBLOCK_BYTES = 96
_QUEUED_SHOT_GROUPS = {"globals", "devices", "script", "labscriptlib"}
_LONGEST_GLOBAL = 16  # values; a longer array is data, not a setting


def read(file: OpenFile) -> Contents:
    """Return the arrays of an HDF5 file, with the per-shot values and time of a labscript or ARTIQ file."""
    file.require(_SUPERBLOCK_BYTES)
    matlab = file.stream.read(6) == b"MATLAB"
    # The cache holds one layer of chunks, so that reading block by block does not unpack them again and again.
    root = h5py.File(_HeapCheckingStream(file.stream), "r", rdcc_nbytes=_CACHE_BYTES, rdcc_nslots=_CACHE_SLOTS)
    file.closing.enter_context(root)
    if "format_version" in root.attrs and {"theta", "gamma"} <= set(root):
        raise NoImages(file.name, "is a PSPR result, not a stack of images", "open it as a result instead")
    if matlab:
        return Contents(dict(_walk(file, root, "", matlab=True)))
    if _group(root, "globals") is not None and _is_labscript(root):
        return _labscript(file, root)
    if "artiq_version" in root and (datasets := _group(root, "datasets")) is not None:
        fields = {name: _field(root, name) for name in artiq.FIELDS}
        return artiq.run_contents(dict(_walk(file, datasets, "datasets/")), fields)
    return Contents(dict(_walk(file, root, "")))


def _group(parent: h5py.Group, name: str) -> h5py.Group | None:
    """Return the hard-linked subgroup of this name, or None."""
    if isinstance(parent.get(name, getlink=True), h5py.HardLink) and isinstance(parent[name], h5py.Group):
        return parent[name]
    return None


def _field(parent: h5py.Group, name: str) -> float | str | None:
    """Return the value of a scalar dataset that is stored in this file, or None."""
    if isinstance(parent.get(name, getlink=True), h5py.HardLink) and getattr(parent[name], "shape", None) == ():
        return None if parent[name].is_virtual or parent[name].external else _scalar(parent[name][()])
    return None


def _is_labscript(root: h5py.File) -> bool:
    has_run = "run time" in root.attrs or _group(root, "images") is not None
    return has_run or "sequence_id" in root.attrs or "connection table" in root or set(root) <= _QUEUED_SHOT_GROUPS


def _labscript(file: OpenFile, root: h5py.File) -> Contents:
    """Return the images, globals and run time of a labscript shot."""
    contents = Contents({}, all_images=True)
    images = _group(root, "images")
    if images is None or not (arrays := dict(_walk(file, images, "images/"))):
        if images is not None and any(
            group.attrs.get("failed_shot") for name in images if (group := _group(images, name)) is not None
        ):
            raise Unreadable(file.name, "is marked as a failed shot", "choose other shots")
        raise AwaitsImages(file.name, has_run="run time" in root.attrs)
    for name, array in arrays.items():
        orientation = _group(images, name.split("/")[1])
        if orientation is not None and orientation.attrs.get("failed_shot", False):
            array = StoredArray.refused(Unreadable(file.name, "is marked as a failed shot", "choose other shots"))
        elif not array.problem and 0 in array.data.shape:
            array = StoredArray.refused(Unreadable(file.name, f"has an empty image at {name}", "choose other shots"))
        contents.arrays[name] = replace(array, frames_first=True)
    for attributes, names in ((root["globals"].attrs, None), (root.attrs, ("run number", "run repeat", "run time"))):
        for name in names or attributes:
            if name in attributes and (value := _scalar(attributes[name])) is not None:
                contents.values[name] = value
    with suppress(ValueError):
        text = str(contents.values.get("run time"))
        contents.time = datetime.strptime(text, "%Y%m%dT%H%M%S.%f" if "." in text else "%Y%m%dT%H%M%S")
    return contents


def _scalar(value: Any) -> float | str | None:
    """Return an attribute as a float or as text, or None if it is a long or non-numeric array."""
    if isinstance(value, h5py.Reference):  # labscript's None
        return math.nan
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    array = np.asarray(value)
    if array.dtype.kind not in NUMERIC or array.size > _LONGEST_GLOBAL:
        return None
    return float(array.item()) if array.size == 1 else str(array.tolist())


def _walk(file: OpenFile, top: h5py.Group, prefix: str, matlab: bool = False) -> Iterator[tuple[str, StoredArray]]:
    """Yield the path and array of each dataset under `top`.

    Only hard links are followed: a soft link adds no data, and its path may run through another file.
    """
    pending = [(prefix, top)]
    seen = {top.id}
    while pending:
        prefix, group = pending.pop()
        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                yield prefix + name, external_link(file)
            elif isinstance(link, h5py.HardLink) and not (matlab and name.startswith("#")):
                item = group[name]
                if item.id in seen:
                    continue
                if isinstance(item, h5py.Group):
                    seen.add(item.id)
                    pending.append((f"{prefix}{name}/", item))
                elif isinstance(item, h5py.Dataset) and (array := (_variable if matlab else array_of)(file, item)):
                    yield prefix + name, array


def _variable(file: OpenFile, dataset: h5py.Dataset, in_cell: bool = False) -> StoredArray | None:
    """Return a MATLAB variable with its axes in MATLAB's order, or None for text and objects."""
    array = array_of(file, dataset)
    if array.problem:
        return array
    if dataset.attrs.get("MATLAB_empty", 0):
        return StoredArray(np.empty(0))
    if h5py.check_ref_dtype(dataset.dtype) and not in_cell:
        file.limits.check_files(file.name, dataset.size)
        items = [dataset.file[reference] for reference in cells_in_order(dataset[()].T)]
        cells = [_variable(file, item, in_cell=True) for item in items if isinstance(item, h5py.Dataset)]
        return stacked([cell for cell in cells if cell]) if all(cells) else None
    if dataset.attrs.get("MATLAB_class") == b"char" or "MATLAB_object_decode" in dataset.attrs:
        return None
    return StoredArray(Transposed(array.data), frames_last=True)


class _DamagedHeap(Damaged, OSError):
    """A damaged global heap. It is an OSError too, as h5py's callers expect of a failed read."""


class _HeapCheckingStream:
    """A stream that checks each global heap (of strings) as it is read. HDF5 loops for ever on a damaged one."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream: Any = stream
        self.read = stream.read
        self.seek = stream.seek
        self.tell = stream.tell

    def __fspath__(self) -> str:
        """Return a path, which labscript's replacement for `h5py.File` locks in lyse. h5py still reads the stream."""
        name = getattr(self._stream, "name", None)
        return name if isinstance(name, str) else "stream"

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        # A global heap and each of its objects start with 16 bytes that end in a size. Objects are padded to 8.
        head = bytes(memoryview(buffer)[:16])
        if head.startswith(b"GCOL\x01") and count >= 16:
            start = self.tell() - count
            place = start + 16
            end = start + int.from_bytes(head[8:], "little")
            while place + 16 <= end:
                self.seek(place)
                index, size = struct.unpack("<H6xQ", self.read(16))
                step = 16 + size + -size % 8 if index else size  # Object 0 is the free space.
                if not 16 <= step <= end - place:
                    raise _DamagedHeap
                place += step
            self.seek(start + count)
        return count


def read_netcdf(file: OpenFile) -> Contents:
    """Return the variables of a classic netCDF file, with 32-bit or 64-bit offsets."""
    from scipy.io import netcdf_file

    if file.stream.read(4) == b"CDF\x05":
        raise Unreadable(file.name, "is netCDF with 64-bit data (CDF-5)", "save it as netCDF-4")
    # SciPy either maps a file or allocates whatever its header claims, so it gets a private copy to map.
    copy = Spool(on_disk=True)
    file.closing.callback(copy.close)
    file.stream.seek(0)
    copy.copy(file.stream, file.size)
    copy.file.seek(0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file")  # The arrays keep the mapping, as they should.
        try:
            with netcdf_file(copy.file, mmap=True) as netcdf:
                variables = dict(netcdf.variables)
        except (ValueError, IndexError) as error:  # The header is cut, or promises more than there is.
            raise Damaged from error
    return Contents({name: _netcdf_array(variable, variables) for name, variable in variables.items()})


def _netcdf_array(variable: Any, variables: dict[str, Any]) -> StoredArray:
    """Return a netCDF variable as an array, with its packing attributes applied and its axes named."""
    if variable.data.dtype.kind == "S" and variable.data.ndim == 2:
        return StoredArray(np.array(_netcdf_strings(variable)))
    attributes = {name: getattr(variable, name) for name in PACKING if hasattr(variable, name)}
    scales = {axis: variables[name] for axis, name in enumerate(variable.dimensions) if name in variables}
    labels = {axis: _netcdf_strings(scale) for axis, scale in scales.items() if scale.data.dtype.kind == "S"}
    return StoredArray(unpacked(variable.data, attributes), axis_names=variable.dimensions, axis_labels=labels)


def _netcdf_strings(variable: Any) -> list[str]:
    """Return the rows of a netCDF character array as strings."""
    return [row.tobytes().rstrip(b"\0 ").decode(errors="replace") for row in variable.data]
