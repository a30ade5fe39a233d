from . import calibration
from .health import Health, ShotHealth, Thresholds
from .logged_values import best_scan_unit
from .messages import finding
from .noise import Disturbance
from .pairs import Ring, rank_pairs, suggestion
from .verdict import without_fringe

__all__ = [
    "Disturbance",
    "Health",
    "Ring",
    "ShotHealth",
    "Thresholds",
    "best_scan_unit",
    "calibration",
    "finding",
    "rank_pairs",
    "suggestion",
    "without_fringe",
]
