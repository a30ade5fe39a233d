"""Buttons and inputs, in the page's compact size."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui

_COMPACT = {"size": "small", "margin": 0, "sizing_mode": "stretch_width"}


def button(label: str, action: Callable[..., Any], variant: str = "outlined", **params: Any) -> Any:
    widget = pmui.Button(label=label, variant=variant, disable_elevation=True, sx={"minWidth": 0}, **_COMPACT | params)
    widget.on_click(lambda event: pn.state.execute(action, schedule=False))
    return widget


class Control:
    """A widget that tells `changed` of the user's changes, and not of those that `show` makes."""

    def __init__(self, kind: Any, changed: Callable[[Any], object], on: str = "value", **params: Any) -> None:
        self.widget = kind(**_COMPACT | params)
        self._showing = False
        self.widget.param.watch(lambda event: self._showing or changed(event.new), on)

    def show(self, value: Any, options: Mapping[str, Any] | None = None, **params: Any) -> None:
        self._showing = True
        try:
            if options is not None and dict(options) != self.widget.options:
                self.widget.options = dict(options)
            self.widget.param.update(value=value, **params)
        finally:
            self._showing = False
