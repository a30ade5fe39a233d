"""The one layout widget. Its rules are in static/page/layout.css."""

from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent
from panel.viewable import Children

from ..assets import asset_text, joined_assets

SHOW_ALL, SHOW_NOTHING = -1, -2
"""Values of `Container.shown` that name no child. container.js knows them too."""


class Container(JSComponent):
    """Children laid out by the rules for `kind` in layout.css, under an optional heading.

    Panel's own layouts measure every figure on the page whenever one changes. In here each stands alone.
    """

    kind = param.String(doc="CSS classes.")
    title = param.String(doc="The heading.")
    step = param.String(doc="The number of the paper's step, shown before the heading.")
    note = param.String(doc="Quiet text beside the heading.")
    cover = param.String(doc="Text that stands in for the children.")
    shown = param.Integer(SHOW_ALL, doc="The index of the only child to show, SHOW_ALL or SHOW_NOTHING.")
    variables = param.Dict({}, doc="CSS variables.")
    variant = param.String(doc="Its `data-variant`, by which layout.css picks among the rules for a kind.")
    enlarged = param.Boolean(doc="Whether a card fills the window.")
    presented = param.Boolean(doc="Whether a card is on a slide. Then, as in full screen, its labels are large.")
    takes_focus = param.Boolean(doc="Whether it takes the focus when it appears, and gives it back when it goes.")
    figure_id = param.String(doc="The Bokeh figure that a card zooms by keys and offers to save.")
    can_save = param.Boolean(doc="Whether a card without a figure has the menu for saving too.")
    draws = param.String(doc="The `BoxDrawing` that a click on the first child starts, ahead of the server.")
    announce = param.Boolean(doc="Call `on_msg` callbacks once the browser has drawn it.")
    tools = Children(doc="Widgets at the right of the heading.")
    footer = Children(doc="Widgets under the children.")
    items = Children(doc="The children.")

    _esm = asset_text("page/plot_controls.js") + asset_text("page/container.js")
    _stylesheets: ClassVar = [
        asset_text("page/layout.css") + joined_assets("page/*/layout.css"),
        asset_text("plots/plots.css"),
    ]

    def __init__(self, kind: str, *items: Any, **params: Any) -> None:
        super().__init__(kind=kind, items=[pn.panel(item) for item in items], margin=0, **params)  # type: ignore[no-untyped-call]

    @property
    def is_large(self) -> bool:
        return bool(self.enlarged or self.presented)

    # At each change of a container, Panel 1.9 walks every model of every figure in it to tag them, although they tag
    # themselves. It has no public switch for this. Panel 1.11 does not, so this goes when Python 3.11 is dropped.
    if pn.__version__.startswith("1.9."):

        @classmethod
        def _patch_datamodel_ref(cls, props: Any, ref: str, *unused: Any) -> None:
            if f"__ref:{ref}" not in props.tags:
                props.tags.append(f"__ref:{ref}")
