"""FITS. The first row in the file is row 0, as astropy gives it."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning
from numpy.typing import NDArray

from ..common.problems import Damaged, Unreadable
from .contents import Contents, Index, LazyArray, OpenFile, StoredArray
from .views import scaled

_RECORD_BYTES = 2880


def read(file: OpenFile) -> Contents:
    """Return the images and the time of a FITS file."""
    file.require(_RECORD_BYTES)
    contents = Contents({})
    end = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)  # Cameras write sloppy headers.
        units = file.closing.enter_context(fits.open(file.stream, memmap=False, do_not_scale_image_data=True))
        for number, unit in enumerate(units):
            place = unit.fileinfo()
            if place["datSpan"] < 0:  # astropy would walk backwards for ever.
                raise Damaged("negative size")
            end = place["datLoc"] + place["datSpan"]
            if unit.is_image and unit.shape:
                file.check_declared_size(unit.shape, unit.section.dtype)
                file.require(end if number else place["datLoc"] + unit.size)  # Some cameras omit the padding.
                name = unit.name.lower()
                name = f"{name or 'image'}_{number}" if not name or name in contents.arrays else name
                contents.arrays[name] = StoredArray(_values(unit))
        for key in ("DATE-OBS", "FRAME", "DATE"):  # FRAME is Andor's.
            with suppress(ValueError, fits.VerifyError):
                contents.time = contents.time or datetime.fromisoformat(str(units[0].header.get(key)))
    file.stream.seek(end)
    if file.stream.read(_RECORD_BYTES).strip(b"\0 \r\n")[:8] in (b"XTENSION"[:length] for length in range(1, 9)):
        raise Unreadable(file.name, "is a truncated or damaged FITS file")
    return contents


def _values(unit: Any) -> LazyArray:
    """Return an image with BSCALE, BZERO and BLANK applied. astropy's scaling fails on numbers written as text."""

    def number(key: str) -> float | None:
        text = str(unit.header.get(key) or "").strip().upper().replace("D", "E").replace(",", ".")
        return float(text) if text else None

    stored = _Section(unit)
    fills = [number("BLANK") or 0] if "BLANK" in unit.header and stored.dtype.kind != "f" else []
    return scaled(stored, number("BSCALE") or 1, number("BZERO") or 0, fills)


@dataclass(frozen=True)
class _Section:
    """A FITS image, unscaled and read on demand."""

    unit: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.unit.section.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = np.dtype(self.unit.section.dtype)
        return dtype

    def __getitem__(self, index: Index) -> NDArray[Any]:
        # astropy reads pixel by pixel unless the cut is along the first axis only.
        if all(part == slice(None) for part in index[1:]):
            return np.asarray(self.unit.section[index[0]])
        return np.asarray(self.unit.data[index])
