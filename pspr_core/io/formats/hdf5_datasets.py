"""One HDF5 dataset as an array, with what its attributes say about its values and axes."""

from contextlib import suppress
from importlib import import_module
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..common.problems import Unreadable
from .contents import NUMERIC, Index, LazyArray, OpenFile, StoredArray
from .views import PACKING, unpacked

_MOST_OPEN = 50  # A dataset stays open only if it takes at least one such part of the file.
_MOST_LABELS = 100  # More words than this along an axis describe shots, not channels.
_NETCDF_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def external_link(file: OpenFile) -> StoredArray:
    """Return the placeholder for a dataset that links to another file."""
    cause = "links to data in another file, which is never followed"
    return StoredArray.refused(Unreadable(file.name, cause, "load the file that holds the images"))


def array_of(file: OpenFile, dataset: h5py.Dataset) -> StoredArray:
    """Return a dataset as a lazy array, with its packing attributes applied and its axes named."""
    if dataset.is_virtual or dataset.external:
        return external_link(file)
    attributes = dataset.attrs
    present = set(attributes) if len(attributes) else set()
    if dataset.shape is None or ("NAME" in present and _NETCDF_BARE_DIMENSION in str(attributes["NAME"])):
        return StoredArray(np.empty(0))
    if (code := _missing_filter(dataset)) is not None:
        cause = f"is compressed with the HDF5 filter {code}, which is not installed"
        return StoredArray.refused(
            Unreadable(file.name, cause, "add it to HDF5_PLUGIN_PATH, or save the file with gzip")
        )
    data = unpacked(_stored(file, dataset), {name: attributes[name] for name in present.intersection(PACKING)})
    if present.isdisjoint({"DIMENSION_LIST", "DIMENSION_LABELS"}):
        return StoredArray(data)
    names, labels = zip(*map(_axis, dataset.dims), strict=True)
    return StoredArray(data, axis_names=names, axis_labels=dict(enumerate(labels)))


def _stored(file: OpenFile, dataset: h5py.Dataset) -> LazyArray:
    """Return the dataset's stored values, read directly from the file if they are large and contiguous."""
    if dataset.ndim < 3 or dataset.nbytes < file.size / _MOST_OPEN:
        return _ClosedDataset(dataset)
    if dataset.dtype.kind in NUMERIC:
        offset = dataset.id.get_offset()
        # The comparison of types rules out layouts that only the library can convert, such as 12-bit integers.
        if offset and dataset.id.get_storage_size() and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype):
            return file.array_at(offset, dataset.shape, dataset.dtype)
    stored: LazyArray = dataset
    return stored


def _missing_filter(dataset: h5py.Dataset) -> int | None:
    """Return the code of a compression filter that even hdf5plugin lacks, or None.

    Importing hdf5plugin registers its filters. That is slow, so it is done only when needed.
    """
    settings = dataset.id.get_create_plist()
    for code in (settings.get_filter(index)[0] for index in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            import_module("hdf5plugin")
            if not h5py.h5z.filter_avail(code):
                return int(code)
    return None


def _axis(dimension: Any) -> tuple[str, list[str]]:
    """Return an axis's name, and its labels if its dimension scale is text."""
    with suppress(IndexError, RuntimeError, KeyError, OSError):  # It has no scale, or one that was deleted.
        scale = dimension[0]
        is_text = h5py.check_string_dtype(scale.dtype) and scale.ndim == 1 and scale.size <= _MOST_LABELS
        labels = list(scale.asstr("utf-8", "replace")) if is_text and not (scale.is_virtual or scale.external) else []
        return dimension.label or (scale.name or "").rpartition("/")[2], labels
    return dimension.label, []


class _ClosedDataset:
    """A dataset that is open only while it is read: each open one keeps a cache, and a file may hold thousands."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._is_text = h5py.check_string_dtype(dataset.dtype) is not None
        self.shape = dataset.shape
        self.dtype = np.dtype(str) if self._is_text else dataset.dtype
        self._root = dataset.file
        self._reference = dataset.ref

    def __getitem__(self, index: Index) -> NDArray[Any]:
        dataset = self._root[self._reference]
        return np.asarray((dataset.asstr("utf-8", "replace") if self._is_text else dataset)[index], self.dtype)
