"""Whether θ follows a column that is said to hold the scanned phase."""

import numpy as np

from ..arrays import Floats
from ..choices import Choices
from ..method import align, angle_difference

SCAN_DOUBT = "θ does not follow the scan"
_ENOUGH_AGREEMENT = 0.6


def follows(theta: Floats, scan: Floats) -> float:
    """1 if θ is the scan up to sign and offset, and near 0 if it has nothing to do with it."""
    if not np.isfinite(theta + scan).any():
        return 0.0
    return float(np.nanmean(np.cos(angle_difference(align(theta, scan).theta(theta), scan))))


def best_scan_unit(theta: Floats, column: Floats) -> str | None:
    """The unit in which θ follows the column, if there is one."""
    scores = {unit: follows(theta, column * factor) for unit, factor in Choices.SCAN_UNITS.items()}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > _ENOUGH_AGREEMENT else None


def scan_doubts(theta: Floats, column: Floats, unit: str) -> list[str]:
    if follows(theta, column * Choices.SCAN_UNITS[unit]) > _ENOUGH_AGREEMENT:
        return []
    better = best_scan_unit(theta, column)
    remedy = f"it does in {better}" if better else "check the column and its unit"
    return [f"{SCAN_DOUBT} in {unit}, so the sign and offset taken from it mean little; {remedy}."]
