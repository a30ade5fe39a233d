"""Where a run can come from besides the drop zone: the examples, and the folder on the server."""

from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePosixPath

import param
from jinja2.filters import do_filesizeformat

from pspr_core import PSPRError
from pspr_core.simulation import CHIRP_SCAN, finer_example, simulate_chirp_scan

from ...chirp_example import CHIRP_EXAMPLE
from ...details.planned_phase import planned_phase, true_phase
from ...plots import maps
from ...plots.thumbnails import data_url, map_png
from ...server.data_folder import list_folder, resolve_contents, resolve_inside
from ...server.tab import Tab
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fold import Fold
from ...widgets.inputs import Button, Tiles
from .base import DataView, data_tiles

_MOST_ENTRIES = 500
_EXAMPLE_ROWS = 64
_FEATURED = {
    "curved": ("Curved", "The paper's 2x² + 4y"),
    "buried-fringe": ("Buried fringe", "It hides in pc2 and pc4"),
    CHIRP_EXAMPLE: ("Chirp scan", "g from three values of T"),
    "raw-absorption": ("Raw absorption", "Probe fringes, failed shots"),
}
_FOLDED = {
    "gradiometer": ("Gradiometer", "Four ports, pulse errors"),
    "tilted": ("Tilted", "The paper's 4x + 4y"),
    "gentle": ("Gentle", "The paper's 4(0.2x)² + 2y"),
    "weak-aberration": ("Weak aberration", "A thin ellipse in lab noise"),
}


def browsable_folder(tab: Tab) -> Path | None:
    """Return the data folder, or else a folder that the server was started on."""
    return tab.settings.data_folder or next((path for path in tab.settings.inputs if path.is_dir()), None)


def sources(state: State, tab: Tab) -> Container:
    """Return the examples, and under them any folder on the server."""
    more = Fold("More examples", _example_tiles(state, _FOLDED))
    examples = Container("panel", _example_tiles(state, _FEATURED), more, title="Examples", note="all simulated")
    folder = browsable_folder(tab)
    return Container("sources", examples, *([ServerFolder(state, folder)] if folder else []))


def _example_tiles(state: State, examples: dict[str, tuple[str, str]]) -> Tiles:
    return data_tiles(
        lambda name: _open_example(state, name, examples[name][0]),
        look="examples",
        tiles=[{"key": key, "label": name, "caption": name, "tag": text} for key, (name, text) in examples.items()],
        pictures=list(map(_example_picture, examples)),
    )


def _open_example(state: State, name: str, title: str) -> None:
    if name == CHIRP_EXAMPLE:
        keywords = {"example": name, "shape": (_EXAMPLE_ROWS, 2 * _EXAMPLE_ROWS)}
        state.simulate(title, keywords, page="signal", views={"shots": "gravity"})
    else:
        state.simulate(title, finer_example(name, _EXAMPLE_ROWS))


@cache
def _example_picture(name: str) -> str:
    rows = 2 * _EXAMPLE_ROWS
    if name == CHIRP_EXAMPLE:
        gamma, grid = true_phase(
            simulate_chirp_scan(images=len(CHIRP_SCAN["pulse_separations"]), shape=(rows, 2 * rows))
        )
    else:
        gamma, grid = planned_phase(finer_example(name, rows))
    return data_url(map_png(maps.cyclic("example", "", gamma, grid), gamma.size))


class ServerFolder(DataView):
    """Lists a folder on the server. A click enters a folder, or opens a file."""

    place = param.String("", doc="The folder that is listed, relative to the root.")

    def __init__(self, state: State, root: Path) -> None:
        super().__init__(state)
        self._root = root
        self._entries = data_tiles(self._pick, label="Files", look="names")
        self._up = Button("Up", lambda: self._enter("/".join(PurePosixPath(self.place).parts[:-1])))
        open_folder = Button("Open this folder", lambda: self._open(self.place))
        self._watch = Button(
            "Watch it for new shots",
            lambda: self._guarded(lambda: state.watch(resolve_inside(root, self.place))),
            description="Measure each new shot in this folder against the analysis on screen",
        )
        tools = [Container("line", self._up, open_folder, self._watch)]
        self.layout = Container("panel folder", self._entries, title="Data on the server", tools=tools)
        self.follow(self._list)

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except PSPRError as error:
            self.state.fail(str(error))

    def _pick(self, key: str) -> None:
        (self._enter if key.endswith("/") else self._open)(key.removesuffix("/"))

    def _enter(self, relative: str) -> None:
        self.place = relative

    def _open(self, relative: str) -> None:
        self._guarded(lambda: self.state.open([resolve_contents(self._root, relative)]))

    @param.depends("place", "state.page", "state.analysis", "state.display.views")
    def _list(self) -> None:
        try:
            entries = list_folder(self._root, self.place)
        except PSPRError as error:
            self.state.fail(str(error))
            entries = []
        tiles = []
        for entry in entries[:_MOST_ENTRIES]:
            slash = "/" * entry.is_folder
            size = "" if entry.is_folder else do_filesizeformat(entry.size)
            name = entry.name + slash
            tiles.append({"key": entry.relative + slash, "label": name, "caption": name, "tag": size})
        self._entries.tiles = tiles
        count = f" · the first {len(tiles):,} of {len(entries):,}" if len(entries) > len(tiles) else ""
        path = PurePosixPath(self._root.resolve().name, self.place)
        self.layout.note = f"{path}/{count if entries else ' is empty'}"
        self._up.shown = bool(self.place)
        self._watch.shown = self.state.ring_result is not None
