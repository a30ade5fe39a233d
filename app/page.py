"""One browser tab's page: its state, and the views around it."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import panel as pn
from panel.io.state import set_curdoc
from panel_material_ui.template.base import Page

from .assets import asset_path
from .saving import Saving
from .server.tab import Tab
from .state import State
from .views.analysis import analysis_page
from .views.compare import compare_page
from .views.data import data_page
from .views.downloader import Downloader
from .views.exports import Exports
from .views.pairs import pairs_page
from .views.parts import Box
from .views.planning import planning_page
from .views.share import share_page
from .views.shots import shots_page
from .views.sidebar import sidebar
from .views.status import navigation, notices
from .views.wavefront import wavefront_page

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
    scheduler = _Scheduler(tab, pn.state.curdoc)
    state = State(tab, scheduler)
    downloader = Downloader(tab)
    exports = Exports(state, downloader)
    builders: dict[str, Callable[[], Any]] = {
        "Data": lambda: data_page(state),
        "Analysis": lambda: analysis_page(state),
        "All pairs": lambda: pairs_page(state),
        "Shots": lambda: shots_page(state),
        "Wavefront": lambda: wavefront_page(state),
        "Compare": lambda: compare_page(state, exports),
        "Save and share": lambda: share_page(state, exports),
        "Plan a run": lambda: planning_page(state),
    }
    slots = {name: Box("slot") for name in builders}
    pages = Box("pages", *slots.values(), announce=True)
    pages.on_msg(lambda _: scheduler.arrived("drawn"))
    pn.state.onload(lambda: scheduler.arrived("connected"))

    def turn() -> None:
        """A page is built at its first visit, so that the tab opens quickly."""
        if not slots[state.page].items:
            slots[state.page].items = [builders[state.page]()]
        pages.shown = list(slots).index(state.page)

    begin(state)
    state.follow(turn, "page")
    icon = asset_path("icon.svg")
    return Page(
        title="PSPR",
        logo=icon,
        favicon=icon,
        site_url="",
        header=[navigation(state, list(builders))],
        sidebar=[sidebar(state, exports), downloader],
        sidebar_width=272,
        sidebar_resizable=False,
        main=[Box("main", pages, notices(state), sizing_mode="stretch_both")],
        busy_indicator=None,
        theme_config=_THEME,
        sx=_FRAME,
    )


def begin(state: State) -> None:
    """Take up the work from before a reload, a saved analysis's link, or the files named at start-up."""
    tab = state.tab
    if isinstance(tab.inherited, Mapping):
        state.param.update(tab.inherited)
        if state.live:
            state.watching.resume(state.live, state.result)
    elif "saved" in tab.query:
        Saving(state).open(tab.query["saved"])
    elif tab.settings.inputs:
        state.open(tab.settings.inputs, tab.settings.read_options, at_once=True)


class _Scheduler:
    """Runs actions under the document's lock, without which Bokeh's models may not change.

    They wait for the page: until it is connected Panel drops changes, and until it is drawn a box misses them.
    """

    def __init__(self, tab: Tab, document: Any) -> None:
        self._tab, self._document = tab, document
        self._waiting: list[Callable[[], None]] | None = []
        self._awaited = {"connected", "drawn"}
        self._lock = threading.Lock()

    def __call__(self, action: Callable[[], None], delay_ms: int = 0) -> None:
        with self._lock:
            if self._waiting is not None:
                self._waiting.append(action)
            elif delay_ms and not self._tab.closed:
                self._document.add_timeout_callback(partial(self._run, action), delay_ms)
            elif not self._tab.closed:
                self._document.add_next_tick_callback(partial(self._run, action))

    def arrived(self, stage: str) -> None:
        with self._lock:
            self._awaited.discard(stage)
            if self._awaited:
                return
            waiting, self._waiting = self._waiting or [], None
        for action in waiting:
            self(action)

    def _run(self, action: Callable[[], None]) -> None:
        with set_curdoc(self._document), pn.io.hold(self._document):
            action()
