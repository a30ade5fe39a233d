"""Array types, the grid of analysed pixels, and the clouds in a map."""

from .cloud_map import CloudMap, Part, find_clouds
from .clouds import find_ports
from .frames import spread_frames
from .grid import Grid, bin_pixels, enlarged, thinned
from .types import Aperture, Array, Box, Flags, Floats

__all__ = [
    "Aperture",
    "Array",
    "Box",
    "CloudMap",
    "Flags",
    "Floats",
    "Grid",
    "Part",
    "bin_pixels",
    "enlarged",
    "find_clouds",
    "find_ports",
    "spread_frames",
    "thinned",
]
