"""Frames whose writer has made room for them, but has not yet filled it. Their end is all zeros."""

from collections.abc import Sequence

import numpy as np

from pspr_core import Decomposition
from pspr_core.types import Array

_MISSING_FAINT_PIXELS = 25  # Noise never takes away the light of so many.
_FAINTEST_SHOT = 0.2  # of the usual signal; a shot without atoms is mostly zeros too


def lacks_its_end(frame: Array, run: Decomposition) -> bool:
    """Whether the frame ends in zeros where the run's mean image has light."""
    if frame[-1, -1] != 0 or frame.shape != run.grid.camera_shape or not (written := np.flatnonzero(frame)).size:
        return False
    rows, columns = run.grid.centres
    is_beyond = np.add.outer(np.floor(rows) * frame.shape[1], columns) > written[-1]
    usual, values = np.abs(np.nan_to_num(run.mean)) * run.grid.binning**2, np.abs(frame.ravel()[written])
    is_missing = usual[is_beyond].sum() > _MISSING_FAINT_PIXELS * np.nanquantile(values, 0.25)
    return bool(is_missing and np.nansum(values) > _FAINTEST_SHOT * usual[~is_beyond].sum())


def any_ends_in_zeros(frames: Sequence[Array], share_a_file: bool) -> bool:
    """For the raw frames of one shot. A dark that is zero throughout is suspect only behind the others."""
    return any(not frame[-1].any() and (share_a_file or frame.any()) for frame in frames)
