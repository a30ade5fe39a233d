"""Simulated runs with known answers."""

from .scenes import EXAMPLES, PATTERNS, Pattern, Simulation, projection_limit, simulate

__all__ = ["EXAMPLES", "PATTERNS", "Pattern", "Simulation", "projection_limit", "simulate"]
