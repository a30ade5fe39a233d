"""A tree of arrays, numbers and text as an HDF5 file."""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...arrays import Array
from ..common.limits import Limits

_PLAIN = "plain"  # a group's numbers and text, as JSON in a dataset, because attributes are limited to 64 kB
_MOST_EXPANSION = 1000  # about what deflate can reach


class Group(dict[str, Any]):
    """A branch of the tree. It holds groups, arrays, and anything that JSON can."""


def file_content(attributes: Mapping[str, Any], answers: Mapping[str, Array], analysis: Group) -> bytes:
    # Built in memory, as HDF5 does not recover from a failed write. The 1.8 layout has checksums and suits MATLAB.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        file.attrs.update(attributes)
        for name, values in answers.items():
            file[name] = values.astype(np.uint8) if values.dtype == bool else values
        _write(file.create_group("analysis"), analysis)
    return buffer.getvalue()


def is_result_file(path: str | os.PathLike[str]) -> bool:
    """HDF5's lock is not taken, as it would keep the experiment from writing to one of its shots."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return "format_version" in file.attrs and {"theta", "gamma"} <= set(file)
    except (OSError, KeyError, RuntimeError, ValueError):
        return False


def read_version(path: Path) -> int:
    with h5py.File(path, "r", locking=False) as file:
        return int(file.attrs["format_version"])


def read_analysis(path: Path) -> Group:
    with h5py.File(path, "r", locking=False) as file:
        _check_self_contained(
            file, min(path.stat().st_size * _MOST_EXPANSION, Limits.from_environment().unpacked_bytes)
        )
        return _read(file["analysis"])


def _write(stored: h5py.Group, group: Group) -> None:
    plain = {}
    for key, value in group.items():
        if isinstance(value, Group):
            _write(stored.create_group(key), value)
        elif isinstance(value, np.ndarray):
            stored.create_dataset(key, data=value, fletcher32=value.size > 0)
        else:
            plain[key] = value
    text = json.dumps(plain, default=np.generic.item).encode()
    stored.create_dataset(_PLAIN, data=np.frombuffer(text, np.uint8), fletcher32=True)


def _read(stored: h5py.Group) -> Group:
    group = Group(json.loads(stored[_PLAIN][()].tobytes()))
    for key in set(stored) - {_PLAIN}:
        group[key] = _read(stored[key]) if isinstance(stored[key], h5py.Group) else stored[key][()]
    return group


def _check_self_contained(file: h5py.File, most_bytes: int) -> None:
    """An uploaded file must not point at other files, or claim more than it can hold."""
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    if not all(isinstance(link, h5py.HardLink) for _, link in links):
        raise ValueError("links")
    datasets = [item for name, _ in links if isinstance(item := file[name], h5py.Dataset)]
    if any(item.external or item.is_virtual for item in datasets) or sum(item.nbytes for item in datasets) > most_bytes:
        raise ValueError("storage")
