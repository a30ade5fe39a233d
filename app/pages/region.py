"""The region and the pixel size as numbers to type."""

from typing import Any

from ..state.tab_state import State
from ..widgets.fragment import Fragment


def region_fields(state: State) -> Any:
    def move_edge(text: str) -> None:
        """The fields hold the last row and column, which a box leaves out."""
        edge, place = (int(float(part)) for part in text.split())
        if state.analysis:
            rows, columns = state.analysis.decomposition.grid.camera_shape
            box = list(state.wanted_choices.region or (0, rows, 0, columns))
            box[edge] = place + edge % 2
            state.choose(region=tuple(box))

    def refresh() -> None:
        if analysis := state.analysis:
            shape, choices = analysis.decomposition.grid.camera_shape, analysis.choices
            fields.fill(box=choices.region or (0, shape[0], 0, shape[1]), shape=shape, pixel_size=choices.pixel_size)

    fields = Fragment("region", edge=move_edge, size=lambda text: state.choose(pixel_size=float(text) or None))
    state.follow(refresh, "analysis", "notice", later=True)
    return fields
