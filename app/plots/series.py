"""A few coloured series in one plot: one for each port."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d
from bokeh.models.annotations.legends import Legend, LegendItem

from pspr_core import Result, Wavefront
from pspr_core.arrays import Floats

from .base import blank_figure, number_format, phase_ticks
from .style import SERIES


@dataclass(frozen=True, eq=False)
class Series:
    x: Floats
    y: Floats
    y_std: Floats | float = 0.0
    curve: tuple[Floats, Floats] = (np.zeros(0), np.zeros(0))


def cut(result: Result, fit: Wavefront, axis: int, through: tuple[float, float] | None) -> Series:
    """A port's phase less its piston along a row (axis 1) or column, through a pixel in it or else its centre."""
    grid = result.decomposition.grid
    first, last = fit.box[2 - 2 * axis : 4 - 2 * axis]
    wanted = through[1 - axis] if through and first - 0.5 <= through[1 - axis] < last - 0.5 else (first + last - 1) / 2
    line = int(np.argmin(np.abs(grid.centres[1 - axis] - wanted)))
    phase, residual, std = (
        np.asarray(image.take(line, 1 - axis)) for image in (fit.unwrapped, fit.residual, result.gamma_std)
    )
    known = np.isfinite(phase)
    x = grid.centres[axis][known]
    phase = phase - fit.terms["piston"]
    return Series(x, phase[known], std[known], (x, (phase - residual)[known]))


class SeriesPlot:
    def __init__(self) -> None:
        self.figure = plot = blank_figure(
            x_range=DataRange1d(), y_range=DataRange1d(), min_border_left=62, min_border_top=4, min_border_right=14
        )
        plot.yaxis.formatter = number_format()
        self._points = [ColumnDataSource({"x": [], "y": [], "low": [], "high": []}) for _ in SERIES]
        self._curves = [ColumnDataSource({"x": [], "y": []}) for _ in SERIES]
        self._labels = []
        for number, (colour, points, curve) in enumerate(zip(SERIES, self._points, self._curves, strict=True), 1):
            plot.segment("x", "low", "x", "high", source=points, color=colour, alpha=0.5)
            plot.scatter("x", "y", source=points, size=4, color=colour, line_color=None, alpha=0.55)
            line = plot.line("x", "y", source=curve, color=colour, line_width=2)
            self._labels.append(LegendItem(label=f"port {number}", renderers=[line], visible=False))
        legend = Legend(items=self._labels, orientation="horizontal", location="right")
        legend.update(padding=3, margin=2)
        plot.add_layout(legend, "above")
        self._tickers = {False: {"ticker": plot.xaxis[0].ticker, "major_label_overrides": {}}, True: phase_ticks()}

    def show(self, series: Sequence[Series], x_label: str, y_label: str, phase_x: bool = False) -> None:
        self.figure.xaxis[0].update(axis_label=x_label, **self._tickers[phase_x])
        self.figure.yaxis.axis_label = y_label
        for index, (points, curve, label) in enumerate(zip(self._points, self._curves, self._labels, strict=True)):
            one = series[index] if index < len(series) else Series(np.zeros(0), np.zeros(0))
            points.data = {"x": one.x, "y": one.y, "low": one.y - one.y_std, "high": one.y + one.y_std}
            curve.data = {"x": one.curve[0], "y": one.curve[1]}
            label.visible = bool(len(one.x))
