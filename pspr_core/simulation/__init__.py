"""Simulated runs with known answers."""

from .clouds import LAYOUTS, Pattern
from .disturbances import DISTURBANCES
from .examples import EXAMPLES, PATTERNS
from .scenes import Simulation, projection_limit, simulate

__all__ = ["DISTURBANCES", "EXAMPLES", "LAYOUTS", "PATTERNS", "Pattern", "Simulation", "projection_limit", "simulate"]
