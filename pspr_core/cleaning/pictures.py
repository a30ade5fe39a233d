"""What a step has to show: its words, and before and after, small enough to keep in a result."""

import numpy as np

from .._engine.grid import bin_pixels
from ..types import Box, Floats
from .record import CleaningStep

MOST_NAMED = 10
_LONGEST_SIDE = 256


def pictured(name: str, text: str, shown: str, before: Floats, after: Floats, box: Box) -> CleaningStep:
    binning = min(-(-max(before.shape) // _LONGEST_SIDE), *before.shape)
    before, after = (bin_pixels(image, binning, np.float32) for image in (before, after))
    return CleaningStep(name, text, shown, before, after, box)
