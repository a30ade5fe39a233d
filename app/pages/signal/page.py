"""The page's topics. A new one is a `Topic` and a line of `TOPICS`."""

from ...state.tab_state import State
from ..exports import Exports
from ..topics import Topic, TopicPage
from .base import PAGE
from .boxes import BoxIntegration
from .gravity import Gravity
from .health import ShotHealth
from .noise import NoiseBudget
from .theta import Stability, ThetaCourse

SWITCH = "shots"
# The keys are saved, so a change needs an entry in `migration.py`.
TOPICS: dict[str, tuple[str, type[Topic]]] = {
    "signal": ("Phase θ", ThetaCourse),
    "gravity": ("g", Gravity),
    "allan": ("Allan deviation", Stability),
    "noise": ("Noise budget", NoiseBudget),
    "boxes": ("Box integration", BoxIntegration),
    "each_shot": ("Each shot", ShotHealth),
}


class SignalPage(TopicPage):
    page = PAGE

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports, SWITCH, TOPICS)
