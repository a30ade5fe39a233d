"""The zoom of a plot whose axes otherwise fit its data."""

from collections.abc import Callable
from typing import Any

from bokeh.models import CustomJS

from ..assets import asset_text
from ..state.display import Window


class Zoom:
    """Puts the figure on the window that `look_up` has for what it shows. The browser reads it from its tags."""

    def __init__(self, figure: Any) -> None:
        self.name = ""
        self._figure = figure
        self.look_up: Callable[[str], Window | None] = lambda name: None
        self._shown: Window | None = None
        self._turn = 0
        follow = CustomJS(args={"plot": figure}, code=asset_text("plots/follow_zoom.js"))
        for changed in ("tags", "inner_width", "inner_height"):
            figure.js_on_change(changed, follow)

    def follow(self, name: str) -> None:
        self.name, window = name, self.look_up(name)
        if window != self._shown:
            self._shown, self._turn = window, self._turn + 1
            self._figure.tags = [self._turn, *(window or ())]

    def note(self, window: Window | None) -> None:
        """The browser shows this already. Sent back, it would undo whatever the user has done since."""
        self._shown = window
