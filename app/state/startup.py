"""What a new tab starts with."""

from collections.abc import Mapping

from .recent_work import RecentWork
from .saving import Saving
from .tab_state import State


def restore_or_open(state: State) -> RecentWork:
    """Restore the work from before a reload, or else open a saved analysis's link or the files named at start-up.

    Returns what keeps the tab's work on disk from then on.
    """
    tab = state.tab
    inherited = tab.inherited if isinstance(tab.inherited, Mapping) else {}
    state.param.update(inherited)
    recent = RecentWork(state)
    if inherited:
        recent.note_shown(state.recent_id)
        if state.live:
            state.watching.resume(state.live, state.result)
    elif id := recent.folder.shown_in(tab.predecessor_key):
        recent.note_shown(id)  # at once, in case the page is reloaded again while the analysis loads
        recent.restore(id, to_its_page=True)
    elif "saved" in tab.query:
        Saving(state).open(tab.query["saved"])
    elif tab.settings.inputs:
        state.open(tab.settings.inputs, tab.settings.read_options, at_once=True)
    return recent
