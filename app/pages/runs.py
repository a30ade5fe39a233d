"""The list of runs: this browser's recent work, and the saved analyses."""

from typing import Any

from ..plots.thumbnails import data_url
from ..state.recent_work import RecentWork
from ..state.saving import Saving
from ..state.tab_state import State
from ..widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ..widgets.fragment import Fragment

PAGE = "runs"


def runs_drawer(state: State, recent: RecentWork) -> Any:
    return Container("form", _recent(state, recent), _saved_list(state))


def _recent(state: State, recent: RecentWork) -> Any:
    listing = Fragment("recent", open=recent.restore, forget=recent.forget)
    card = Container("plain", listing, title="Recent work", note="kept as you go, for this browser only")

    def refresh() -> None:
        entries = [entry for entry in recent.folder.list() if entry.id != state.recent_id]
        listing.fill(entries=[(entry, data_url(entry.thumbnail)) for entry in entries])
        card.shown = SHOW_ALL if entries else SHOW_NOTHING

    state.follow(refresh, "drawer", "recent_id", "workspace_changes", page=PAGE)
    return card


def _saved_list(state: State) -> Any:
    saving = Saving(state)

    def rename(text: str) -> None:
        id, _, name = text.partition(" ")
        saving.rename(id, name)

    listing = Fragment("saved", open=saving.open, compare=saving.compare_with, rename=rename, delete=saving.delete)

    def refresh() -> None:
        entries = [(saved, data_url(saved.thumbnail)) for saved in saving.workspace.list()]
        listing.fill(entries=entries, current=state.saved, can_compare=state.analysis is not None)

    state.follow(refresh, "drawer", "saved", "workspace_changes", page=PAGE)
    return Container("plain", listing, title="Saved analyses", note="a link opens a copy")
