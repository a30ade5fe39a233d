"""Small pictures for galleries and lists."""

import base64
import io
import math
from functools import cache

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from pspr_core import Result
from pspr_core.result import has_fringe
from pspr_core.types import Floats

from .maps import Map, phase_map
from .style import ACCENT, MASKED, PALETTES

_LEVELS = 63  # colours in a thumbnail; few keep a noisy picture's PNG small, and an odd number has one for zero
_MOST_POINTS = 1500


def map_png(drawn: Map, most_pixels: int = 16_000) -> bytes:
    values = drawn.reduced(most_pixels).values
    with np.errstate(invalid="ignore"):
        levels = np.clip((values - drawn.low) / (drawn.high - drawn.low) * _LEVELS, 0, _LEVELS - 1)
    image = Image.fromarray(np.nan_to_num(levels, nan=_LEVELS).astype(np.uint8))
    image.putpalette(_colours(drawn.palette), "RGBA")
    return _png(image)


def scatter_png(points: Floats, size: int = 200) -> bytes:
    """Points on a clear ground, each axis filling the square."""
    points = points[:: math.ceil(len(points) / _MOST_POINTS)]
    low, high = points.min(axis=0), points.max(axis=0)
    places = (points - (low + high) / 2) / np.where(high > low, high - low, 1) * [0.9, -0.9] * size + size / 2
    radius = float(np.clip(50 / np.sqrt(len(points)), 1.4, 5))
    image = Image.new("P", (size, size))
    image.putpalette([0, 0, 0, 0, *ImageColor.getrgb(ACCENT), 215], "RGBA")
    pen = ImageDraw.Draw(image)
    for place in places.tolist():
        pen.circle(place, radius, fill=1)
    return _png(image)


def result_png(result: Result) -> bytes:
    """The phase map, or the pair's scatter if there is no fringe."""
    if has_fringe(result):
        return map_png(phase_map(result))
    return scatter_png(result.points)


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


@cache
def _colours(palette: str) -> bytes:
    """The middle colour of each level, and then the mask's."""
    step = len(PALETTES[palette]) / _LEVELS
    colours = [*(PALETTES[palette][int((level + 0.5) * step)] for level in range(_LEVELS)), MASKED]
    return np.array([ImageColor.getcolor(colour, "RGBA") for colour in colours], np.uint8).tobytes()


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()
