"""The page's four views, and the switch and the drop zone above them."""

from functools import partial

import param

from ...server.tab import Tab
from ...state.opening import SWITCH
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Switch
from ...widgets.uploader import Uploader
from ..shell.frame import Builders, LazyStack
from .base import PAGE, DataView
from .cleaning import CleaningView
from .planning import Planner
from .preview import PreviewView
from .sources import browsable_folder, sources

_LABELS = {"files": "Open a run", "preview": "Preview", "cleaning": "Cleaning", "planning": "Plan a run"}
_HINT = "TIFF, PNG, HDF5, NumPy, FITS, MATLAB and more, with their log. You see a preview first."


def _offered(state: State) -> dict[str, str]:
    """Return the keys of the views that have something to show, by their labels."""
    needed = {"preview": state.chosen_files, "cleaning": state.analysis}
    return {label: key for key, label in _LABELS.items() if needed.get(key, True)}


def _in_front(state: State) -> str:
    view = state.display.views.get(SWITCH, "")
    return view if view in _offered(state).values() else "files"


class DataPage(DataView):
    def __init__(self, state: State, tab: Tab) -> None:
        super().__init__(state)
        builders: Builders = {
            "files": partial(sources, state, tab),
            "preview": partial(PreviewView, state, tab),
            "cleaning": partial(CleaningView, state),
            "planning": partial(Planner, state),
        }
        self._stack = LazyStack("stack", builders)
        self.layout = self._stack.layout
        self.follow(self._turn)

    @param.depends("state.display.views", "state.chosen_files", "state.analysis")
    def _turn(self) -> None:
        self._stack.show(_in_front(self.state))


class DropZone(DataView):
    """Takes files from anywhere. The shell holds it on every page, and shows it above this one."""

    chosen = param.String("files", label="Data views", doc="The key of the view in the switch.")

    def __init__(self, state: State, tab: Tab) -> None:
        super().__init__(state)
        self._lists_folder = browsable_folder(tab) is not None
        self._switch = Switch.from_param(self.param.chosen, description="")
        self.on_input("chosen", partial(state.switch_view, SWITCH))
        self._uploader = Uploader(tab, state.open, whole_page=True, hint=_HINT, margin=0)
        self._uploader.param.watch(
            lambda _: state.param.update(page=PAGE, drawer="", enlarged="", slide=None), "started"
        )
        self.layout = Container("arrival", Container("line", self._switch), self._uploader)
        self.follow(self._turn)

    @param.depends("state.display.views", "state.chosen_files", "state.analysis")
    def _turn(self) -> None:
        view = _in_front(self.state)
        self._switch.options = _offered(self.state)
        self.show_values(chosen=view)
        # The status strip and the server's folder take room from the zone.
        self.layout.variables = {"--others": f"{54 * bool(self.state.analysis) + 190 * self._lists_folder}px"}
        self.layout.variant = self._uploader.look = "large" if view == "files" else "slim"
