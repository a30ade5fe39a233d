"""A result's main plots under the user's display choices, for the page, the figures and the report alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pspr_core import Decomposition, Result, Series
from pspr_core.result import has_fringe

from ..details.colouring import colourings
from ..details.phase_views import PHASE_VIEWS, suggested_phase_view
from ..details.tightening import TightenedRing, tightened_ring
from ..formatting import percent
from ..state.display import Display, Look
from . import maps
from .maps import Map
from .points import Points, against_column, column_axis, ellipse_points, theta_points
from .style import PALETTES


def styled(drawn: Map, display: Display, pixel_size: float | None, found: Decomposition | None) -> Map:
    """With the colours, limits and zoom chosen for it, axes in the pixel's size, and a focus on `found`'s atoms."""
    look = display.looks.get(drawn.key, Look())
    low, high = (auto if own is None else own for auto, own in ((drawn.low, look.low), (drawn.high, look.high)))
    if low >= high:  # the automatic limit has moved past the chosen one
        span = drawn.high - drawn.low
        low, high = (high - span, high) if look.low is None else (low, low + span)
    focus = found.cleaning.atoms_box if found and found.grid.region == drawn.grid.region else None
    palette = look.palette if look.palette in PALETTES else drawn.palette
    drawn = replace(drawn, palette=palette or drawn.palette, low=low, high=high, pixel_size=pixel_size)
    return replace(drawn, focus=focus, window=display.zooms.get(drawn.zoom_name))


def series_maps(series: Series, indices: Sequence[int], display: Display, most_pixels: int) -> list[list[Map | None]]:
    """Each of these results' γ and its difference from the first. The differences share one colour scale."""

    def shown(drawn: Map | None, index: int) -> Map | None:
        return drawn and Presentation(series.results[index], display).styled(drawn).in_frame(most_pixels)

    first = maps.first_with_fringe(series)
    phases = [shown(maps.series_map(series, index), index) for index in indices]
    differences = [shown(maps.series_difference_map(series, index, first), index) for index in indices]
    limits = [limit for one in differences if one for limit in (one.low, one.high)] or [0]
    low, high = min(limits), max(limits)
    return [[phase, one and replace(one, low=low, high=high)] for phase, one in zip(phases, differences, strict=True)]


def ring_widths(ring: TightenedRing) -> str:
    return f"scatter {percent(ring.width_before)} → {percent(ring.width_after)}"


def chosen_ellipse(
    found: Decomposition,
    pair: tuple[int, int],
    result: Result | None,
    display: Display,
    tightened: TightenedRing | None = None,
) -> Points:
    points = ellipse_points(found, pair, result, display.corrected, tightened)
    if display.colour_by and (chosen := colourings(found, result).get(display.colour_by)):
        name, column = chosen
        place, label = column_axis(display.colour_by if display.colour_by in found.values else name, column)
        points = replace(points, colour=place(column), colour_std=None, colour_label=label, palette="linear")
    return replace(points, equal_axes=points.equal_axes or display.equal_axes)


@dataclass(frozen=True, eq=False)
class Presentation:
    result: Result
    display: Display

    @property
    def phase_view(self) -> str:
        chosen = self.display.phase_view
        return chosen if chosen in PHASE_VIEWS else suggested_phase_view(self.result)

    def styled(self, drawn: Map) -> Map:
        return styled(drawn, self.display, self.result.choices.pixel_size, self.result.decomposition)

    def phase(self) -> Map:
        return self.styled(maps.phase_map(self.result, self.phase_view))

    def components(self) -> list[Map]:
        if self.display.corrected and has_fringe(self.result):
            return [self.styled(drawn) for drawn in maps.corrected_maps(self.result)]
        return [self.styled(maps.component_map(self.result.decomposition, number)) for number in self.result.pair]

    @cached_property
    def tightened(self) -> TightenedRing | None:
        return tightened_ring(self.result) if self.result.refinement and has_fringe(self.result) else None

    def ellipse(self) -> Points:
        result = self.result
        return self._zoomed(chosen_ellipse(result.decomposition, result.pair, result, self.display, self.tightened))

    def theta(self) -> Points:
        values = self.result.decomposition.values
        return self._zoomed(against_column(theta_points(self.result), values, self.display.x_axis))

    def _zoomed(self, points: Points) -> Points:
        return replace(points, window=self.display.zooms.get(points.zoom_name))
