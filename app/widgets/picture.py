"""Bokeh figures as parts of a page."""

from typing import Any

import panel as pn

from ..plots.images import ImagePlot, Viewport
from ..plots.maps import Map
from .container import Container


def chart(plot: Any) -> Any:
    return pn.pane.Bokeh(plot, margin=0, sizing_mode="stretch_both")


class Picture:
    """An image under its title, with square pixels."""

    def __init__(self, viewport: Viewport, kind: str = "picture-card", **options: Any) -> None:
        self.plot = ImagePlot(viewport, **options)
        self.box = Container(kind, chart(self.plot.figure))

    def show(self, drawn: Map | None, title: str = "", instead: str = "") -> None:
        self.plot.show(drawn)
        across, down = self.plot.padding
        variables = {"--aspect": self.plot.viewport.aspect, "--pad-x": f"{across}px", "--pad-y": f"{down}px"}
        cover = "" if drawn else instead or " "
        self.box.param.update(title=title or (drawn.title if drawn else ""), cover=cover, variables=variables)
