"""Bokeh figures as parts of a page."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import panel as pn

from pspr_core import PSPRError

from ..formatting import parse_number
from ..plots.images import ImagePlot, Viewport
from ..plots.maps import Map, length_unit
from ..plots.points import PointPlot
from ..plots.presentation import styled
from ..plots.traces import TracePlot
from ..state.display import Look, Window, known_fields
from ..state.tab_state import FigureRequest, State
from .colour_bar import ColourBar
from .container import Container

_ENLARGED_PIXELS = 1_200_000
_Style = tuple[Look | None, Window | None, float | None]  # the last is the pixel size


def chart(plot: Any) -> Any:
    return pn.pane.Bokeh(plot, margin=0, sizing_mode="stretch_both")


def connect_card(state: State, card: Container, plot: Callable[[], ImagePlot | PointPlot | TracePlot]) -> None:
    """Keep the zoom of the plot that the card shows, and let its menu save that plot as it stands."""

    def receive(event: Any) -> None:
        shown, message = plot(), event.data
        if shown.view is None:
            return
        left, right, bottom, top = map(float, message["window"])
        window = left, right, bottom, top
        if "suffix" in message:
            state.figure_request = FigureRequest(shown.view, card.title, window, message["suffix"])
        elif not isinstance(shown, ImagePlot):
            chosen = None if message["is_reset"] else window
            shown.zoom.note(chosen)
            state.zoom(shown.zoom.name, chosen)
        elif shown.viewport.keeps_zoom:  # a reset is kept too, as it shows more than the atoms
            shown.viewport.note_zoom(shown.view.zoom_name, window)
            state.zoom(shown.view.zoom_name, window)

    card.figure_id = plot().figure.id
    card.on_msg(receive)
    keep_enlarged(state, card)
    state.follow(
        lambda: plot().size_labels(card.is_large), card.param.enlarged, card.param.presented, card.param.figure_id
    )


def full_screen_key(page: str, title: str) -> str:
    """Return what `state.enlarged` holds while the card with this title fills the window."""
    return f"{page}/{title}"


def keep_enlarged(state: State, card: Container) -> None:
    """Note in `state.enlarged` when a card is in full screen, so that a reload brings it back."""
    page = state.page
    before_reload = state.enlarged

    def follow_card(*events: Any) -> None:
        key = full_screen_key(page, card.title)
        if card.enlarged:
            state.enlarged = key
        elif any(event.name == "enlarged" for event in events):
            state.enlarged = ""
        elif key == before_reload == state.enlarged:
            card.enlarged = True

    card.param.watch(follow_card, ["enlarged", "title"])
    state.param.watch(lambda event: setattr(card, "enlarged", card.enlarged and bool(event.new)), "enlarged")
    follow_card()


def restore_zoom(state: State, plot: PointPlot | TracePlot) -> None:
    plot.zoom.look_up = lambda name: state.display.zooms.get(name)
    plot.zoom.follow(plot.zoom.name)


def plot_card(state: State, plot: PointPlot | TracePlot, **params: Any) -> Container:
    card = Container("card", chart(plot.figure), **params)
    connect_card(state, card, lambda: plot)
    restore_zoom(state, plot)
    return card


class Picture:
    """An image with square pixels between its title and its colour bar, in the look that the user has chosen."""

    def __init__(
        self, state: State, viewport: Viewport, kind: str = "picture-card", tools: tuple[Any, ...] = (), **options: Any
    ) -> None:
        self._state = state
        self._drawn: Map | None = None
        self._style: _Style = (None, None, None)
        self.plot = ImagePlot(viewport, **options)
        self._usual_pixels = self.plot.most_pixels
        self._bar = ColourBar(self._change_look)
        self.box = Container(kind, chart(self.plot.figure), tools=list(tools), footer=[self._bar])
        connect_card(state, self.box, lambda: self.plot)
        state.follow(self._resize, self.box.param.enlarged, self.box.param.presented)
        state.follow(self._follow_style, state.display.param.looks, state.display.param.zooms, "analysis", later=True)

    def show(self, drawn: Map | None, title: str = "", instead: str = "") -> None:
        self._drawn = drawn and replace(drawn, title=drawn.title or title)
        self._paint()
        cover = "" if drawn else instead or " "
        self.box.param.update(title=title or (drawn.title if drawn else ""), cover=cover)

    def _wanted_style(self) -> _Style:
        display, analysis, drawn = self._state.display, self._state.analysis, self._drawn
        look, window = (display.looks.get(drawn.key), display.zooms.get(drawn.zoom_name)) if drawn else (None, None)
        return look, window, analysis.choices.pixel_size if analysis else None

    def _follow_style(self) -> None:
        if self._drawn and self._wanted_style() != self._style:
            self._paint()

    def _paint(self) -> None:
        look, _, pixel_size = self._style = self._wanted_style()
        found = self._state.analysis.decomposition if self._state.analysis else None
        drawn = self._drawn and styled(self._drawn, self._state.display, pixel_size, found)
        self.plot.show(drawn)
        across, down = self.plot.padding
        self.box.variables = {"--aspect": self.plot.viewport.aspect, "--pad-x": f"{across}px", "--pad-y": f"{down}px"}
        if drawn:
            axes = f"x, y in {length_unit(drawn.grid, pixel_size)[0]}" if self.plot.has_axes else ""
            self._bar.describe(drawn.palette, (drawn.low, drawn.high), drawn.unit, look, axes)

    def _resize(self) -> None:
        self.plot.most_pixels = _ENLARGED_PIXELS if self.box.is_large else self._usual_pixels
        self._paint()

    def _change_look(self, changes: dict[str, Any]) -> None:
        if self._drawn is None:
            return
        looks = self._state.display.looks
        key = self._drawn.key
        try:
            changes |= {end: parse_number(changes[end]) for end in ("low", "high") if isinstance(changes.get(end), str)}
        except PSPRError as error:
            self._state.fail(str(error))
            return
        look = replace(looks.get(key, Look()), **known_fields(Look, changes))
        if look.low is not None and look.high is not None and look.low >= look.high:
            self._state.fail("The lower colour limit must be below the upper one.")
        else:
            self._state.change_display(looks={**looks, key: look})
