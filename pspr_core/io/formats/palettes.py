"""Pictures whose pixels are indices into a table of colours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FALSE_COLOUR_NOTE = "The pictures have a false-colour palette, so its indices are read as the counts."


def is_false_colour(palette: NDArray[Any]) -> bool:
    """Return whether most (red, green, blue) rows of a palette are coloured. A grey one may have a few such rows."""
    colours = np.unique(palette, axis=0)
    return bool(2 * np.count_nonzero(np.ptp(colours, axis=1)) > len(colours))
