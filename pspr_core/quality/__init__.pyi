from . import calibration
from .health import Health, ShotHealth, Thresholds
from .leftovers import component_strengths
from .logged_values import best_scan_unit
from .messages import finding
from .noise import Disturbance
from .pairs import Ring, assess_plane, rank_pairs, suggested_ring, suggestion
from .verdict import without_fringe

__all__ = [
    "Disturbance",
    "Health",
    "Ring",
    "ShotHealth",
    "Thresholds",
    "assess_plane",
    "best_scan_unit",
    "calibration",
    "component_strengths",
    "finding",
    "rank_pairs",
    "suggested_ring",
    "suggestion",
    "without_fringe",
]
