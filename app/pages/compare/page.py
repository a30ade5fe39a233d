"""The page's topics."""

from ...state.series import PAGE, SERIES_VIEW, SWITCH
from ...state.tab_state import State
from ..exports import Exports
from ..topics import Topic, TopicPage
from .series import SeriesTopic
from .two_runs import TwoRuns

# The keys are saved, so a change needs an entry in `migration.py`.
TOPICS: dict[str, tuple[str, type[Topic]]] = {
    "two_analyses": ("Two runs", TwoRuns),
    SERIES_VIEW: ("A series", SeriesTopic),
}


class ComparePage(TopicPage):
    page = PAGE

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports, SWITCH, TOPICS)
