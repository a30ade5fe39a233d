"""Every pair's scatter at a glance, where the ring stands out."""

from typing import Any

from pspr_core import Decomposition

from ..plots.thumbnails import data_url, scatter_png
from ..state import State
from .parts import Box, Fragment

PAGE = "All pairs"


def pairs_page(state: State) -> Any:
    pictures: dict[Decomposition, dict[tuple[int, int], str]] = {}

    def pick(text: str) -> None:
        state.choose({"page": "Analysis"}, pair=tuple(map(int, text.split())))

    def more(text: str) -> None:
        state.choose(components=int(text), pair=None)

    def refresh() -> None:
        if (work := state.work) is None:
            return
        found = work.decomposition
        if found not in pictures:
            pictures.clear()
            pictures[found] = {
                ring.pair: data_url(scatter_png(found.points(ring.pair)[found.kept])) for ring in work.ranking
            }
        chosen = tuple(sorted(work.pair))
        grid.fill(work=work, pictures=pictures[found], chosen=chosen, count=len(found.components))
        ranking.fill(work=work, chosen=chosen, shares=found.explained_variance)

    grid, ranking = Fragment("pair_grid", pick=pick), Fragment("ranking", pick=pick, more=more)
    state.follow(refresh, "work", page=PAGE)
    return Box(
        "pairs",
        Box("card", grid, title="All pairs", note="click the one that forms a ring"),
        Box("card scroll", ranking, title="Ranking"),
    )
