"""What limits this run: the noise budget, and what the model leaves unexplained."""

from itertools import zip_longest
from typing import Any

import panel_material_ui as pmui

from ...export.budget_table import budget_advice, budget_rows
from ...plots import maps
from ...plots.images import Viewport
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.controls import Control
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, shaped_page

PAGE = "signal"
_PATTERNS = 3
_MOTIONS = {
    "Unknown: let the images decide": "unknown",
    "The cloud, under a fixed fringe": "cloud",
    "The camera, with cloud and fringe": "camera",
}


def noise_page(state: State) -> Any:
    table = Fragment("budget", refine=lambda _: state.choose(method="refined"))
    motion = Control(pmui.Select, lambda value: state.choose(motion=value), label="What moves", options=_MOTIONS)
    options = Container("fields", motion.widget)
    card = Container("card scroll snug", table, options, title="What limits this run?")
    pictures = [Picture(state, viewport, "card picture-card", axes=True) for viewport in [Viewport()] * _PATTERNS]

    def refresh() -> None:
        result, analysis = state.ring_result, state.analysis
        card.cover = "" if result else "Choose a pair that forms an ellipse."
        drawn = maps.residual_pattern_maps(result) if result else []
        for picture, pattern in zip_longest(pictures, drawn[:_PATTERNS]):
            picture.show(pattern)
            picture.box.shown = SHOW_ALL if pattern else SHOW_NOTHING
        if result and analysis:
            can_refine = result.choices.method == "paper" and analysis.stack is not None
            table.fill(result=result, rows=budget_rows(result), advice=budget_advice(result), can_refine=can_refine)
            moves = result.refinement and any(map(result.refinement.is_fitted, ("shift_x", "shift_y")))
            options.shown = SHOW_ALL if moves else SHOW_NOTHING
            motion.show(analysis.choices.motion)

    state.follow(refresh, "analysis", "notice", page=PAGE)
    return shaped_page(state, PAGE, "noise", card, *(picture.box for picture in pictures))
