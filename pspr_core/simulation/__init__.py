"""Simulated runs with known answers."""

from .clouds import LAYOUTS, Pattern
from .disturbances import DISTURBANCES
from .examples import EXAMPLES, PATTERNS, finer_example
from .scenes import Simulation, projection_limit, simulate

__all__ = [
    "DISTURBANCES",
    "EXAMPLES",
    "LAYOUTS",
    "PATTERNS",
    "Pattern",
    "Simulation",
    "finer_example",
    "projection_limit",
    "simulate",
]
