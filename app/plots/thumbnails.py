"""Small pictures for galleries and lists."""

import base64
import io
from functools import cache

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from pspr_core.arrays import Floats

from .maps import Map
from .style import ACCENT, MASKED, PALETTES


def map_png(drawn: Map, most_pixels: int = 16_000) -> bytes:
    values = drawn.reduced(most_pixels).values
    with np.errstate(invalid="ignore"):
        levels = np.clip((values - drawn.low) / (drawn.high - drawn.low) * 64, 0, 63)
    image = Image.fromarray(np.nan_to_num(levels, nan=64).astype(np.uint8))
    image.putpalette(_colours(drawn.palette), "RGBA")
    return _png(image)


def scatter_png(points: Floats, size: int = 200) -> bytes:
    """Points on a clear ground, each axis filling the square."""
    points = points[:: -(-len(points) // 1500)]
    low, high = points.min(axis=0), points.max(axis=0)
    places = (points - (low + high) / 2) / np.where(high > low, high - low, 1) * [0.9, -0.9] * size + size / 2
    radius = float(np.clip(50 / np.sqrt(len(points)), 1.4, 5))
    image = Image.new("P", (size, size))
    image.putpalette([0, 0, 0, 0, *ImageColor.getrgb(ACCENT), 215], "RGBA")
    pen = ImageDraw.Draw(image)
    for place in places.tolist():
        pen.circle(place, radius, fill=1)
    return _png(image)


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


@cache
def _colours(palette: str) -> bytes:
    """64 steps and the mask's colour, which keep a noisy picture small."""
    colours = [*PALETTES[palette][2::4], MASKED]
    return np.array([ImageColor.getcolor(colour, "RGBA") for colour in colours], np.uint8).tobytes()


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()
