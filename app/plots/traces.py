"""A few coloured traces in one plot: one for each port."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d
from bokeh.models.annotations.legends import Legend, LegendItem

from pspr_core.arrays import Floats

from .base import blank_figure, number_format, phase_ticks
from .style import PORT_COLOURS
from .zoom import Zoom


@dataclass(frozen=True, eq=False)
class Trace:
    """Points with error bars, and a `curve` as (x, y)."""

    x: Floats
    y: Floats
    y_std: Floats | float = 0.0
    curve: tuple[Floats, Floats] = (np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Traces:
    """One trace for each port. With `phase_x`, x is ticked in π."""

    ports: Sequence[Trace]
    x_label: str
    y_label: str
    phase_x: bool = False


class TracePlot:
    def __init__(self) -> None:
        self.figure = plot = blank_figure(
            x_range=DataRange1d(), y_range=DataRange1d(), min_border_left=62, min_border_top=4, min_border_right=14
        )
        plot.yaxis.formatter = number_format()
        self._points = [ColumnDataSource({"x": [], "y": [], "low": [], "high": []}) for _ in PORT_COLOURS]
        self._curves = [ColumnDataSource({"x": [], "y": []}) for _ in PORT_COLOURS]
        self._labels = []
        for number, (colour, points, curve) in enumerate(zip(PORT_COLOURS, self._points, self._curves, strict=True), 1):
            plot.segment("x", "low", "x", "high", source=points, color=colour, alpha=0.5)
            plot.scatter("x", "y", source=points, size=4, color=colour, line_color=None, alpha=0.55)
            line = plot.line("x", "y", source=curve, color=colour, line_width=2)
            self._labels.append(LegendItem(label=f"port {number}", renderers=[line], visible=False))
        legend = Legend(items=self._labels, orientation="horizontal", location="right")
        legend.update(
            padding=1,
            border_line_width=0,
            background_fill_alpha=0,
            margin=0,
            label_text_font_size="11px",
            glyph_width=14,
            glyph_height=14,
            label_height=14,
            spacing=0,
            label_width=0,
        )
        plot.add_layout(legend, "above")
        self._tickers = {False: {"ticker": plot.xaxis[0].ticker, "major_label_overrides": {}}, True: phase_ticks()}
        self.view: Traces | None = None
        self.zoom = Zoom(plot)

    def show(self, traces: Sequence[Trace], x_label: str, y_label: str, phase_x: bool = False) -> None:
        self.view = Traces(traces, x_label, y_label, phase_x)
        self.figure.xaxis[0].update(axis_label=x_label, **self._tickers[phase_x])
        self.figure.yaxis.axis_label = y_label
        self.zoom.follow(f"ports' {y_label} against {x_label}")
        for index, (points, curve, label) in enumerate(zip(self._points, self._curves, self._labels, strict=True)):
            one = traces[index] if index < len(traces) else Trace(np.zeros(0), np.zeros(0))
            points.data = {"x": one.x, "y": one.y, "low": one.y - one.y_std, "high": one.y + one.y_std}
            curve.data = {"x": one.curve[0], "y": one.curve[1]}
            label.visible = bool(len(one.x))
