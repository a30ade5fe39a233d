"""Images that share their pan, zoom and crosshair."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CrosshairTool,
    CustomJS,
    CustomJSHover,
    HoverTool,
    LinearColorMapper,
    Range1d,
)
from bokeh.models.annotations.geometry import Span

from pspr_core.types import Box

from ..assets import asset_text
from ..state.display import Window
from .base import blank_figure, colour_bar, length_ticks, size_labels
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
_LARGE_BORDERS = (58, 32, 14, 9)
_ERROR_PIXELS = 36_000


class Viewport:
    """The part of the camera's frame that a group of images shows. Rows count downwards.

    With `keeps_zoom`, it opens on a map's focus or on the window that was kept for it, and else on the whole map.
    """

    def __init__(self, keeps_zoom: bool = True) -> None:
        self.keeps_zoom = keeps_zoom
        self.x, self.y = Range1d(start=0, end=1), Range1d(start=1, end=0)
        self.crosshair = [Span(dimension=way, line_color=MUTED, syncable=False) for way in ("width", "height")]
        self.aspect = 1.0
        self._covered: tuple[str, Window] | None = None
        self._covers = 0
        for side in (self.x, self.y):
            side.js_on_change("tags", CustomJS(code=asset_text("plots/follow_tags.js")))

    def cover(self, drawn: Map) -> None:
        """Show the part of a map that it opens on. Nothing moves for as long as that stays the same."""
        drawn = drawn if self.keeps_zoom else replace(drawn, focus=None, window=None)
        near = drawn.in_sight
        if (drawn.zoom_name, near) == self._covered:
            return
        self._covered, self._covers = (drawn.zoom_name, near), self._covers + 1
        top, bottom, left, right = drawn.edges
        self.aspect = (right - left) / (bottom - top)
        for side, whole, ends in ((self.x, (left, right), near[:2]), (self.y, (bottom, top), near[2:])):
            side.update(start=ends[0], end=ends[1], reset_start=whole[0], reset_end=whole[1])
            side.tags = [*ends, self._covers]

    def note_zoom(self, name: str, window: Window) -> None:
        """The browser shows this already. Sent back, it would undo whatever the user has done since."""
        self._covered = name, window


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
        self.hover = HoverTool(renderers=[image], formatters={"@image": "printf"})
        self.error_field = ""
        plot.add_tools(self.hover, CrosshairTool(overlay=(viewport.crosshair[0], viewport.crosshair[1])))
        self.bar = colour_bar(self.mapper)
        if lettered:
            plot.add_layout(self.bar, "right")
        self.view: Map | None = None
        self._palette, self._scale = "linear", 1.0
        self._sent: tuple[int, Box | None] = (0, None)

    def show(self, drawn: Map | None) -> None:
        before, self.view = self.view, drawn
        if drawn is None:
            self.source.data = dict(_NOTHING)
            return
        self.viewport.cover(drawn)
        if drawn.palette != self._palette:
            self._palette = drawn.palette
            self.mapper.palette = list(PALETTES[drawn.palette])
        self.mapper.update(low=drawn.low, high=drawn.high)
        self.bar.title = drawn.unit
        self.hover.tooltips = [("x, y", "$x{0}, $y{0} px"), ("value", f"@image{{%.4g}} {self.error_field}{drawn.unit}")]
        if self.has_axes:
            self._scale_axes(*length_unit(drawn.grid, drawn.pixel_size))
        pixels = min(self.most_pixels, drawn.values.size)
        wanted = pixels, drawn.detail(pixels)
        if before is None or before.values is not drawn.values or wanted != self._sent:
            self._sent = wanted
            self.source.data = image_data(*drawn.patches(pixels))

    def size_labels(self, large: bool) -> None:
        """Set the size of the axes' type, and the borders that make room for it."""
        if self.has_axes:
            size_labels(self.figure, large)
            left, bottom, right, top = _LARGE_BORDERS if large else _BORDERS[self._is_lettered, True]
            self.padding = (left + right, bottom + top)
            self.figure.update(
                min_border_left=left, min_border_bottom=bottom, min_border_right=right, min_border_top=top
            )

    def _scale_axes(self, unit: str, scale: float) -> None:
        """The ranges stay in camera pixels, and only the ticks change."""
        for name, axis, in_pixels in zip("xy", self.figure.axis, self._in_pixels, strict=True):
            axis.axis_label = f"{name} ({unit})" if self._is_lettered else ""
            if scale != self._scale:
                axis.update(**in_pixels if scale == 1 else length_ticks(scale))
        self._scale = scale


def image_data(*patches: Map) -> dict[str, Any]:
    top, bottom, left, right = np.transpose([patch.edges for patch in patches])
    places = {"x": left, "y": top, "width": right - left, "height": bottom - top}
    images = [np.ascontiguousarray(patch.values, np.float32) for patch in patches]
    return {"image": images, **{name: values.tolist() for name, values in places.items()}}


class ErrorHover:
    """Adds the error bar to the hover of a phase map. A large map's are means over a few pixels."""

    def __init__(self, plot: ImagePlot) -> None:
        self._source = ColumnDataSource(dict(_NOTHING))
        look_up = CustomJSHover(args={"errors": self._source}, code=asset_text("plots/error_hover.js"))
        plot.hover.formatters = {"@image": "printf", "$sx": look_up}
        plot.error_field = "$sx{error} "

    def show(self, errors: Map | None) -> None:
        """Take the error bars in mrad."""
        self._source.data = image_data(errors.reduced(_ERROR_PIXELS)) if errors else dict(_NOTHING)


class Outlines:
    """Boxes on an image, in the ports' colours."""

    def __init__(self, plot: ImagePlot) -> None:
        self.source = ColumnDataSource({name: [] for name in ("top", "bottom", "left", "right", "colour")})
        plot.figure.quad(
            "left", "right", "top", "bottom", source=self.source, fill_color=None, line_color="colour", line_width=2
        )

    def show(self, boxes: Sequence[Box]) -> None:
        edges = np.reshape(boxes, (-1, 4)).T - 0.5
        colours = [PORT_COLOURS[index % len(PORT_COLOURS)] for index in range(len(boxes))]
        self.source.data = dict(zip(("top", "bottom", "left", "right", "colour"), [*edges, colours], strict=True))
