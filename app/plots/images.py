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
from .base import blank_figure, colour_bar, length_ticks
from .maps import Map, length_unit
from .style import MASKED, MUTED, PALETTES, PORT_COLOURS

_NOTHING: dict[str, list[Any]] = {name: [] for name in ("image", "x", "y", "width", "height")}
# Left, bottom, right and top in pixels, by whether the plot is lettered and whether it has axes.
_BORDERS = {
    (False, False): (1, 1, 1, 1),
    (False, True): (39, 23, 8, 5),
    (True, False): (2, 8, 70, 8),
    (True, True): (64, 58, 70, 8),
}


class Viewport:
    """The part of the camera's frame that a group of images shows. Rows count downwards.

    With `on_atoms`, it opens zoomed to a map's focus.
    """

    def __init__(self, on_atoms: bool = True) -> None:
        self._on_atoms = on_atoms
        self.x, self.y = Range1d(start=0, end=1), Range1d(start=1, end=0)
        self.crosshair = [Span(dimension=way, line_color=MUTED, syncable=False) for way in ("width", "height")]
        self.aspect = 1.0
        self._covered: tuple[Box, Box | None] | None = None
        self._covers = 0
        for side in (self.x, self.y):
            side.js_on_change("tags", CustomJS(code=asset_text("plots/follow_tags.js")))

    def cover(self, grid: Grid, focus: Box | None = None) -> None:
        """Show a grid, or at first only a box of it. The user's zoom stays for as long as both do."""
        focus = focus if self._on_atoms else None
        if (grid.region, focus) == self._covered:
            return
        self._covered, self._covers = (grid.region, focus), self._covers + 1
        top, bottom, left, right = np.subtract(grid.region, 0.5).tolist()
        self.aspect = (right - left) / (bottom - top)
        near_top, near_bottom, near_left, near_right = np.subtract(zoomed_to(focus, grid.region), 0.5).tolist()
        for side, whole, near in (
            (self.x, (left, right), (near_left, near_right)),
            (self.y, (bottom, top), (near_bottom, near_top)),
        ):
            side.update(start=near[0], end=near[1], reset_start=whole[0], reset_end=whole[1])
            side.tags = [*near, self._covers]


def zoomed_to(focus: Box | None, region: Box) -> list[float]:
    """The smallest part of the region that has its shape, so that pixels stay square, and holds the focus."""
    whole, wanted = np.reshape(region, (2, 2)), np.reshape(focus or region, (2, 2))
    sizes = np.ptp(whole, axis=1) * min(np.max(np.ptp(wanted, axis=1) / np.ptp(whole, axis=1)), 1)
    starts = np.clip(wanted.mean(axis=1) - sizes / 2, whole[:, 0], whole[:, 1] - sizes)
    return list(np.column_stack([starts, starts + sizes]).ravel().tolist())


class ImagePlot:
    """One map, updated in place. With `lettered`, it has its own colour bar and titles on its axes.

    Its borders have a fixed size, `padding`, so a box of the right shape gives square pixels: see `.picture` in
    plots.css.
    """

    def __init__(
        self, viewport: Viewport, axes: bool = False, most_pixels: int = 36_000, lettered: bool = False
    ) -> None:
        self.viewport, self.most_pixels, self.has_axes, self._is_lettered = viewport, most_pixels, axes, lettered
        self.source = ColumnDataSource(dict(_NOTHING))
        self.mapper = LinearColorMapper(palette=list(PALETTES["linear"]), low=0, high=1, nan_color=MASKED)
        left, bottom, right, top = _BORDERS[lettered, axes]
        self.padding = (left + right, bottom + top)
        self.figure = plot = blank_figure(
            x_range=viewport.x, y_range=viewport.y,
            min_border_left=left, min_border_bottom=bottom, min_border_right=right, min_border_top=top,
        )  # fmt: skip
        plot.axis.visible, plot.grid.visible = axes, False
        for axis in plot.axis:
            axis.ticker.min_interval = 1
        self._in_pixels = [{"ticker": axis.ticker, "formatter": axis.formatter} for axis in plot.axis]
        image = plot.image("image", x="x", y="y", dw="width", dh="height", source=self.source, color_mapper=self.mapper)
        tooltips = [("x, y (px)", "$x{0}, $y{0}"), ("value", "@image{%.4g}")]
        plot.add_tools(
            HoverTool(renderers=[image], tooltips=tooltips, formatters={"@image": "printf"}),
            CrosshairTool(overlay=(viewport.crosshair[0], viewport.crosshair[1])),
        )
        self.bar = colour_bar(self.mapper)
        if lettered:
            plot.add_layout(self.bar, "right")
        self.view: Map | None = None
        self._palette, self._scale, self._sent_pixels = "linear", 1.0, 0

    def show(self, drawn: Map | None) -> None:
        before, self.view = self.view, drawn
        if drawn is None:
            self.source.data = dict(_NOTHING)
            return
        self.viewport.cover(drawn.grid, drawn.focus)
        if drawn.palette != self._palette:
            self._palette = drawn.palette
            self.mapper.palette = list(PALETTES[drawn.palette])
        self.mapper.update(low=drawn.low, high=drawn.high)
        self.bar.title = drawn.unit
        if self.has_axes:
            self._scale_axes(*length_unit(drawn.grid, drawn.pixel_size))
        pixels = min(self.most_pixels, drawn.values.size)
        if before is None or before.values is not drawn.values or pixels != self._sent_pixels:
            self._sent_pixels = pixels
            self.source.data = image_data(drawn.reduced(pixels))

    def _scale_axes(self, unit: str, scale: float) -> None:
        """The ranges stay in camera pixels, and only the ticks change."""
        for name, axis, in_pixels in zip("xy", self.figure.axis, self._in_pixels, strict=True):
            axis.axis_label = f"{name} ({unit})" if self._is_lettered else ""
            if scale != self._scale:
                axis.update(**in_pixels if scale == 1 else length_ticks(scale))
        self._scale = scale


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
