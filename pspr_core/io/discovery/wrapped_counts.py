"""Unsigned 16-bit counts that were saved as signed ones, so that the brightest pixels lie far below zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

WRAPPED_NOTE = "Counts above 32,767 were saved as negative 16-bit integers, and are restored."
_RANGE = 2**16
_FAR_BELOW_ZERO = -_RANGE // 4
_CLIFF = 5 * _RANGE // 8  # No light changes by this much from one pixel to the next.
_CLIFFS_LEFT = 0.1  # the share that unwrapping may leave, for hot pixels


def unwrapped(block: NDArray[Any]) -> NDArray[Any] | None:
    """The true counts of these frames, if they have cliffs that unwrapping levels."""
    if block.dtype != np.int16 or block.min() >= _FAR_BELOW_ZERO:
        return None
    signed = block.astype(np.int32)
    far = signed[signed < _FAR_BELOW_ZERO]
    if np.all(far <= -_RANGE // 2 + 1) or not (cliffs := _cliffs(signed)):  # The lowest value marks bad pixels.
        return None
    # Where a dark level was subtracted, the values just below zero are true.
    for counts in (block.astype(np.uint16), np.where(signed < _FAR_BELOW_ZERO, signed + _RANGE, signed)):
        if _cliffs(counts.astype(np.int32)) <= _CLIFFS_LEFT * cliffs:
            return counts
    return None


def _cliffs(frames: NDArray[np.int32]) -> int:
    return sum(int(np.count_nonzero(np.abs(np.diff(frames, axis=axis)) > _CLIFF)) for axis in (1, 2))
