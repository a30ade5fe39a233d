"""Steps 1 and 2: the row of components, from which the pair is chosen and any one is looked at large."""

from functools import cached_property, partial

import param

from pspr_core import Decomposition

from ...details.components import component_labels
from ...formatting import percent
from ...plots import maps
from ...plots.images import Viewport
from ...plots.thumbnails import data_url, map_png
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Button, TileAction, Tiles
from ...widgets.picture import Picture, full_screen_key
from .all_pairs import ALL_PAIRS
from .base import PAGE, ComponentsView

_THUMBNAIL_PIXELS = 9000


class Gallery(ComponentsView):
    viewed = param.Integer(None, allow_None=True, doc="The component in full screen, or 0 for the mean.")

    def __init__(self, state: State, viewport: Viewport) -> None:
        super().__init__(state)
        self._viewport = viewport
        self._labels: tuple[str, ...] = ()
        look_at = TileAction("Look at", partial(setattr, self, "viewed"), caption="⤢")
        self._tiles = Tiles(self._pick, look_at, label="Components", look="strip")
        all_pairs = Button("All pairs", lambda: setattr(state, "enlarged", ALL_PAIRS))
        self._slot = Container("plain")
        tools = [Container("line", all_pairs)]
        self.layout = Container(
            "panel gallery", self._tiles, title="Components", step="1·2", tools=tools, footer=[self._slot]
        )
        if state.enlarged and (found := state.decomposition):  # as before a reload
            keys = [full_screen_key(PAGE, _map_of(found, number).title) for number in range(len(found.components) + 1)]
            self.viewed = keys.index(state.enlarged) if state.enlarged in keys else None
        state.param.watch(lambda _: setattr(self, "viewed", None), "analysis")
        self.follow(self._draw_pictures, self._label, later=True)
        self.follow(self._mark_first, self._enlarge)

    def _pick(self, number: int) -> None:
        if number:
            self.state.pick(number)
        else:
            self.viewed = 0

    @param.depends("state.decomposition")
    def _draw_pictures(self) -> None:
        if found := self.state.decomposition:
            drawn = (_map_of(found, number) for number in range(len(found.components) + 1))
            cropped = (one.cropped(found.cleaning.atoms_box) for one in drawn)
            self._tiles.pictures = [data_url(map_png(one, _THUMBNAIL_PIXELS)) for one in cropped]

    @param.depends("state.analysis", "state.pending.first_pick")
    def _label(self) -> None:
        if found := self.state.decomposition:
            self._labels = component_labels(found, self.state.result)
            self._mark()

    @param.depends("state.pending.first_pick")
    def _mark_first(self) -> None:
        """Mark half a pair at once. A whole pair's tiles wait for the phase map."""
        if self.state.pending.first_pick:
            self._mark()

    def _mark(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        first = self.state.pending.first_pick
        chosen = (first,) if first else self.state.pending.pair or analysis.pair
        tiles: list[dict[str, object]] = [{"key": 0, "label": "mean", "caption": "mean"}]
        described = zip(analysis.decomposition.explained_variance, self._labels, strict=False)
        for number, (share, tag) in enumerate(described, 1):
            words = {"label": f"pc{number}", "caption": f"pc{number}", "note": percent(share), "tag": tag}
            tiles.append({"key": number, "pressed": number in chosen, **words})
        self._tiles.tiles = tiles
        self.layout.note = "Now click its partner." if first else "Click two."

    @cached_property
    def _viewer(self) -> Picture:
        steps = Container(
            "line",
            Button("Previous component", partial(self._step, -1), caption="‹", keys=["ArrowLeft"]),
            Button("Next component", partial(self._step, 1), caption="›", keys=["ArrowRight"]),
        )
        viewer = Picture(self.state, self._viewport, "card picture-card viewer", (steps,), axes=True)
        viewer.box.param.watch(lambda event: setattr(self, "viewed", self.viewed if event.new else None), "enlarged")
        return viewer

    def _step(self, steps: int) -> None:
        if self.viewed is not None:
            self.viewed = (self.viewed + steps) % len(self._tiles.tiles)

    @param.depends("viewed")
    def _enlarge(self) -> None:
        if self.viewed is not None and (found := self.state.decomposition):
            self._viewer.box.enlarged = True
            self._viewer.show(_map_of(found, self.viewed))
            self._slot.items = self._slot.items or [self._viewer.box]
        elif self._slot.items:
            self._viewer.box.enlarged = False
            self._viewer.show(None)


def _map_of(found: Decomposition, number: int) -> maps.Map:
    """Return a component's map, or the mean's for 0."""
    return maps.component_map(found, number) if number else maps.mean_map(found)
