"""Classic netCDF, with 32-bit or 64-bit offsets. netCDF-4 is HDF5."""

import warnings
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ..._engine.store import Spool
from ..common.problems import Damaged, Unreadable
from .contents import Contents, OpenFile, StoredArray
from .views import PACKING, unpacked


def read(file: OpenFile) -> Contents:
    """Return the variables of a classic netCDF file, with 32-bit or 64-bit offsets."""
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
    return Contents({name: _array(variable, variables) for name, variable in variables.items()})


def _array(variable: Any, variables: dict[str, Any]) -> StoredArray:
    """Return a netCDF variable as an array, with its packing attributes applied and its axes named."""
    if variable.data.dtype.kind == "S" and variable.data.ndim == 2:
        return StoredArray(np.array(_words(variable)))
    attributes = {name: getattr(variable, name) for name in PACKING if hasattr(variable, name)}
    scales = {axis: variables[name] for axis, name in enumerate(variable.dimensions) if name in variables}
    labels = {axis: _words(scale) for axis, scale in scales.items() if scale.data.dtype.kind == "S"}
    return StoredArray(unpacked(variable.data, attributes), axis_names=variable.dimensions, axis_labels=labels)


def _words(variable: Any) -> list[str]:
    """Return the rows of a netCDF character array as strings."""
    return [row.tobytes().rstrip(b"\0 ").decode(errors="replace") for row in variable.data]
