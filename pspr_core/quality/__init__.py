"""Whether to believe a result: the pairs' ranking, the shots' health, the error bars and the verdict."""

from .budget import Disturbance
from .health import Health, ShotHealth, Thresholds
from .mixtures import Split
from .pairs import Ring, rank_pairs, suggestion
from .scan import best_scan_unit
from .verdict import DOUBTFUL, FORMS_A_RING, GOOD, NO_FRINGE, Verdict, milliradians, pair_name, without_fringe

__all__ = [
    "DOUBTFUL",
    "FORMS_A_RING",
    "GOOD",
    "NO_FRINGE",
    "Disturbance",
    "Health",
    "Ring",
    "ShotHealth",
    "Split",
    "Thresholds",
    "Verdict",
    "best_scan_unit",
    "milliradians",
    "pair_name",
    "rank_pairs",
    "suggestion",
    "without_fringe",
]
