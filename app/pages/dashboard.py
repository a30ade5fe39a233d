"""One browser tab's page: its state, and the views around it."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..assets import asset_path
from ..server.tab import Tab
from ..state.startup import restore_or_open
from ..state.tab_state import PAGES, State
from ..widgets.connection import Connection
from ..widgets.container import Container
from ..widgets.downloader import Downloader
from .analysis import analysis_page
from .cleaning import cleaning_page
from .compare import compare_page
from .data import data_page
from .exports import Exports
from .noise import noise_page
from .pairs import pairs_page
from .planning import planning_page
from .region import region_editor
from .scheduler import Scheduler
from .share import share_page
from .shots import shots_page
from .sidebar import sidebar
from .status import navigation, notices
from .wavefront import wavefront_page

_SHARED_THEME = {"chart_style": "standard", "typography": {"fontSize": 13, "button": {"textTransform": "none"}}}
_THEME = {
    "light": {"palette": {"primary": {"main": "#1f5f9e"}}, **_SHARED_THEME},
    "dark": {"palette": {"primary": {"main": "#8ec5f5"}}, **_SHARED_THEME},
}
_FRAME = {
    ".MuiToolbar-root": {"minHeight": 44, "height": 44, "margin": 0},
    ".MuiAppBar-root": {
        "height": 44,
        "backgroundColor": "#17324d",
        "backgroundImage": "none",
        "color": "#fff",
        "boxShadow": "none",
    },
    ".title": {"fontSize": 19, "fontWeight": 700},
    ".logo": {"maxHeight": 28},
}


def make_page(tab: Tab) -> Any:
    scheduler = Scheduler(tab, pn.state.curdoc)
    state = State(tab, scheduler)
    recent = restore_or_open(state)
    downloader = Downloader(tab)
    exports = Exports(state, downloader)
    builders: dict[str, Callable[[], Any]] = {
        "Data": lambda: data_page(state, recent),
        "Cleaning": lambda: cleaning_page(state),
        "Analysis": lambda: analysis_page(state),
        "All pairs": lambda: pairs_page(state, exports),
        "Shots": lambda: shots_page(state, exports),
        "Noise": lambda: noise_page(state),
        "Wavefront": lambda: wavefront_page(state, exports),
        "Compare": lambda: compare_page(state, exports),
        "Save and share": lambda: share_page(state, exports),
        "Plan a run": lambda: planning_page(state),
    }
    slots = {name: Container("slot") for name in PAGES}
    pages = Container("pages", *slots.values(), announce=True)
    pages.on_msg(lambda _: scheduler.arrived("drawn"))
    pn.state.onload(lambda: scheduler.arrived("connected"))

    def turn() -> None:
        """A page is built at its first visit, so that the tab opens quickly."""
        if not slots[state.page].items:
            slots[state.page].items = [builders[state.page]()]
        pages.shown = PAGES.index(state.page)

    state.follow(turn, "page")
    icon = asset_path("icon.svg")
    return pmui.Page(  # type: ignore[attr-defined]
        title="PSPR",
        logo=icon,
        favicon=icon,
        site_url="",
        header=[navigation(state), Connection(tab, pn.state.curdoc)],
        sidebar=[sidebar(state, exports), downloader],
        sidebar_width=272,
        sidebar_resizable=False,
        main=[Container("main", pages, notices(state), footer=[region_editor(state)], sizing_mode="stretch_both")],
        busy_indicator=None,
        theme_config=_THEME,
        sx=_FRAME,
    )
