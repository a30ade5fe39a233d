"""Maps, points, verdicts and tables on a Matplotlib canvas, in the page's colours."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from pspr_core import Result
from pspr_core.findings import DOUBTFUL, GOOD, NO_FRINGE

from ..formatting import true_minus
from ..plots.maps import Map, length_unit
from ..plots.points import Points, point_data
from ..plots.style import ACCENT, FADED, FIT, MASKED, MUTED, PALETTES, PHASE_TICKS, PORT_COLOURS, WARNING
from ..plots.traces import Traces
from ..state.display import Window
from .canvas import INK, QUIET, Area, Canvas
from .provenance import is_simulated
from .wavefront_table import Row, TermChart

_VERDICT_COLOURS = {GOOD: "#17753f", DOUBTFUL: "#a85a00", NO_FRINGE: "#bb2a30"}
_SIMULATED = "#6b46b0"
_CAPTION = 0.38  # inches above a frame
_BAR = 1.0  # inches beside a frame, for a colour bar with its ticks


def shape_of(drawn: Map) -> float:
    """Width over height. As on the page, pixels are square unless that would leave a mere line."""
    rows, columns = drawn.values.shape
    return float(np.clip(columns / rows, 1 / 8, 8))


def draw_map(canvas: Canvas, area: Area, drawn: Map, axes: bool = True) -> Any:
    """As large as fits the area, with its caption and colour bar."""
    room = area.inset(0.85 if axes else 0, _CAPTION, _BAR, 0.65 if axes else 0.1)
    width = min(room.width, room.height * shape_of(drawn))
    height = width / shape_of(drawn)
    frame = Area(room.left + (room.width - width) / 2, room.top + (room.height - height) / 2, width, height)
    plot = canvas.axes(frame)
    in_sight, drawn = drawn.in_sight, drawn.patches(2_000_000)[0]
    unit, scale = length_unit(drawn.grid, drawn.pixel_size)
    top, bottom, left, right = np.multiply(drawn.edges, scale)
    image = plot.imshow(
        drawn.values, _colours(drawn.palette), vmin=drawn.low, vmax=drawn.high, extent=(left, right, bottom, top),
        origin="upper", aspect="auto", interpolation="nearest",
    )  # fmt: skip
    if drawn.window or drawn.focus:
        limits = scale * np.array(in_sight)
        plot.set(xlim=limits[:2], ylim=limits[2:])
    if axes:
        plot.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
        _number_ticks(plot.xaxis, width / 0.8, integer=unit == "px")
        _number_ticks(plot.yaxis, height / 0.5, integer=unit == "px")
    else:
        plot.set(xticks=[], yticks=[])
    _caption(canvas, area, frame, drawn.title, drawn.unit)
    _colour_bar(canvas, frame, image)
    return plot


def draw_points(canvas: Canvas, area: Area, points: Points, caption: str, phase_y: bool = False) -> Any:
    """Left-out shots are grey crosses, and flagged ones are ringed in red."""
    frame = area.inset(1.0, _CAPTION, 0.1 if points.colour is None else 0.85, 0.65)
    plot = canvas.axes(frame)
    shots, curve, left_out, flagged, tightened = point_data(points)
    many = len(points.x) > 5000  # would make a vector file slow to open
    if points.y_std is not None:
        plot.vlines(shots["x"], shots["low"], shots["high"], ACCENT, alpha=0.45, rasterized=many)
    size = (shots["size"][0] * np.clip(frame.height / 3, 0.8, 1.3)) ** 2
    paint: dict[str, Any] = {"color": ACCENT}
    if points.colour is not None:
        low, high = points.colour_limits
        paint = {"c": points.colour, "cmap": _colours(points.palette), "vmin": low, "vmax": high}
    dots = plot.scatter(shots["x"], shots["y"], size, linewidths=0, rasterized=many, **paint)
    if points.tightened is not None:
        dots.set_alpha(FADED)
        paint |= {"c": tightened["colour"]} if "c" in paint else {}
        dots = plot.scatter(tightened["x"], tightened["y"], size, linewidths=0, **paint)
    for label, some, look in (
        ("left out", left_out, {"s": 45, "color": MUTED, "marker": "x"}),
        ("flagged", flagged, {"s": 110, "facecolors": "none", "edgecolors": WARNING, "linewidths": 1.5}),
    ):
        if np.isfinite(some["y"]).any():
            plot.scatter(some["x"], some["y"], label=label, **look)
            _key_below(canvas, plot, area)
    plot.plot(curve["x"], curve["y"], color=FIT, linewidth=1.5)
    plot.set(xlabel=points.x_label, ylabel=points.y_label)
    dress(plot, frame)
    window = points.window
    if phase_y and not (window and np.ptp(window[2:]) < np.pi):
        plot.set_ylim(-3.5, 3.5)
        phase_ticks(plot.yaxis, frame.height)
    if points.equal_axes:
        _equalise(plot, frame, window)
    elif window:
        plot.set(xlim=window[:2], ylim=window[2:])
    _caption(canvas, area, frame, caption, points.colour_label)
    if points.colour is not None:
        _colour_bar(canvas, frame, dots)
    return plot


def draw_traces(canvas: Canvas, area: Area, view: Traces, caption: str, window: Window | None = None) -> None:
    frame = area.inset(1.2, _CAPTION, 0.1, 0.85)
    plot = canvas.axes(frame)
    for trace, label, colour in zip(view.traces, view.labels, cycle(PORT_COLOURS)):
        size, alpha = (40, 0.9) if trace.is_sparse else (22, 0.55)
        if trace.width:
            plot.bar(trace.x, trace.y, trace.width, color=colour, alpha=0.45, label=label)
        elif len(trace.x):
            plot.vlines(trace.x, *trace.ends, colour, alpha=alpha)
            plot.scatter(trace.x, trace.y, size, colour, alpha=alpha, linewidths=0, label=label)
        plot.plot(*trace.curve, color=colour, linewidth=2.5, label=None if len(trace.x) else label)
    plot.set(xlabel=view.x_label, ylabel=view.y_label)
    dress(plot, frame, view.is_log)
    if view.phase_x:
        phase_ticks(plot.xaxis, frame.width)
    if window:
        plot.set(xlim=window[:2], ylim=window[2:])
    if view.traces:
        _key_below(canvas, plot, area.inset(bottom=0.22))
    _caption(canvas, area, frame, caption, "")


def draw_term_chart(canvas: Canvas, area: Area, chart: TermChart) -> None:
    """A row of bars for each term. Of more than fit, the largest are kept."""
    most = int((area.height - 1.2) / 0.27)
    largest = sorted(chart.rows, key=lambda row: -max(map(abs, row.values)))[:most]
    rows = [row for row in chart.rows if row in largest]
    names = [f"{row.name} ({row.noll}, {row.ansi})" for row in rows]
    frame = area.inset(max(canvas.measure(name, 13) for name in names) + 0.15, _CAPTION, 0.1, 0.85)
    plot, ports = canvas.axes(frame), len(rows[0].values)
    for port, number in enumerate(chart.port_numbers):
        colour = PORT_COLOURS[(number - 1) % len(PORT_COLOURS)]
        places = np.arange(len(rows)) + 0.8 * ((port + 0.5) / ports - 0.5)
        values, stds = np.transpose([(row.values[port], row.stds[port]) for row in rows])
        plot.barh(places, values, 0.8 / ports, xerr=stds, color=colour, ecolor=INK, label=f"port {number}")
    dress(plot, frame)
    plot.axvline(0, color=QUIET, linewidth=1)
    plot.set_yticks(range(len(rows)), names, size=13)
    plot.set(xlabel=f"{chart.unit} RMS", ylim=(len(rows) - 0.5, -0.5), xlim=(-1.05 * chart.reach, 1.05 * chart.reach))
    _key_below(canvas, plot, area.inset(bottom=0.22))
    caption = "Zernike terms" if len(rows) == len(chart.rows) else f"The {len(rows)} largest terms"
    _caption(canvas, area, frame, f"{caption} (Noll, ANSI)", "")


def _equalise(plot: Any, frame: Area, window: Window | None) -> None:
    """Widen one axis until a unit is as long on both."""
    limits = np.reshape(window or (*plot.get_xlim(), *plot.get_ylim()), (2, 2))
    inches = np.array([frame.width, frame.height])
    reach = inches * np.max(np.ptp(limits, axis=1) / inches) / 2
    across, up = limits.mean(axis=1)[:, None] + reach[:, None] * [-1, 1]
    plot.set(xlim=across, ylim=up)


def _key_below(canvas: Canvas, plot: Any, area: Area) -> None:
    """In a line under the axis, where it covers no data."""
    corner = (area.left + area.width) / canvas.width, 1 - (area.top + area.height - 0.04) / canvas.height
    plot.legend(
        loc="upper right", bbox_to_anchor=corner, bbox_transform=canvas.figure.transFigure, ncols=4, frameon=False,
        fontsize=12, handletextpad=0.1, columnspacing=0.8, borderpad=0, borderaxespad=0,
    )  # fmt: skip


def draw_heading(canvas: Canvas, area: Area, title: str, size: float) -> Area:
    """A title that shrinks, wraps and at last is cut short. Returns the area below it."""
    fits = len(canvas.wrap(title, area.width, size, 2)) == 1
    return area.inset(top=canvas.paragraph(area, title, size if fits else 0.75 * size, 2) + 0.1)


def draw_verdict(canvas: Canvas, area: Area, result: Result, text: str) -> Area:
    """Badges for the verdict and for simulated data, and a text beside them. Returns the area below."""
    badges = {str(result.verdict): _VERDICT_COLOURS[result.verdict]}
    beside = area.inset(top=0.06)
    for word, colour in (badges | ({"simulated": _SIMULATED} if is_simulated(result) else {})).items():
        width, middle = canvas.measure(word, 16, "bold"), beside.top + 0.11
        canvas.rule(
            beside.left + 0.18, beside.left + width + 0.1, middle, color=colour, linewidth=26, solid_capstyle="round"
        )
        canvas.text(beside.left + 0.14, middle + 0.075, word, color="white", weight="bold", va="baseline")
        beside = beside.inset(left=width + 0.42)
    return area.inset(top=max(canvas.paragraph(beside, text, 16, 3, color=QUIET), 0.3) + 0.22)


def draw_absence(canvas: Canvas, area: Area, heading: str, reason: str) -> None:
    """Words in the place of a plot that would mislead."""
    inner = area.inset(0.3, right=0.1)
    most_lines = int((area.height - 0.6) / 0.32)
    height = 0.55 + 0.32 * len(canvas.wrap(reason, inner.width, 18, most_lines))
    inner = inner.inset(top=max(area.height - height, 0) / 2.4)
    canvas.paragraph(inner, heading, 22, 1)
    canvas.paragraph(inner.inset(top=0.55), reason, 18, most_lines, color=QUIET)


def draw_table(canvas: Canvas, area: Area, rows: Sequence[Row], port_numbers: Sequence[int]) -> None:
    ports = len(port_numbers)
    label, *columns = area.columns(1.7, *[1] * ports)
    size, step = min(16, 52 / (ports + 1)), area.height / (len(rows) + 1)
    lines = [("Wavefront fit, ± 1σ", [f"Port {number}" for number in port_numbers])]
    lines += [(f"{name} ({unit})", values) for name, unit, values in rows]
    for place, (name, values) in enumerate(lines):
        y, weight = area.top + (place + 0.7) * step, "normal" if place else "bold"
        canvas.text(label.left, y, name, size, weight=weight, va="baseline")
        for column, value in zip(columns, values, strict=True):
            canvas.text(column.left + column.width, y, value, size, weight=weight, va="baseline", ha="right")
    for place in (1, len(lines) - 2):
        canvas.rule(area.left, area.left + area.width, area.top + place * step, color=MUTED, linewidth=0.8)


def dress(plot: Any, frame: Area, is_log: bool = False) -> None:
    """The frame, grid and ticks of a plot of points."""
    plot.spines[["top", "right"]].set_visible(False)
    plot.grid(color="#e8ebef")
    plot.set_axisbelow(True)
    if is_log:
        plot.set(xscale="log", yscale="log")
    for axis, count in ((plot.xaxis, frame.width / 0.8), (plot.yaxis, frame.height / 0.45)):
        _log_ticks(axis) if is_log else _number_ticks(axis, count)


def _log_ticks(axis: Any) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
    axis.set_major_formatter(lambda tick, _: _short(tick))
    axis.set_minor_formatter(NullFormatter())


def phase_ticks(axis: Any, inches: float) -> None:
    ticks = list(PHASE_TICKS)[:: 1 if inches > 1.5 else 2]
    axis.set_ticks(ticks, [PHASE_TICKS[tick] for tick in ticks])


def _number_ticks(axis: Any, count: float, integer: bool = False) -> None:
    from matplotlib.ticker import MaxNLocator

    bins = int(np.clip(count, 2, 6))
    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 3, 5, 10], integer=integer, min_n_ticks=1 if integer else 2))
    axis.set_major_formatter(lambda tick, _: _short(tick))


def _short(tick: float) -> str:
    """As short_ticks.js writes it."""
    scale, prefix = (1e6, "M") if 1e6 <= abs(tick) < 1e9 else (1e3, "k") if 1e4 <= abs(tick) < 1e6 else (1, "")
    return true_minus(f"{tick / scale:z.4g}{prefix}".replace("e-0", "e-").replace("e+0", "e"))


def _caption(canvas: Canvas, area: Area, frame: Area, text: str, unit: str) -> None:
    """A caption that ends before the colour bar, above which the unit stands."""
    end, line = frame.left + frame.width, frame.top - 0.17
    size = 18 * min((end - area.left) / canvas.measure(text, 18), 1)
    canvas.text(min(frame.left, end - canvas.measure(text, size)), line, text, size, va="baseline")
    canvas.text(end + 0.1, line, unit, 14, va="baseline", color=QUIET)


def _colour_bar(canvas: Canvas, frame: Area, painted: Any) -> None:
    height = max(frame.height, 0.7)
    strip = canvas.axes(Area(frame.left + frame.width + 0.1, frame.top, 0.14, height))
    canvas.figure.colorbar(painted, cax=strip).outline.set_visible(False)
    if np.allclose(painted.get_clim(), (-np.pi, np.pi)):
        phase_ticks(strip.yaxis, height)
    else:
        _number_ticks(strip.yaxis, height / 0.4)


def _colours(palette: str) -> Any:
    from matplotlib.colors import ListedColormap

    return ListedColormap(list(PALETTES[palette])).with_extremes(bad=MASKED)
