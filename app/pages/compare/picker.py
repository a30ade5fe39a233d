"""The ways to get another run: the one on screen, a result file, or a saved or recent one."""

from collections.abc import Callable
from pathlib import Path

import param

from pspr_core import Progress

from ...assets import asset_text
from ...plots.thumbnails import data_url, result_png
from ...server.tab import Tab
from ...state.analysis import Analysis, from_result_file
from ...state.earlier_runs import load_entry
from ...state.recent_folder import RecentFolder
from ...state.saving import summary_of
from ...state.series import PAGE, named_as_shown
from ...state.tab_state import State
from ...state.workspace import Workspace
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, Tiles
from ...widgets.uploader import Uploader
from ...widgets.view import View

_FEW_ENTRIES = 4  # which get large tiles


class RunPicker(View):
    """Calls `take` with the chosen run, and its id if it is saved. `keep_label` names the button for this run."""

    page = PAGE

    def __init__(self, state: State, tab: Tab, keep_label: str, take: Callable[[Analysis, str], object]) -> None:
        super().__init__(state)
        self._take = take
        self._folders = {
            "Saved": Workspace(state.storage.workspace),
            "Recent": RecentFolder(state.storage.workspace, tab.browser),
        }
        styles = [asset_text("page/compare/picker.css")]
        self._picture = Fragment("run_picture")
        keep = Button(keep_label, self._take_on_screen, look="primary")
        upload = Uploader(
            tab, self._take_file, "Drop or choose a result file", compact=True, margin=0, stylesheets=styles
        )
        self._tiles = Tiles(self._take_entry, label="Saved and recent runs", look="sheet", stylesheets=styles)
        self._on_screen = Container("panel this-run", self._picture, keep, title="This run")
        others = Container("panel scroll", self._tiles, title="Saved and recent runs")
        self.layout = Container("run-picker", self._on_screen, upload, others)
        self.follow(self._draw_this_run, self._list)

    def _take_on_screen(self) -> None:
        if analysis := named_as_shown(self.state):
            self._take(analysis, "")

    def _take_file(self, paths: list[Path]) -> None:
        self._load(str(paths[0]), lambda _: from_result_file(paths[0].name, paths[0]))

    def _take_entry(self, key: str) -> None:
        kind, _, id = key.partition(" ")
        self._load(
            key, lambda progress: load_entry(self._folders[kind].get(id), progress), id if kind == "Saved" else ""
        )

    def _load(self, source: str, load: Callable[[Progress], Analysis], saved_id: str = "") -> None:
        """Load each source in a lane of its own, so that a quick second pick does not cancel the first."""
        self.state.jobs.start(f"pick {source}", load, lambda analysis: self._take(analysis, saved_id))

    @param.depends("state.analysis")
    def _draw_this_run(self) -> None:
        result = self.state.result
        self._picture.fill(url=result and data_url(result_png(result)))
        self._on_screen.note = summary_of(result) if result else ""

    # Other tabs save too, so each visit lists anew.
    @param.depends("state.page", "state.recent_id", "state.workspace_changes")
    def _list(self) -> None:
        entries = [
            (kind, entry)
            for kind, folder in self._folders.items()
            for entry in folder.list()
            if entry.id != self.state.recent_id
        ]
        tiles = [
            {
                "key": f"{kind} {entry.id}",
                "label": f"{kind} run “{entry.name}”",
                "caption": entry.name,
                "tag": f"{kind.lower()} · {entry.summary}",
            }
            for kind, entry in entries
        ]
        pictures = [data_url(entry.thumbnail) for _, entry in entries]
        self._tiles.param.update(tiles=tiles, pictures=pictures)
        self.layout.variant = "alone" if not entries else "few" if len(entries) <= _FEW_ENTRIES else "many"
