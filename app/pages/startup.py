"""Joins a state to the server's tab, and decides what a new tab starts with."""

from collections.abc import Mapping

from ..server.tab import Tab
from ..state.jobs import Schedule
from ..state.kept_series import KeptSeries
from ..state.recent_work import RecentWork
from ..state.saving import Saving
from ..state.storage import Storage
from ..state.tab_state import State


def restore_or_open(tab: Tab, schedule: Schedule) -> tuple[State, RecentWork]:
    """Restore the work from before a reload, or else open a saved analysis's link or the files named at start-up.

    Returns the state, and what keeps its work on disk from then on.
    """
    settings = tab.settings
    storage = Storage(settings.workspace, settings.limits, tab.temporary, tab.release_uploads, tab.uploads.shelve)
    state = State(schedule, storage)
    inherited = tab.inherited if isinstance(tab.inherited, Mapping) else {}
    state.update(**inherited)
    state.keep_with(tab.keep)
    tab.on_close(state.close)
    recent = RecentWork(state, tab, tab.uploads.reclaim)
    KeptSeries(state, recent.folder).restore()
    if inherited:
        recent.note_shown(state.recent_id)
        if state.live:
            state.watching.resume(state.live, state.result)
    elif id := recent.folder.shown_in(tab.predecessor_key):
        recent.note_shown(id)  # at once, in case the page is reloaded again while the analysis loads
        recent.restore(id, to_its_page=True)
    elif "saved" in tab.query:
        Saving(state).open(tab.query["saved"])
    elif settings.inputs:
        state.open(settings.inputs, settings.read_options, at_once=True)
    return state, recent
