"""Unsigned 16-bit counts that were saved as signed ones, so that the brightest pixels lie far below zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

WRAPPED_NOTE = "Counts above 32,767 were saved as negative 16-bit integers, and are restored."
_UINT16_RANGE = 2**16
_FAR_BELOW_ZERO = -_UINT16_RANGE // 4
_WRAP_JUMP = 5 * _UINT16_RANGE // 8  # No real image changes by this much from one pixel to the next.
_JUMPS_LEFT = 0.1  # the share of jumps that unwrapping may leave, for hot pixels


def unwrapped(block: NDArray[Any]) -> NDArray[Any] | None:
    """Return the true counts if unsigned 16-bit frames were saved as signed ones, or else None.

    The brightest pixels then lie far below zero, which shows as jumps between neighbours that unwrapping removes.
    """
    if block.dtype != np.int16 or block.min() >= _FAR_BELOW_ZERO:
        return None
    signed = block.astype(np.int32)
    far = signed[signed < _FAR_BELOW_ZERO]
    if np.all(far <= -_UINT16_RANGE // 2 + 1) or not (
        jump_count := _count_jumps(signed)
    ):  # The lowest value marks bad pixels.
        return None
    # Where a dark level was subtracted, the values just below zero are true.
    for counts in (block.astype(np.uint16), np.where(signed < _FAR_BELOW_ZERO, signed + _UINT16_RANGE, signed)):
        if _count_jumps(counts.astype(np.int32)) <= _JUMPS_LEFT * jump_count:
            return counts
    return None


def _count_jumps(frames: NDArray[np.int32]) -> int:
    """Return the number of neighbouring pixel pairs that differ by more than `_WRAP_JUMP`."""
    return sum(int(np.count_nonzero(np.abs(np.diff(frames, axis=axis)) > _WRAP_JUMP)) for axis in (1, 2))
