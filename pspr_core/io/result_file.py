"""The result file: plain HDF5, with the answers at its root and everything behind them in groups.

The groups mirror `Result` field by field, so renaming a field changes the format and needs a migration.
"""

import io
import json
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

import h5py
import numpy as np

from ..errors import PSPRError
from ..quality.verdict import Verdict
from . import Limits
from .atomic import atomic_write

FORMAT_VERSION = 1
_ANSWERS = ("theta", "theta_std", "flagged", "gamma", "gamma_std", "mask", "background", "amplitude", "contrast")
_PLAIN = "plain"  # a group's numbers and text, as JSON in a dataset, because attributes are limited to 64 kB


def save_result(result: Any, path: str | os.PathLike[str]) -> None:
    content = result_bytes(result)
    with atomic_write(path) as file:
        file.write(content)


def result_bytes(result: Any) -> bytes:
    # Built in memory, as HDF5 does not recover from a failed write. The 1.8 layout has checksums and suits MATLAB.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            software=f"PSPR {result.version}",
            pair=result.pair,
            method=result.method,
            verdict=str(result.verdict),
            reasons="\n".join(result.verdict.reasons),
        )
        for name in _ANSWERS:
            values = getattr(result, name)
            file[name] = values.astype(np.uint8) if values.dtype == bool else values
        _write(file.create_group("analysis"), result)
    return buffer.getvalue()


def is_result_file(path: str | os.PathLike[str]) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return "format_version" in file.attrs and {"theta", "gamma"} <= set(file)
    except (OSError, KeyError, RuntimeError, ValueError):
        return False


def read_result(path: str | os.PathLike[str], kind: Any) -> Any:
    """Open a result file that `Result.save` wrote, in this or any earlier version."""
    name = Path(path).name
    if not Path(path).is_file():
        raise PSPRError(f"There is no file {name}; check the path.")
    if not is_result_file(path):
        raise PSPRError(f"{name} is not a whole PSPR result file; export it again, or make one with `pspr run`.")
    try:
        with h5py.File(path, "r") as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise PSPRError(f"{name} was written by a newer PSPR; upgrade to open it.")
            _check_self_contained(file, min(Path(path).stat().st_size * 1000, Limits.from_environment().unpacked_bytes))
            result = _read(file["analysis"], kind)
        _check_shapes(result)
    except PSPRError:
        raise
    except Exception as error:  # a damaged file fails in as many ways as it has bytes
        raise PSPRError(f"{name} is damaged; export it again, or make it anew with `pspr run`.") from error
    return result


def _write(group: h5py.Group, record: Any) -> None:
    plain: dict[str, Any] = {}
    for field in fields(record):
        key, value = field.name.lstrip("_"), getattr(record, field.name)
        if is_dataclass(value):
            _write(group.create_group(key), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(key, data=value, fletcher32=value.size > 0)
        elif isinstance(value, Verdict):
            plain[key] = [value, *value.reasons]
        elif key == "values":
            plain[key] = [[name, column.dtype.kind == "f", column.tolist()] for name, column in value.items()]
        else:
            plain[key] = dict(value) if isinstance(value, Mapping) else value
    text = json.dumps(plain, default=np.generic.item).encode()
    group.create_dataset(_PLAIN, data=np.frombuffer(text, np.uint8), fletcher32=True)


def _read(group: h5py.Group, kind: Any) -> Any:
    plain, hints, found = json.loads(group[_PLAIN][()].tobytes()), get_type_hints(kind), {}
    for field in fields(kind):
        key, hint = field.name.lstrip("_"), hints[field.name]
        value: Any
        if key not in plain:
            record = next((option for option in (hint, *get_args(hint)) if is_dataclass(option)), None)
            value = _read(group[key], record) if record else group[key][()]
        elif hint is Verdict:
            value = Verdict(plain[key][0], plain[key][1:])
        elif key == "values":
            value = {name: np.array(column, float if numeric else str) for name, numeric, column in plain[key]}
        else:
            value = tuple(plain[key]) if isinstance(plain[key], list) else plain[key]
        found[field.name] = value
    return kind(**found)


def _check_self_contained(file: h5py.File, most_bytes: int) -> None:
    """An uploaded file must not point at other files, or claim more than it can hold."""
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    if not all(isinstance(link, h5py.HardLink) for _, link in links):
        raise ValueError("links")
    datasets = [item for name, _ in links if isinstance(item := file[name], h5py.Dataset)]
    if any(item.external or item.is_virtual for item in datasets) or sum(item.nbytes for item in datasets) > most_bytes:
        raise ValueError("storage")


def _check_shapes(result: Any) -> None:
    found = result.decomposition
    per_shot: list[Any] = [
        result.theta,
        result.theta_std,
        result.flagged,
        found.kept,
        found.names,
        found.points(result.pair),
    ]
    maps = [result.gamma, result.mask, result.contrast, found.mean, found.noise_variance, *found.components]
    if len({len(values) for values in [*per_shot, *found.values.values()]}) > 1:
        raise ValueError("shots")
    if {values.shape for values in maps} != {found.grid.shape}:
        raise ValueError("maps")
