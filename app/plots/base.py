"""The look that all Bokeh figures share."""

from typing import Any

from bokeh.events import DoubleTap
from bokeh.models import (
    CustomJS,
    CustomJSTicker,
    CustomJSTickFormatter,
    FixedTicker,
    LinearColorMapper,
    NoOverlap,
    PanTool,
    PlainText,
    WheelZoomTool,
)
from bokeh.models.annotations.legends import ColorBar
from bokeh.plotting import figure

from ..assets import asset_text
from .style import PHASE_TICKS


def blank_figure(x_label: str = "", y_label: str = "", **options: Any) -> Any:
    """A figure that fills its box. Drag pans, the wheel zooms, and a double click resets."""
    pan, zoom = PanTool(), WheelZoomTool(zoom_on_axis=False, maintain_focus=False)
    plot: Any = figure(tools=[pan, zoom], toolbar_location=None, sizing_mode="stretch_both", **options)
    plot.toolbar.update(active_drag=pan, active_scroll=zoom, logo=None)
    plot.js_on_event(DoubleTap, CustomJS(args={"plot": plot}, code=asset_text("plots/reset_plot.js")))
    plot.xaxis.axis_label, plot.yaxis.axis_label = x_label, y_label
    for axis in plot.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_standoff=2, minor_tick_line_color=None)
        axis.update(major_tick_in=0, major_tick_out=3, major_label_standoff=3)
        axis.major_label_policy = NoOverlap(min_distance=8)
        axis.ticker.desired_num_ticks = 5
    # Panning is the browser's business; the server need not hear of each step.
    plot.x_range.syncable = plot.y_range.syncable = False
    return plot


def size_labels(plot: Any, large: bool) -> None:
    """Give the axes type for a projector or the full screen, or else their usual type."""
    ticks, title = ("18px", "20px") if large else ("11px", "13px")
    for axis in plot.axis:
        axis.update(major_label_text_font_size=ticks, axis_label_text_font_size=title)


def number_format() -> CustomJSTickFormatter:
    """Short tick labels, so that a frame keeps its size."""
    return CustomJSTickFormatter(code=asset_text("plots/short_ticks.js"))


def colour_bar(mapper: LinearColorMapper) -> ColorBar:
    ticker = CustomJSTicker(major_code=asset_text("plots/bar_ticks.js"))
    return ColorBar(
        title="rad",  # a title that comes only later gets no room
        color_mapper=mapper, ticker=ticker, formatter=number_format(), width=9, padding=0, margin=7,
        label_standoff=4, title_standoff=2, title_text_font_style="normal",
    )  # fmt: skip


def length_ticks(scale: float) -> dict[str, Any]:
    """The properties that tick an axis of camera pixels in a unit in which a pixel is `scale` long."""
    return {
        "ticker": CustomJSTicker(args={"scale": scale}, major_code=asset_text("plots/length_ticks.js")),
        "formatter": CustomJSTickFormatter(args={"scale": scale}, code=asset_text("plots/length_labels.js")),
    }


def phase_ticks() -> dict[str, Any]:
    """The properties that give an axis its ticks in π."""
    return {"ticker": FixedTicker(ticks=list(PHASE_TICKS)), "major_label_overrides": dict(PHASE_TICKS)}


def plain(text: str) -> str | PlainText:
    """For a label that may be a user's column name. Bokeh typesets a string with such marks."""
    return PlainText(text=text) if "$" in text or "\\" in text else text
