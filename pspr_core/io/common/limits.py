"""How much input is accepted."""

import math
import os
from dataclasses import dataclass
from typing import Self

from ...errors import PSPRError

GIGABYTE = 10**9
_SETTINGS = {
    "upload_bytes": ("PSPR_MAX_UPLOAD_GB", GIGABYTE),
    "unpacked_bytes": ("PSPR_MAX_UNPACKED_GB", GIGABYTE),
    "files": ("PSPR_MAX_FILES", 1),
    "frame_pixels": ("PSPR_MAX_FRAME_PIXELS", 1),
}


@dataclass(frozen=True)
class Limits:
    """The largest input that is read. A 10,000-shot absorption run of 1024×1024 pixels is 30,000 files and 63 GB.

    Attributes
    ----------
    upload_bytes : what one browser tab may upload.
    unpacked_bytes : what archives may unpack to, and what the decoded frames may take.
    files : the number of files, those inside archives included.
    frame_pixels : rows times columns of one frame.
    """

    upload_bytes: int = 200 * GIGABYTE
    unpacked_bytes: int = 400 * GIGABYTE
    files: int = 300_000
    frame_pixels: int = 8192 * 8192

    @classmethod
    def from_environment(cls) -> Self:
        """Read PSPR_MAX_UPLOAD_GB, PSPR_MAX_UNPACKED_GB, PSPR_MAX_FILES and PSPR_MAX_FRAME_PIXELS."""
        settings = {}
        for name, (variable, unit) in _SETTINGS.items():
            if text := os.environ.get(variable, "").strip():
                try:
                    value = float(text) * unit
                except ValueError:
                    value = math.nan
                if not 1 <= value < math.inf:
                    raise PSPRError(f"{variable} is {text!r}; set it to a positive number.")
                settings[name] = round(value)
        return cls(**settings)

    def check_bytes(self, name: str, size: int) -> None:
        if size > self.unpacked_bytes:
            raise PSPRError(
                f"{name} would unpack to {size / GIGABYTE:,.4g} GB, over the limit of "
                f"{self.unpacked_bytes / GIGABYTE:,.4g} GB; load a part of it or raise PSPR_MAX_UNPACKED_GB."
            )

    def check_files(self, name: str, count: int) -> None:
        if count > self.files:
            raise PSPRError(
                f"{name} takes the input over the limit of {self.files:,} files; load fewer or raise PSPR_MAX_FILES."
            )

    def check_frame(self, name: str, rows: int, columns: int) -> None:
        if rows * columns > self.frame_pixels:
            raise PSPRError(
                f"{name} has frames of {rows}×{columns} pixels, over the limit of {self.frame_pixels:,} pixels; "
                "crop them or raise PSPR_MAX_FRAME_PIXELS."
            )
