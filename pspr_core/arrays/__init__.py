"""Array types, the grid of analysed pixels, and the clouds in a map."""

from .clouds import find_ports
from .frames import spread_frames
from .grid import Grid, bin_pixels, enlarged, thinned
from .types import Array, Box, Flags, Floats

__all__ = [
    "Array",
    "Box",
    "Flags",
    "Floats",
    "Grid",
    "bin_pixels",
    "enlarged",
    "find_ports",
    "spread_frames",
    "thinned",
]
