"""The row of components, from which the pair is chosen and any one is looked at large."""

from typing import Any

from pspr_core import Decomposition

from ..plots import maps
from ..plots.images import Viewport
from ..plots.thumbnails import data_url, map_png
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.fragment import Fragment
from ..widgets.picture import Picture

_THUMBNAIL_PIXELS = 9000


def gallery(state: State, viewport: Viewport, page: str) -> Any:
    first: int | None = None
    pictures: dict[Decomposition, list[str]] = {}

    def pick(text: str) -> None:
        nonlocal first
        number, waiting = int(text), first
        first = number if waiting is None else None
        if waiting is None:
            state.look_ahead(number)
        if waiting in (None, number):
            refresh()
        else:
            state.choose(pair=(waiting, number))

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        found = analysis.decomposition
        if found not in pictures:
            drawn = [_map_of(found, number) for number in range(len(found.components) + 1)]
            pictures.clear()
            atoms = found.cleaning.atoms_box
            pictures[found] = [data_url(map_png(one.cropped(atoms), _THUMBNAIL_PIXELS)) for one in drawn]
        tiles.fill(pictures=pictures[found], shares=found.explained_variance, pair=analysis.pair, first=first)

    def forget_first() -> None:
        nonlocal first
        first = None

    def cancel(_: str) -> None:
        forget_first()
        refresh()

    viewer = _Viewer(state, viewport)
    tiles = Fragment("gallery", pick=pick, look=viewer.show, cancel=cancel)
    # The tiles can wait for the map, but a click that comes meanwhile must stand.
    state.follow(forget_first, "analysis")
    state.follow(refresh, "analysis", page=page, later=True)
    return Container("gallery", tiles, footer=[viewer.slot])


def _map_of(found: Decomposition, number: int) -> maps.Map:
    """A component, or the mean for 0."""
    return maps.component_map(found, number) if number else maps.mean_map(found)


class _Viewer:
    """A picture that is only ever seen in full screen. It is built at its first use."""

    def __init__(self, state: State, viewport: Viewport) -> None:
        self._state, self._viewport = state, viewport
        self._picture: Picture | None = None
        self._steps = Fragment("component_steps", look=self.show)
        self.slot = Container("plain")
        state.follow(self._close, "analysis")

    def show(self, text: str) -> None:
        if self._state.analysis is None:
            return
        if self._picture is None:
            self._picture = Picture(self._state, self._viewport, "card picture-card viewer", (self._steps,), axes=True)
        found = self._state.analysis.decomposition
        number = int(text) % (len(found.components) + 1)
        self._steps.fill(number=number)
        self._picture.box.enlarged = True
        self._picture.show(_map_of(found, number))
        self.slot.items = self.slot.items or [self._picture.box]

    def _close(self) -> None:
        if self._picture:
            self._picture.box.enlarged = False
            self._picture.show(None)
