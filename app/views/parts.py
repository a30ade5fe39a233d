"""The building blocks of the views."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar

import jinja2
import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent
from panel.viewable import Children

from ..assets import asset_text
from ..plots.images import ImagePlot, Viewport
from ..plots.maps import Map, percent


class Box(JSComponent):
    """Children laid out by the rules for `kind` in layout.css, under an optional heading.

    Panel's own layouts measure every figure on the page whenever one changes. In here each stands alone.
    """

    kind = param.String()
    title = param.String()
    note = param.String()
    cover = param.String(doc="Text that stands in for the children.")
    shown = param.Integer(-1, doc="The only child to show, -1 for all, or -2 for nothing at all.")
    variables = param.Dict({}, doc="CSS variables.")
    announce = param.Boolean(doc="Call `on_msg` callbacks once the browser has drawn the box.")
    tools = Children()
    items = Children()

    _esm = asset_text("box.js")
    _stylesheets: ClassVar = [asset_text("layout.css"), asset_text("plots.css")]

    def __init__(self, kind: str, *items: Any, **params: Any) -> None:
        super().__init__(kind=kind, items=list(items), margin=0, **params)  # type: ignore[no-untyped-call]

    @classmethod
    def _patch_datamodel_ref(cls, props: Any, ref: str) -> None:
        """Tag this model alone. Panel would walk every figure below it at each change; they tag themselves."""
        if f"__ref:{ref}" not in props.tags:
            props.tags.append(f"__ref:{ref}")


class Fragment(JSComponent):
    """A macro of fragments.html, in which all values are escaped.

    A click on an element with `data-action` calls the function of that name with the element's `data-value`.
    """

    html = param.String()

    _esm = asset_text("fragment.js")
    _stylesheets: ClassVar = [asset_text("fragments.css")]

    def __init__(self, macro: str, **actions: Callable[[str], object]) -> None:
        super().__init__(margin=0, sizing_mode="stretch_width")  # type: ignore[no-untyped-call]
        self._macro, self._actions = macro, actions

    def fill(self, **values: Any) -> None:
        self.html = str(getattr(_macros(), self._macro)(**values))

    def _handle_msg(self, data: Any) -> None:
        self._actions[data["action"]](str(data["value"]))


@cache
def _macros() -> Any:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "percent": percent,
        "thousands": "{:,}".format,
        "figure": figure,
        "without_flags": _without_flags,
    }
    return environment.from_string(asset_text("fragments.html"), {"measured": measured}).module


def _without_flags(message: object) -> str:
    """The readers' messages name the command's flags, which mean nothing on a page."""
    return re.sub(r" (with --[a-z-]+(?=[.,;]|$)|\(--[a-z-]+\))", "", str(message))


def figure(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, with a true minus sign."""
    rounded = float(f"{value:.{digits}g}")
    return "–" if rounded != rounded else f"{rounded:,.10g}".replace("-", "−")


def measured(value: float, std: float) -> str:
    """A value to the digit of its uncertainty, in the concise form 1.234(56)."""
    places = min(max(1 - math.floor(math.log10(max(std, 1e-12))), 0), 9)
    return f"{value:.{places}f}({std * 10**places:.0f})".replace("-", "−")


def chart(plot: Any) -> Any:
    return pn.pane.Bokeh(plot, margin=0, sizing_mode="stretch_both")


class Picture:
    """An image under its title, with square pixels."""

    def __init__(self, viewport: Viewport, kind: str = "picture-card", **options: Any) -> None:
        self.plot = ImagePlot(viewport, **options)
        self.box = Box(kind, chart(self.plot.figure))

    def show(self, drawn: Map | None, title: str = "", instead: str = "") -> None:
        self.plot.show(drawn)
        across, down = self.plot.padding
        variables = {"--aspect": self.plot.viewport.aspect, "--pad-x": f"{across}px", "--pad-y": f"{down}px"}
        cover = "" if drawn else instead or " "
        self.box.param.update(title=title or (drawn.title if drawn else ""), cover=cover, variables=variables)


_COMPACT = {"size": "small", "margin": 0, "sizing_mode": "stretch_width"}


def button(label: str, action: Callable[..., Any], variant: str = "outlined", **params: Any) -> Any:
    widget = pmui.Button(label=label, variant=variant, disable_elevation=True, **_COMPACT | params)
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
