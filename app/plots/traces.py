"""A few coloured traces in one plot, such as one for each port."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from bokeh.core.properties import value
from bokeh.models import ColumnDataSource, DataRange1d
from bokeh.models.annotations.legends import Legend, LegendItem

from pspr_core.types import Floats

from ..state.display import zoom_key
from .base import blank_figure, number_format, phase_ticks, plain, size_labels
from .style import PORT_COLOURS
from .zoom import Zoom

_USUAL_TRACES = 2
_FEW_POINTS = 40  # up to which each is drawn large and solid
# Each trace's marker and dashes. All but the first are open and broken, so that traces that agree all show.
_STYLES = (("circle", "solid"), ("square", "8 6"), ("triangle", "3 4"), ("diamond", "1 5"))


@dataclass(frozen=True, eq=False)
class Trace:
    """Points with error bars, and a `curve` as (x, y). Without a `label` it is called after its port.

    `bounds` stands in for `y_std` where the bars are uneven. With a `width`, the points are columns of a histogram.
    """

    x: Floats
    y: Floats
    y_std: Floats | float = 0.0
    curve: tuple[Floats, Floats] = (np.zeros(0), np.zeros(0))
    label: str = ""
    bounds: Floats | None = None
    width: float = 0.0

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """Of the error bars."""
        low, high = (self.y - self.y_std, self.y + self.y_std) if self.bounds is None else self.bounds
        return low, high

    @property
    def is_sparse(self) -> bool:
        return len(self.x) <= _FEW_POINTS


@dataclass(frozen=True, eq=False)
class Traces:
    """With `phase_x`, x is ticked in π. `is_log` is for both axes. `key` and `axes_key` are as in `Points`."""

    traces: Sequence[Trace]
    x_label: str
    y_label: str
    phase_x: bool = False
    is_log: bool = False
    _: KW_ONLY
    key: str
    axes_key: str = ""
    y_span: tuple[float, float] | None = None
    """What the y axis takes in, at least."""

    @property
    def labels(self) -> list[str]:
        return [trace.label or f"port {number}" for number, trace in enumerate(self.traces, 1)]


class TracePlot:
    """`Traces`, updated in place. Bokeh fixes the kind of axis when a figure is made, hence `is_log`."""

    def __init__(self, is_log: bool = False) -> None:
        kind = "log" if is_log else "linear"
        self.figure = plot = blank_figure(
            x_range=DataRange1d(), y_range=DataRange1d(), x_axis_type=kind, y_axis_type=kind,
            min_border_left=62, min_border_top=4, min_border_right=14,
        )  # fmt: skip
        plot.axis.formatter = number_format()
        self._sources: list[tuple[ColumnDataSource, ...]] = []
        self._legend: Any = Legend(items=[], orientation="horizontal", location="right")
        self._legend.update(
            padding=1, border_line_width=0, background_fill_alpha=0, margin=0, label_text_font_size="11px",
            glyph_width=14, glyph_height=14, label_height=14, spacing=8, label_width=0,
        )  # fmt: skip
        plot.add_layout(self._legend, "above")
        self._tickers = {False: {"ticker": plot.xaxis[0].ticker, "major_label_overrides": {}}, True: phase_ticks()}
        self.view: Traces | None = None
        self.zoom = Zoom(plot)
        # Once a figure is on a page, each new glyph makes Bokeh walk every model of that page.
        for _ in range(_USUAL_TRACES):
            self._add_trace()
        self._span = ColumnDataSource({"x": [], "y": []})
        plot.scatter(source=self._span, alpha=0)  # unseen points, which the ranges then take in

    def show(self, view: Traces) -> None:
        self.view = view
        self.figure.xaxis[0].update(axis_label=plain(view.x_label), **self._tickers[view.phase_x])
        self.figure.yaxis.axis_label = view.y_label
        self.zoom.follow(zoom_key(view.key, view.axes_key))
        span = view.y_span or ()
        self._span.data = {"x": [np.nanmean(view.traces[0].x) for _ in span], "y": list(span)}
        while len(self._sources) < len(view.traces):
            self._add_trace()
        nothing, labels = Trace(np.zeros(0), np.zeros(0)), view.labels
        for index, (sources, item) in enumerate(zip(self._sources, self._legend.items, strict=True)):
            item.visible = index < len(labels)
            if item.visible:
                item.label = value(labels[index])
            for source, data in zip(sources, _columns(view.traces[index] if item.visible else nothing), strict=True):
                source.data = data

    def size_labels(self, large: bool) -> None:
        size_labels(self.figure, large)
        self._legend.label_text_font_size = "18px" if large else "11px"

    def _add_trace(self) -> None:
        plot = self.figure
        place = len(self._sources) % len(PORT_COLOURS)
        colour = PORT_COLOURS[place]
        marker, dashes = _STYLES[place]
        fill, outline = (None, colour) if place else (colour, None)
        points, columns, curve = map(ColumnDataSource, _columns(Trace(np.zeros(0), np.zeros(0))))
        plot.segment("x", "low", "x", "high", source=points, color=colour, alpha="alpha")
        keyed = [
            plot.vbar("x", "width", "y", source=columns, color=colour, alpha=0.45),
            plot.scatter(
                "x", "y", source=points, marker=marker, size="size", fill_color=fill, line_color=outline, alpha="alpha"
            ),
            plot.line("x", "y", source=curve, color=colour, line_width=2, line_dash=dashes),
        ]
        self._legend.items = [*self._legend.items, LegendItem(label=value(" "), renderers=keyed, visible=False)]
        self._sources.append((points, columns, curve))


def _columns(trace: Trace) -> tuple[dict[str, Any], ...]:
    """Of the points, the histogram's columns and the curve."""
    (low, high), each = trace.ends, np.ones(len(trace.x))
    size, alpha = (6, 0.9) if trace.is_sparse else (4, 0.55)
    points = {"x": trace.x, "y": trace.y, "low": low, "high": high, "size": size * each, "alpha": alpha * each}
    columns = {"x": trace.x, "y": trace.y, "width": trace.width * each}
    unused = points if trace.width else columns
    unused.update(dict.fromkeys(unused, np.zeros(0)))
    return points, columns, {"x": trace.curve[0], "y": trace.curve[1]}
