"""The list of runs: this browser's recent work, and the saved analyses."""

from collections.abc import Sequence

import param

from ..plots.thumbnails import data_url
from ..state.recent_work import RecentWork
from ..state.saving import Saving
from ..state.tab_state import State
from ..state.workspace import Saved
from ..widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ..widgets.fragment import Fragment
from ..widgets.inputs import TileAction, Tiles
from ..widgets.view import View

LINK = "?saved={}"
_NOTES_SHOWN = 60  # characters


class Runs(View):
    page = "runs"

    def __init__(self, state: State, recent: RecentWork) -> None:
        super().__init__(state)
        self._recent_work = recent
        self._saving = saving = Saving(state)
        forget = TileAction("Forget", recent.forget, confirm="Forget “{}”?")
        self._recent = Tiles(recent.restore, forget, label="Recent work", look="list")
        self._saved = Tiles(
            saving.open,
            TileAction("Compare with", saving.compare_with, caption="Compare"),
            TileAction("Copy the link to", caption="Copy link", link=LINK),
            TileAction("Rename", saving.rename, prompt="New name:"),
            TileAction("Delete", saving.delete, confirm="Delete “{}” for everyone?"),
            label="Saved analyses",
            look="list",
        )
        self._recent_box = Container("plain", self._recent, title="Recent work", note="kept for this browser only")
        self._saved_box = Container("plain", self._saved, title="Saved analyses", note="for everyone on this server")
        self._hint = Fragment("no_runs")
        self.layout = Container("form", self._recent_box, self._saved_box, self._hint)
        self.follow(self._list)

    # Other tabs change the workspace too, so each opening of the drawer lists it anew.
    @param.depends("state.drawer", "state.recent_id", "state.saved", "state.workspace_changes")
    def _list(self) -> None:
        state = self.state
        recent = [entry for entry in self._recent_work.folder.list() if entry.id != state.recent_id]
        saved = self._saving.workspace.list()
        _show(self._recent, "Continue with", recent)
        _show(self._saved, "Open", saved, state.saved.id if state.saved else "")
        self._recent_box.shown = SHOW_ALL if recent else SHOW_NOTHING
        self._saved_box.shown = SHOW_ALL if saved else SHOW_NOTHING
        self._hint.fill(is_empty=not recent and not saved)


def _show(listing: Tiles, verb: str, entries: Sequence[Saved], current: str = "") -> None:
    def tile(entry: Saved) -> dict[str, object]:
        notes = entry.view.get("display", {}).get("notes", "")[:_NOTES_SHOWN]
        return {
            "key": entry.id,
            "label": f"{verb} {entry.name}",
            "caption": entry.name,
            "note": " · ".join(filter(None, (entry.summary, notes))),
            "tag": f"{entry.saved_at.astimezone():%Y-%m-%d %H:%M}",
            "pressed": entry.id == current or None,
        }

    listing.param.update(tiles=list(map(tile, entries)), pictures=[data_url(entry.thumbnail) for entry in entries])
