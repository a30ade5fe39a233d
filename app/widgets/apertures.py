"""Round apertures on an image, to be dragged by their middle or their rim, or typed."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from bokeh.models import ColumnDataSource
from bokeh.models.annotations.geometry import BoxAnnotation

from pspr_core.types import Aperture, Box

from ..plots.images import ImagePlot
from ..plots.style import MUTED, PORT_COLOURS
from ..state.jobs import Schedule
from .box_fields import Bounds, NumberRows

_EDGES = ("top", "bottom", "left", "right")
_SETTLED_MS = 400
_ROUND = 100_000  # screen pixels; Bokeh scales a corner's radius down to half of the side
_SMALLEST_RADIUS = 0.5
_LABEL_REACH = 0.82  # in radii along each axis, which is just outside the circle


class ApertureFields(NumberRows):
    """The centres and radii of apertures, in camera pixels."""

    parts = ("row", "column", "radius")

    def __init__(self, changed: Callable[[Any], object], most: int, refused: Callable[[str], object]) -> None:
        super().__init__("aperture", changed, most, refused)

    def show(self, apertures: Sequence[Aperture], region: Box) -> None:
        """Show apertures. A new one will lie in the middle of the region."""
        top, bottom, left, right = region
        self._show(apertures, ((top + bottom) / 2, (left + right) / 2, min(bottom - top, right - left) / 4))

    def _fields_of(self, shape: Aperture) -> list[tuple[float, Bounds]]:
        row, column, radius = shape
        return [(row, (None, None)), (column, (None, None)), (radius, (_SMALLEST_RADIUS, None))]


class ApertureRings:
    """Tells `changed` of all apertures once the hand has come to rest. Each is one of Bokeh's editable boxes."""

    def __init__(
        self,
        plot: ImagePlot,
        schedule: Schedule,
        changed: Callable[[tuple[Aperture, ...]], object],
        numbered: bool = True,
    ) -> None:
        self._figure = plot.figure
        self._schedule = schedule
        self._changed = changed
        self._rings: list[Any] = []
        self._shown: tuple[Aperture, ...] = ()
        self._is_showing = False
        self._moves = 0
        self._labels = ColumnDataSource({name: [] for name in ("x", "y", "text", "colour")})
        self._labels.name = "aperture numbers" if numbered else None
        plot.figure.text(
            source=self._labels,
            text_color="colour",
            text_font_size="13px",
            text_font_style="bold",
            anchor="center",
            visible=numbered,
        )

    def show(self, apertures: Sequence[Aperture], fitted: Collection[int]) -> None:
        """Draw each aperture with its number, and in grey unless that number is among the `fitted`."""
        numbers = range(1, len(apertures) + 1)
        colours = [PORT_COLOURS[(number - 1) % len(PORT_COLOURS)] if number in fitted else MUTED for number in numbers]
        self._labels.data = {
            "x": [column - _LABEL_REACH * radius for _, column, radius in apertures],
            "y": [row - _LABEL_REACH * radius for row, _, radius in apertures],
            "text": list(map(str, numbers)),
            "colour": colours,
        }
        while len(self._rings) < len(apertures):
            self._add_ring()
        self._shown = tuple(apertures)
        self._is_showing = True
        for ring, (row, column, radius), colour in zip(self._rings, apertures, colours, strict=False):
            ring.update(top=row - radius, bottom=row + radius, left=column - radius, right=column + radius)
            ring.update(line_color=colour, hover_line_color=colour, visible=True)
        for ring in self._rings[len(apertures) :]:
            ring.visible = False
        self._is_showing = False

    def allow_dragging(self, allowed: bool) -> None:
        for ring in self._rings:
            ring.editable = allowed

    def _add_ring(self) -> None:
        ring: Any = BoxAnnotation(top=0, bottom=1, left=0, right=1, editable=True, symmetric=True)
        ring.border_radius = _ROUND
        ring.update(
            fill_alpha=0, hover_fill_alpha=0, line_width=1.5, line_alpha=1, hover_line_width=3, hover_line_alpha=1
        )
        for edge in _EDGES:
            ring.on_change(edge, lambda attr, old, new: self._moved())
        self._figure.add_layout(ring)
        self._rings.append(ring)

    def _moved(self) -> None:
        if not self._is_showing:
            move = self._moves = self._moves + 1
            self._schedule(lambda: self._tell() if move == self._moves else None, _SETTLED_MS)

    def _tell(self) -> None:
        dragged = tuple(_dragged(ring, before) for ring, before in zip(self._rings, self._shown, strict=False))
        if dragged != self._shown:
            self._changed(dragged)


def _dragged(ring: Any, before: Aperture) -> Aperture:
    """The radius is that of the side that has changed more."""
    sides = abs(ring.right - ring.left), abs(ring.bottom - ring.top)
    radius = max(max(sides, key=lambda side: abs(side - 2 * before[2])) / 2, _SMALLEST_RADIUS)
    row = (ring.top + ring.bottom) / 2
    column = (ring.left + ring.right) / 2
    now = row, column, radius
    is_same = all(abs(new - old) < 0.05 for new, old in zip(now, before, strict=True))
    return before if is_same else (round(row, 1), round(column, 1), round(radius, 1))
