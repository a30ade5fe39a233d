"""Images that share their pan, zoom and crosshair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CrosshairTool,
    CustomJS,
    HoverTool,
    LinearColorMapper,
    Range1d,
)
from bokeh.models.annotations.geometry import Span

from pspr_core import Grid
from pspr_core.arrays import Box

from ..assets import asset_text
from .base import blank_figure, colour_bar
from .maps import Map
from .style import MASKED, MUTED, PALETTES, PORT_COLOURS

_NOTHING: dict[str, list[Any]] = {name: [] for name in ("image", "x", "y", "width", "height")}


class Viewport:
    """The part of the camera's frame that a group of images shows. Rows count downwards."""

    def __init__(self) -> None:
        self.x, self.y = Range1d(start=0, end=1), Range1d(start=1, end=0)
        self.crosshair = [Span(dimension=way, line_color=MUTED, syncable=False) for way in ("width", "height")]
        self.aspect = 1.0
        self._region: tuple[int, ...] = ()
        for side in (self.x, self.y):
            for end in ("reset_start", "reset_end"):
                side.js_on_change(end, CustomJS(code=asset_text("plots/follow_reset.js")))

    def cover(self, grid: Grid) -> None:
        """Show all of a grid. The user's zoom stays for as long as the region does."""
        if grid.region != self._region:
            top, bottom, left, right = self._region = grid.region
            self.aspect = (right - left) / (bottom - top)
            for side, start, end in ((self.x, left - 0.5, right - 0.5), (self.y, bottom - 0.5, top - 0.5)):
                side.update(start=start, end=end, reset_start=start, reset_end=end)


class ImagePlot:
    """One map with its colour bar, updated in place.

    Its borders have a fixed size, `padding`, so a box of the right shape gives square pixels: see `.picture` in
    plots.css.
    """

    def __init__(self, viewport: Viewport, axes: bool = False, most_pixels: int = 36_000) -> None:
        self.viewport, self.most_pixels = viewport, most_pixels
        self.source = ColumnDataSource(dict(_NOTHING))
        self.mapper = LinearColorMapper(palette=list(PALETTES["linear"]), low=0, high=1, nan_color=MASKED)
        left, bottom = (64, 58) if axes else (2, 8)
        self.padding = (left + 70, bottom + 8)
        self.figure = plot = blank_figure(
            "x (px)", "y (px)", x_range=viewport.x, y_range=viewport.y,
            min_border_left=left, min_border_bottom=bottom, min_border_right=70, min_border_top=8,
        )  # fmt: skip
        plot.axis.visible, plot.grid.visible = axes, False
        for axis in plot.axis:
            axis.ticker.min_interval = 1
        image = plot.image("image", x="x", y="y", dw="width", dh="height", source=self.source, color_mapper=self.mapper)
        tooltips = [("x, y", "$x{0}, $y{0}"), ("value", "@image{%.4g}")]
        plot.add_tools(
            HoverTool(renderers=[image], tooltips=tooltips, formatters={"@image": "printf"}),
            CrosshairTool(overlay=(viewport.crosshair[0], viewport.crosshair[1])),
        )
        self.bar = colour_bar(self.mapper)
        plot.add_layout(self.bar, "right")
        self._palette = "linear"

    def show(self, drawn: Map | None) -> None:
        if drawn is None:
            self.source.data = dict(_NOTHING)
            return
        self.viewport.cover(drawn.grid)
        if drawn.palette != self._palette:
            self._palette = drawn.palette
            self.mapper.palette = list(PALETTES[drawn.palette])
        self.mapper.update(low=drawn.low, high=drawn.high)
        self.bar.title = drawn.unit
        self.source.data = image_data(drawn.reduced(self.most_pixels))


def image_data(drawn: Map) -> dict[str, Any]:
    top, bottom, left, right = drawn.edges
    image = np.ascontiguousarray(drawn.values, np.float32)
    return {"image": [image], "x": [left], "y": [top], "width": [right - left], "height": [bottom - top]}


class Outlines:
    """The ports' boxes on an image, in their colours."""

    def __init__(self, plot: ImagePlot) -> None:
        self.source = ColumnDataSource({name: [] for name in ("top", "bottom", "left", "right", "colour")})
        plot.figure.quad(
            "left", "right", "top", "bottom", source=self.source, fill_color=None, line_color="colour", line_width=2
        )

    def show(self, boxes: Sequence[Box]) -> None:
        edges = np.reshape(boxes, (-1, 4)).T - 0.5
        colours = [PORT_COLOURS[index % len(PORT_COLOURS)] for index in range(len(boxes))]
        self.source.data = dict(zip(("top", "bottom", "left", "right", "colour"), [*edges, colours], strict=True))
