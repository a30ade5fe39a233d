"""Every pair's scatter at a glance, where the ring stands out."""

from functools import partial
from typing import Any

import panel as pn

from pspr_core import Decomposition

from ..plots.thumbnails import data_url, scatter_png
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.fragment import Fragment
from .exports import Exports

PAGE = "All pairs"


def pairs_page(state: State, exports: Exports) -> Any:
    pictures: dict[Decomposition, dict[tuple[int, int], str]] = {}

    def pick(text: str) -> None:
        state.choose({"page": "Analysis"}, pair=tuple(map(int, text.split())))

    def more(text: str) -> None:
        state.choose(components=int(text), pair=None)

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        found = analysis.decomposition
        if found not in pictures:
            pictures.clear()
            pictures[found] = {
                ring.pair: data_url(scatter_png(found.points(ring.pair)[found.kept])) for ring in analysis.ranking
            }
        chosen = tuple(sorted(analysis.pair))
        grid.fill(analysis=analysis, pictures=pictures[found], chosen=chosen, count=len(found.components))
        ranking.fill(analysis=analysis, chosen=chosen, shares=found.explained_variance)

    grid, ranking = Fragment("pair_grid", pick=pick), Fragment("ranking", pick=pick, more=more)
    state.follow(refresh, "analysis", page=PAGE)
    card = Container("card triangle", grid, title="All pairs", note="click the one that forms a ring", can_save=True)
    card.on_msg(lambda event: pn.state.execute(partial(exports.figure, "pairs", event.data["suffix"]), schedule=False))
    return Container("pairs", card, Container("card scroll snug", ranking, title="Ranking"))
