"""The simulated chirp scan, which the page and `pspr simulate` offer beside the examples of `simulate`."""

from collections.abc import Mapping
from typing import Any

from pspr_core import Progress, PSPRError, Simulation, simulate
from pspr_core.simulation import simulate_chirp_scan

CHIRP_EXAMPLE = "chirp-scan"
_ADJUSTABLE = ("images", "atoms", "shape", "seed")


def is_chirp_scan(keywords: Mapping[str, Any]) -> bool:
    return keywords.get("example") == CHIRP_EXAMPLE


def simulate_any(keywords: Mapping[str, Any], progress: Progress) -> Simulation:
    """Simulate the chirp scan if `example` names it, and else call `simulate`."""
    if not is_chirp_scan(keywords):
        return simulate(**keywords, progress=progress)
    given = {name: value for name, value in keywords.items() if name != "example"}
    if unused := sorted(given.keys() - {*_ADJUSTABLE}):
        raise PSPRError(f"The chirp scan has no {unused[0].replace('_', ' ')}; give only {', '.join(_ADJUSTABLE)}.")
    return simulate_chirp_scan(**given, progress=progress)
