"""One browser tab: its state, and which view stands in each place of the shell."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..assets import asset_path
from ..server.tab import Tab
from ..widgets.connection import Connection
from ..widgets.container import Container
from ..widgets.theme import ThemeButton
from .compare.page import ComparePage
from .components.page import ComponentsPage
from .data.page import DataPage, DropZone
from .exports import Exports
from .notes import Notes
from .runs import Runs
from .scheduler import Scheduler
from .share import Share
from .shell.findings import Findings
from .shell.frame import Builders, Drawers, Pages, help_drawer
from .shell.header import Header
from .shell.messages import Messages
from .shell.region import RegionEditor
from .shell.settings import Settings
from .shell.status import StatusStrip, WatchStrip
from .signal.page import SignalPage
from .startup import restore_or_open
from .wavefront.page import WavefrontPage

_SHARED_THEME = {"chart_style": "standard", "typography": {"fontSize": 13, "button": {"textTransform": "none"}}}
_THEME = {
    "light": {"palette": {"primary": {"main": "#1f5f9e"}}, **_SHARED_THEME},
    "dark": {"palette": {"primary": {"main": "#8ec5f5"}}, **_SHARED_THEME},
}


def make_page(tab: Tab) -> Any:
    scheduler = Scheduler(tab, pn.state.curdoc)
    state, recent = restore_or_open(tab, scheduler)
    exports = Exports(state, tab)
    pages: Builders = {
        "data": partial(DataPage, state, tab),
        "components": partial(ComponentsPage, state, exports),
        "signal": partial(SignalPage, state, exports),
        "wavefront": partial(WavefrontPage, state, exports),
        "compare": partial(ComparePage, state, exports),
    }
    drawers: Builders = {
        "runs": partial(Runs, state, recent),
        "notes": partial(Notes, state),
        "help": help_drawer,
        "share": partial(Share, state, exports),
        "findings": partial(Findings, state),
        "settings": partial(Settings, state),
    }
    theme = ThemeButton(margin=0)  # type: ignore[no-untyped-call]
    shell = Container(
        "shell",
        Header(state, theme),
        StatusStrip(state),
        WatchStrip(state, exports),
        Drawers(state, drawers),
        Pages(state, pages, DropZone(state, tab)),
        Messages(state),
        footer=[pn.panel(RegionEditor(state)), exports.downloader, Connection(tab, pn.state.curdoc)],
        announce=True,
        sizing_mode="stretch_both",
    )
    state.follow(lambda: setattr(shell, "variant", "" if state.slide is None else "presenting"), "slide")
    shell.on_msg(lambda _: scheduler.arrived("drawn"))
    pn.state.onload(lambda: scheduler.arrived("connected"))
    # The Page gives the colours of both themes to the CSS and to Bokeh's figures. Its own bar is not used.
    page = pmui.Page(  # type: ignore[attr-defined]
        title="PSPR",
        favicon=asset_path("icon.svg"),
        main=[shell],
        busy_indicator=None,
        theme_config=_THEME,
        sx={".MuiAppBar-root, .MuiToolbar-root": {"display": "none"}},
    )
    state.follow(lambda: setattr(page, "dark_theme", theme.dark), theme.param.dark)
    return page
