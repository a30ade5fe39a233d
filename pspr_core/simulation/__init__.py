"""Simulated runs with known answers."""

from .chirp_scan import CHIRP_SCAN, simulate_chirp_scan
from .clouds import LAYOUTS, Pattern
from .disturbances import DISTURBANCES
from .examples import EXAMPLES, PATTERNS, finer_example
from .scenes import Simulation, projection_limit, simulate

__all__ = [
    "CHIRP_SCAN",
    "DISTURBANCES",
    "EXAMPLES",
    "LAYOUTS",
    "PATTERNS",
    "Pattern",
    "Simulation",
    "finer_example",
    "projection_limit",
    "simulate",
    "simulate_chirp_scan",
]
