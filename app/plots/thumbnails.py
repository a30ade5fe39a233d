"""Small pictures for galleries and lists."""

import base64
import io
from functools import cache

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from pspr_core.arrays import Array, Floats

from .maps import Map
from .style import ACCENT, MASKED, PALETTES


def map_png(drawn: Map, most_pixels: int = 16_000) -> bytes:
    values = drawn.reduced(most_pixels).values
    with np.errstate(invalid="ignore"):
        levels = np.clip((values - drawn.low) / (drawn.high - drawn.low) * 256, 0, 255)
    return _png(Image.fromarray(_colours(drawn.palette)[np.nan_to_num(levels, nan=256).astype(int)]))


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
def _colours(palette: str) -> Array:
    return np.array([ImageColor.getcolor(colour, "RGBA") for colour in [*PALETTES[palette], MASKED]], np.uint8)


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()
