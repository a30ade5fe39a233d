"""The formats that are read. A new one is a function from `OpenFile` to `Contents`, and a line here."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from ..common.text import is_text
from .contents import Contents, OpenFile

HEAD_BYTES = 4096 + 8  # reaches the farthest signature: HDF5's, behind a user block


@dataclass(frozen=True)
class Format:
    """A format's signature, which the start of a file must match, and its reader as "module.function"."""

    name: str
    signature: bytes
    reader: str
    suffixes: str

    def read(self, file: OpenFile) -> Contents:
        """Import the format's reader, and return the file's contents."""
        module, function = self.reader.split(".")
        read: Callable[[OpenFile], Contents] = getattr(import_module(f".{module}", __package__), function)
        return read(file)


NPZ = Format("NumPy .npz", rb"PK\x03\x04", "numpy.read_npz", ".npz")
_NO_SIGNATURE = rb"(?!)"  # matches nothing
TEXT = Format("text", _NO_SIGNATURE, "text_matrix.read", ".asc .csv .dat .tsv .txt")

# Where a folder holds the same shots in two formats, the earlier one here is taken.
FORMATS = (
    Format("NumPy .npy", rb"\x93NUMPY", "numpy.read_npy", ".npy"),
    NPZ,
    Format("HDF5", rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n", "hdf5.read", ".h5 .hdf5 .hdf .nc4"),
    Format("netCDF", rb"CDF[\x01\x02\x05]", "hdf5.read_netcdf", ".nc .cdf"),
    Format("MATLAB", rb"MATLAB.{118}(\x00\x01IM|\x01\x00MI)", "matlab.read", ".mat"),
    Format("FITS", rb"SIMPLE  =", "fits.read", ".fits .fit .fts"),
    Format("Andor .sif", rb"Andor Technology Multi-Channel File", "lab_software.read_sif", ".sif"),
    Format("TIFF", rb"II[*+]\x00|MM\x00[*+]", "tiff.read", ".tif .tiff .stk"),
    # Igor has no signature, only a version. The type and the spare fields that follow make it safe.
    Format(
        "Igor",
        rb"([\x05\x07]\x00|\x00[\x05\x07]).{78}([^\x00]\x00|\x00[^\x00]).{2}\x00{6}",
        "lab_software.read_ibw",
        ".ibw",
    ),
    Format("PNG", rb"\x89PNG", "pictures.read_png", ".png"),
    Format("PGM", rb"P[2356]\s+[#0-9]", "pictures.read_netpbm", ".pgm .ppm .pnm"),
    Format("BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00", "pictures.read_bmp", ".bmp"),
    Format("JPEG", rb"\xff\xd8\xff", "pictures.read_jpeg", ".jpg .jpeg"),
    Format("Princeton .spe", rb".{2996}\x67\x45\x23\x01", "lab_software.read_spe", ".spe"),
    Format("pickle", rb"\x80[\x02-\x05]", "numpy.read_pickle", ""),
    TEXT,
)


def identify(head: bytes, suffix: str) -> Format | None:
    """Return the format that a file's first bytes show, or None.

    Only .spe and .ibw files, whose signatures are weak, are also recognised by their extension.
    """
    for format in FORMATS:
        if re.match(format.signature, head, re.DOTALL):
            return format
    if is_text(head):
        return TEXT
    return promised_by(suffix) if suffix in (".spe", ".ibw") and head else None


def promised_by(suffix: str) -> Format | None:
    """Return the format that this extension implies, or None. It classifies files too damaged to identify."""
    return next((format for format in FORMATS if suffix in format.suffixes.split()), None)
