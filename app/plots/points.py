"""Plots with a point for each shot."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, HoverTool, LinearColorMapper
from bokeh.transform import transform

from pspr_core import Decomposition, Result
from pspr_core.method import corrected_coefficients
from pspr_core.result import has_fringe
from pspr_core.types import Array, Flags, Floats

from ..details.tightening import TightenedRing
from ..state.display import Window, zoom_key
from .base import blank_figure, colour_bar, number_format, phase_ticks, plain, size_labels
from .style import ACCENT, FADED, FIT, LIVE, MUTED, PALETTES, SOLID, WARNING
from .zoom import Zoom

_LONGEST_KEY = 24  # characters of a text column's key that fit in an axis label
_NARROW_RANGE = 1e-3  # of the values; ticks would then differ only in their last digits, so a base is subtracted


@dataclass(frozen=True, eq=False)
class Points:
    """A point for each shot, and a curve through them. NaN hides a point.

    `colour` holds values for `palette`, a key of `style.PALETTES`; without it all points look alike.
    `tightened` holds x and y, as (2, shots), without the disturbances that a refinement has fitted.
    `window` is the part that an export shows. The user's zoom is saved under `key`, which names the plot, and
    `axes_key`, which names the choice of axes if there is one. Both must stay when a label is reworded.
    """

    x: Floats
    y: Floats
    x_label: str
    y_label: str
    kept: Flags
    flagged: Flags | None = None
    y_std: Floats | None = None
    curve: Floats | None = None
    colour: Floats | None = None
    colour_label: str = ""
    palette: str = "linear"
    equal_axes: bool = False
    tightened: Floats | None = None
    window: Window | None = None
    _: KW_ONLY
    colour_std: Floats | None = None
    key: str
    axes_key: str = ""

    @property
    def zoom_name(self) -> str:
        return zoom_key(self.key, self.axes_key, "to_scale" if self.equal_axes else "")

    @property
    def tooltips(self) -> list[tuple[str, str]]:
        """The rows of a hover, in Bokeh's notation for the columns of `point_data`."""
        error = " ± @std{%.2g}"
        rows = {"shot": "$index", self.x_label: "@x{%.4g}", self.y_label: "@y{%.4g}" + error * (self.y_std is not None)}
        if self.colour is not None:
            rows[self.colour_label] = "@colour{%.4g}" + error * (self.colour_std is not None)
        return list((rows | {"shot": "$index"}).items())

    @property
    def opacity(self) -> float:
        return SOLID if self.tightened is None else FADED

    @property
    def colour_limits(self) -> tuple[float, float]:
        known = np.zeros(0) if self.colour is None else self.colour[np.isfinite(self.colour)]
        if self.palette == "cyclic" or not known.size:
            return -np.pi, np.pi
        return float(known.min()), float(known.max() if np.ptp(known) else known.min() + 1)


def ellipse_points(
    found: Decomposition,
    pair: tuple[int, int],
    result: Result | None,
    corrected: bool = False,
    tightened: TightenedRing | None = None,
) -> Points:
    """A pair's coefficients. Only a ring gets its ellipse, and can be corrected onto the unit circle."""
    x, y = found.points(pair).T
    labels = (f"pc{pair[0]} coefficient", f"pc{pair[1]} coefficient")
    axes_key = f"{pair[0]}_{pair[1]}"
    if result and result.mix is not None:
        (x, y), labels = result.points.T, ("first mix of components", "second mix of components")
        axes_key = "mix"
    if result is None or result.ellipse is None or not has_fringe(result):
        return Points(x, y, *labels, found.kept, key="ellipse", axes_key=axes_key)
    turn = np.linspace(-np.pi, np.pi, 181)
    ellipse = tightened.ellipse if tightened else result.ellipse
    curve = ellipse.at(turn)
    after = np.full((len(x), 2), np.nan)
    if tightened:
        after[tightened.shots] = tightened.points
    if corrected:
        moved = corrected_coefficients(after, ellipse)
        after = np.column_stack([moved.real, moved.imag])
        places = corrected_coefficients(result.points, result.ellipse)
        x, y, labels = places.real, places.imag, ("corrected, cos θ", "corrected, sin θ")
        curve = np.column_stack([np.cos(turn), np.sin(turn)])
        axes_key = "corrected"
    return Points(
        x, y, *labels, found.kept, result.flagged,
        curve=curve, colour=result.theta, colour_std=result.theta_std, colour_label="θ (rad)", palette="cyclic",
        equal_axes=corrected, tightened=after.T if tightened else None, key="ellipse", axes_key=axes_key,
    )  # fmt: skip


def theta_points(result: Result) -> Points:
    frames = np.arange(len(result.theta), dtype=float)
    return Points(
        frames, result.theta, "shot", "θ (rad)", result.decomposition.kept, result.flagged, result.theta_std,
        key="theta", axes_key="shot",
    )  # fmt: skip


def column_axis(name: str, column: Array) -> tuple[Callable[[Array], Floats], str]:
    """How to place a per-shot column's values along an axis or a colour scale, and a label that says how."""
    if column.dtype.kind != "f":
        places = {kind: place for place, kind in enumerate(np.unique(column).tolist())}
        key = ", ".join(f"{place} {kind}" for kind, place in places.items())
        label = f"{name}: {key}" if len(key) < _LONGEST_KEY else f"{name}, in sorted order"
        return lambda values: np.array([places.get(value, np.nan) for value in values.tolist()], float), label
    base = _axis_base(column)
    label = f"{name} {'−' if base > 0 else '+'} {abs(base):.15g}" if base else name
    return lambda values: values - base if values.dtype.kind == "f" else np.full(len(values), np.nan), label


def column_key(name: str, column: Array) -> str:
    """Return the `axes_key` for a column along x. It holds the subtracted base, as another base moves the points."""
    base = _axis_base(column) if column.dtype.kind == "f" else 0.0
    return f"{name}@{base:.15g}" if base else name


def _axis_base(column: Floats) -> float:
    """Return the round number to subtract from values in a narrow range, or else 0."""
    known = column[np.isfinite(column)]
    if known.size and 0 < np.ptp(known) < _NARROW_RANGE * np.abs(known).max():
        return round(float(known.min()), -int(np.ceil(np.log10(np.ptp(known)))))
    return 0.0


def against_column(points: Points, values: Mapping[str, Array], name: str) -> Points:
    """With that per-shot column as x, if there is one."""
    if name not in values:
        return points
    place, label = column_axis(name, values[name])
    return replace(points, x=place(values[name]), x_label=label, axes_key=column_key(name, values[name]))


class PointPlot:
    """`Points`, updated in place: left-out shots as grey crosses, flagged ones ringed in red."""

    def __init__(self, phase_x: bool = False, phase_y: bool = False, with_bar: bool = False) -> None:
        self.figure = plot = blank_figure(
            x_range=DataRange1d(range_padding=0.1), y_range=DataRange1d(range_padding=0.1),
            min_border_left=60, min_border_bottom=40, min_border_top=6, min_border_right=12,
        )  # fmt: skip
        self.source = ColumnDataSource({name: [] for name in ("x", "y", "low", "high", "colour", "size", "std")})
        self.curve, self.left_out, self.flagged, self.marker, self.live = (
            ColumnDataSource({"x": [], "y": []}) for _ in range(5)
        )
        self.live.data["colour"] = []
        self.tightened = ColumnDataSource({name: [] for name in ("x", "y", "colour", "size")})
        self.mapper = LinearColorMapper(palette=list(PALETTES["linear"]), low=0, high=1, nan_color=ACCENT)
        self.bars = plot.segment("x", "low", "x", "high", source=self.source, color=ACCENT, alpha=0.45)
        self.dots = plot.scatter(
            "x", "y", source=self.source, size="size", line_color=None, fill_color=transform("colour", self.mapper),
            fill_alpha=SOLID, nonselection_fill_alpha=0.2,
        )  # fmt: skip
        paint = transform("colour", self.mapper)
        plot.scatter("x", "y", source=self.tightened, size="size", line_color=None, fill_color=paint)
        plot.scatter("x", "y", source=self.left_out, marker="x", size=7, color=MUTED)
        plot.scatter("x", "y", source=self.flagged, size=10, fill_color=None, line_color=WARNING, line_width=1.5)
        plot.line("x", "y", source=self.curve, color=FIT, line_width=2)
        plot.scatter("x", "y", source=self.live, marker="diamond", size=12, fill_color="colour", line_color="white")
        plot.scatter("x", "y", source=self.marker, size=15, fill_color=None, line_color=MUTED, line_width=2.5)
        formats: Any = dict.fromkeys(("@x", "@y", "@colour", "@std"), "printf")
        self.hover = HoverTool(renderers=[self.dots], formatters=formats, limit=1)
        plot.add_tools(self.hover)
        for axis, is_phase in ((plot.xaxis[0], phase_x), (plot.yaxis[0], phase_y)):
            axis.update(**phase_ticks() if is_phase else {})
        plot.axis.formatter = number_format()
        self.bar = colour_bar(self.mapper)
        if with_bar:
            plot.add_layout(self.bar, "right")
        self.view: Points | None = None
        self.zoom = Zoom(plot)
        self._palette = "linear"
        self._labels: dict[Any, str] = {}

    def show(self, points: Points | None) -> None:
        self.view = points
        for source, data in zip(self.sources, point_data(points), strict=True):
            if len(source.data["x"]) or len(data["x"]):
                source.data = dict(data)
        self.bar.visible = points is not None and points.colour is not None
        if points is None:
            return
        self._label(self.figure.xaxis[0], "axis_label", points.x_label)
        self._label(self.figure.yaxis[0], "axis_label", points.y_label)
        self.hover.tooltips = points.tooltips
        self.bars.visible = points.y_std is not None
        self.figure.match_aspect = points.equal_axes
        self.zoom.follow(points.zoom_name)
        self.dots.glyph.fill_alpha = points.opacity
        if points.colour is not None:
            if points.palette != self._palette:
                self._palette = points.palette
                self.mapper.palette = list(PALETTES[points.palette])
            self.mapper.low, self.mapper.high = points.colour_limits
            self._label(self.bar, "title", points.colour_label)

    @property
    def sources(self) -> tuple[ColumnDataSource, ...]:
        """In the order of `point_data`."""
        return self.source, self.curve, self.left_out, self.flagged, self.tightened

    def size_labels(self, large: bool) -> None:
        size_labels(self.figure, large)

    def label_x_axis(self, wanted: bool) -> None:
        self._label(self.figure.xaxis[0], "axis_label", self.view.x_label if wanted and self.view else "")

    def show_live(self, x: Floats, y: Floats, flagged: Flags) -> None:
        if len(x) or len(self.live.data["x"]):
            self.live.data = {"x": x, "y": y, "colour": np.where(flagged, WARNING, LIVE).tolist()}

    def mark(self, shot: int | None) -> None:
        chosen = [] if shot is None or self.view is None else [shot]
        x, y = (self.view.x[chosen], self.view.y[chosen]) if self.view else np.zeros((2, 0))
        if len(x) or len(self.marker.data["x"]):
            self.marker.data = {"x": x, "y": y}

    def nearest(self, x: float, y: float) -> int | None:
        """The shot closest to a place in the plot, as the eye sees it."""
        if self.view is None or not np.isfinite(self.view.x + self.view.y).any():
            return None
        sizes = self._frame_size()
        distance = sum(
            ((values - place) * size / (np.nanmax(values) - np.nanmin(values) or 1)) ** 2
            for values, place, size in zip((self.view.x, self.view.y), (x, y), sizes, strict=True)
        )
        return int(np.nanargmin(distance))

    def _frame_size(self) -> tuple[int, int]:
        try:
            return self.figure.inner_width, self.figure.inner_height
        except ValueError:  # not drawn yet
            return 1, 1

    def _label(self, owner: Any, name: str, text: str) -> None:
        if self._labels.get(owner) != text:
            self._labels[owner] = text
            setattr(owner, name, plain(text))


def point_data(points: Points | None) -> tuple[Mapping[str, Array], ...]:
    """The columns of a `PointPlot`'s sources: the shots, the curve, the left-out, the flagged and the tightened."""
    nothing = np.zeros(0)
    points = points or Points(nothing, nothing, "", "", nothing.astype(bool), key="")
    y, std = np.where(points.kept, points.y, np.nan), 0 if points.y_std is None else points.y_std
    colour = np.full(len(y), np.nan) if points.colour is None else points.colour
    size = np.full(len(y), np.clip(130 / np.sqrt(len(y) + 1), 2.5, 9), np.float32)
    curve = np.zeros((0, 2)) if points.curve is None else points.curve
    flagged = points.kept & (False if points.flagged is None else points.flagged)
    after = np.full((2, len(y)), np.nan) if points.tightened is None else points.tightened
    known = np.isfinite(after[1])
    hovered = np.full(len(y), std if points.colour_std is None else points.colour_std, np.float32)
    return (
        {"x": points.x, "y": y, "low": y - std, "high": y + std, "colour": colour, "size": size, "std": hovered},
        {"x": curve[:, 0], "y": curve[:, 1]},
        *({"x": points.x[some], "y": points.y[some]} for some in (~points.kept, flagged)),
        {"x": after[0, known], "y": after[1, known], "colour": colour[known], "size": size[known]},
    )
