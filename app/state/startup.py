"""What a new tab starts with."""

from collections.abc import Mapping

from .saving import Saving
from .tab_state import State


def restore_or_open(state: State) -> None:
    """Restore the state from before a reload, or else open a saved analysis's link or the files named at start-up."""
    tab = state.tab
    if isinstance(tab.inherited, Mapping):
        state.param.update(tab.inherited)
        if state.live:
            state.watching.resume(state.live, state.result)
    elif "saved" in tab.query:
        Saving(state).open(tab.query["saved"])
    elif tab.settings.inputs:
        state.open(tab.settings.inputs, tab.settings.read_options, at_once=True)
