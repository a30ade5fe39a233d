"""A slim colour bar under a plot, on which the limits are typed or dragged and the colours chosen."""

from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from ..assets import asset_text
from ..plots.style import PALETTE_LABELS, PALETTES
from ..state.display import Look

_STOPS = 33  # of the gradient, which the browser smooths


class ColourBar(JSComponent):
    """Tells `changed` of the user's changes, as fields of `Look`. Without it, the bar is only to be read."""

    scale = param.Dict({}, doc="What `describe` was given. While it is empty, the bar is hidden.")
    palettes = param.Dict({}, doc="The label of each colour map on offer.")

    _esm = asset_text("page/colour_bar.js")
    _stylesheets: ClassVar = [asset_text("page/colour_bar.css")]

    def __init__(self, changed: Callable[[dict[str, Any]], object] | None = None) -> None:
        palettes = PALETTE_LABELS if changed else {}
        super().__init__(palettes=palettes, margin=0, sizing_mode="stretch_width")  # type: ignore[no-untyped-call]
        if changed:
            self.on_msg(lambda event: changed(event.data))

    def describe(
        self, palette: str, limits: tuple[float, float], unit: str, look: Look | None = None, axes: str = ""
    ) -> None:
        low, high = map(float, limits)
        own = look is not None and look != Look()
        self.scale = {
            "palette": palette, "gradient": _gradient(palette), "low": low, "high": high,
            "unit": unit, "is_own": own, "axes": axes,
        }  # fmt: skip

    def hide(self) -> None:
        self.scale = {}


@cache
def _gradient(palette: str) -> str:
    colours = PALETTES[palette]
    return ",".join(colours[round(stop * (len(colours) - 1) / (_STOPS - 1))] for stop in range(_STOPS))
