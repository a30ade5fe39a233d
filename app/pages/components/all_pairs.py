"""Every pair's scatter in full screen, the best first."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param

from pspr_core import Ring
from pspr_core.wording import pair_name

from ...formatting import percent
from ...plots.thumbnails import data_url, scatter_png
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Button, Tiles
from ...widgets.picture import full_screen_key, keep_enlarged
from .base import PAGE, ComponentsView

_TITLE = "All pairs"
ALL_PAIRS = full_screen_key(PAGE, _TITLE)
_USUAL_COMPONENTS = 8
_MORE_COMPONENTS = 12


class AllPairs(ComponentsView):
    """`save` writes the figure of all pairs in the format with a given suffix."""

    def __init__(self, state: State, save: Callable[[str], Any]) -> None:
        super().__init__(state)
        self._tiles = Tiles(self._pick, label="Pairs", look="sheet")
        self._more = Button("", lambda: state.choose(components=self._other_count, pair=None))
        note = "the best first, with the scatter of each ellipse and the share of a period that it covers"
        self.layout = Container(
            "card viewer all-pairs", self._tiles, title=_TITLE, note=note, tools=[self._more], can_save=True
        )
        self.layout.on_msg(lambda event: pn.state.execute(partial(save, event.data["suffix"]), schedule=False))
        keep_enlarged(state, self.layout)
        self.follow(self._draw)

    @property
    def _other_count(self) -> int:
        return _MORE_COMPONENTS if self.state.wanted_choices.components == _USUAL_COMPONENTS else _USUAL_COMPONENTS

    def _pick(self, pair: list[int]) -> None:
        self.state.choose({"enlarged": ""}, pair=tuple(pair))

    @param.depends("state.analysis", "state.enlarged")
    def _draw(self) -> None:
        analysis = self.state.analysis
        if analysis is None or self.state.enlarged != ALL_PAIRS:
            return
        self.layout.enlarged = True
        found = analysis.decomposition
        self._tiles.param.update(
            pictures=[data_url(scatter_png(found.points(ring.pair)[found.kept])) for ring in analysis.ranking],
            tiles=[_tile(ring) | {"pressed": set(ring.pair) == set(analysis.pair)} for ring in analysis.ranking],
        )
        self._more.param.update(label=f"Look among {self._other_count} components", shown=analysis.stack is not None)


def _tile(ring: Ring) -> dict[str, Any]:
    if ring.is_ring:
        shape = "ellipse"
    elif ring.phases or ring.movement:
        shape = "clusters" if ring.phases else "motion"
    else:
        shape = "blob" if ring.ellipse else "line"
    return {
        "key": list(ring.pair),
        "label": "pc{} and pc{}".format(*ring.pair),
        "caption": pair_name(ring.pair),
        "note": shape,
        "tag": f"{ring.blur:.2f} · {percent(ring.coverage)}" if ring.ellipse else "",
    }
