"""Choosing a few frames to stand for a run."""

import numpy as np

from .types import Array, Flags

_GOLDEN = (5**0.5 - 1) / 2


def spread_frames(kept: Flags, count: int) -> Array:
    """Numbers of up to `count` kept frames. Their steps are uneven, so that they fall in step with no scan."""
    frames = np.flatnonzero(kept)
    return np.sort(frames[np.argsort(np.arange(len(frames)) * _GOLDEN % 1)[:count]])
