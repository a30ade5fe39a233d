"""Every pair's scatter at a glance, where the ring stands out."""

from typing import Any

from pspr_core import Decomposition

from ..plots.thumbnails import data_url, scatter_png
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.fragment import Fragment

PAGE = "All pairs"


def pairs_page(state: State) -> Any:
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
    return Container(
        "pairs",
        Container("card", grid, title="All pairs", note="click the one that forms a ring"),
        Container("card scroll", ranking, title="Ranking"),
    )
