"""Limits on the size of the input."""

from dataclasses import dataclass
from typing import Self

from ..._engine.memory import GIGABYTE, setting
from ...errors import PSPRError

_SETTINGS = {
    "upload_bytes": ("PSPR_MAX_UPLOAD_GB", GIGABYTE),
    "unpacked_bytes": ("PSPR_MAX_UNPACKED_GB", GIGABYTE),
    "files": ("PSPR_MAX_FILES", 1),
    "frame_pixels": ("PSPR_MAX_FRAME_PIXELS", 1),
}


@dataclass(frozen=True)
class Limits:
    """The largest input that is read. A 10,000-shot absorption run of 1024×1024 pixels is 30,000 files and 63 GB.

    Input past a limit is refused as soon as a header shows it, before that data is unpacked or allocated.

    Parameters
    ----------
    upload_bytes : int
        What one browser tab may upload, in bytes.
    unpacked_bytes : int
        What archives may unpack to, and what the decoded frames may take, in bytes.
    files : int
        The number of files, those inside archives included.
    frame_pixels : int
        Rows times columns of one frame.

    Examples
    --------
    >>> import numpy as np
    >>> from pspr_core import Limits, PSPRError, load
    >>> np.save("run.npy", np.ones((6, 40, 48)))
    >>> try:
    ...     load("run.npy", limits=Limits(frame_pixels=1000))
    ... except PSPRError as error:
    ...     print(error)
    run.npy has frames of 40×48 pixels, over the limit of 1,000 pixels; crop them or raise PSPR_MAX_FRAME_PIXELS.
    """

    upload_bytes: int = 200 * GIGABYTE
    unpacked_bytes: int = 400 * GIGABYTE
    files: int = 300_000
    frame_pixels: int = 8192 * 8192

    @classmethod
    def from_environment(cls) -> Self:
        """Read PSPR_MAX_UPLOAD_GB, PSPR_MAX_UNPACKED_GB, PSPR_MAX_FILES and PSPR_MAX_FRAME_PIXELS.

        Returns
        -------
        Limits
            With the default for each variable that is not set.
        """
        return cls(**{name: value for name, found_in in _SETTINGS.items() if (value := setting(*found_in))})

    def check_bytes(self, name: str, size: int) -> None:
        """Refuse the input `name` if `size` bytes are too many."""
        if size > self.unpacked_bytes:
            raise PSPRError(
                f"{name} would unpack to {size / GIGABYTE:,.4g} GB, over the limit of "
                f"{self.unpacked_bytes / GIGABYTE:,.4g} GB; load a part of it or raise PSPR_MAX_UNPACKED_GB."
            )

    def check_files(self, name: str, count: int) -> None:
        """Refuse the input `name` if `count` files are too many."""
        if count > self.files:
            raise PSPRError(
                f"{name} takes the input over the limit of {self.files:,} files; load fewer or raise PSPR_MAX_FILES."
            )

    def check_frame(self, name: str, rows: int, columns: int) -> None:
        """Refuse the input `name` if its frames have too many pixels."""
        if rows * columns > self.frame_pixels:
            raise PSPRError(
                f"{name} has frames of {rows}×{columns} pixels, over the limit of {self.frame_pixels:,} pixels; "
                "crop them or raise PSPR_MAX_FRAME_PIXELS."
            )
