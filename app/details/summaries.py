"""Single numbers and lists of shots that sum up a result."""

import numpy as np

from pspr_core import Decomposition
from pspr_core.refinement import Refinement
from pspr_core.result import Result, has_fringe

SHOT_ORDERS = ("time", "θ", "residual")

_SAMPLE_STEP = 3  # a third of the pixels gives the level well enough, and keeps a click quick
_LEAST_SHARE_OUTSIDE = 0.05  # of the pixels; with fewer, the clouds fill the image and hide the level
_LEVEL_QUANTILE = 0.25  # below the median, because the clouds' wings reach into the masked pixels
_LEAST_NOTABLE_LEVEL = 0.1  # of the clouds' mean, which is also the share by which the contrast drops


def outliers(result: Result) -> list[int]:
    """Return the frames that are flagged and not yet left out, counted from 0. Without a fringe there are none."""
    return np.flatnonzero(result.flagged & result.decomposition.kept).tolist() if has_fringe(result) else []


def shots_in_order(count: int, result: Result | None, order: str) -> list[int]:
    """Return all frames sorted by time, by rising θ or by falling residual. Without a result they go by time."""
    if result is None or order == "time":
        return list(range(count))
    key = result.theta if order == "θ" else -result.health.shots.image_residual
    return list(np.argsort(key, kind="stable").tolist())


def term_spread(refinement: Refinement, name: str) -> float:
    """Return the standard deviation of one per-shot term over the shots, in its own unit."""
    return float(np.nanstd(refinement.columns[name]))


def scan_rms(result: Result) -> float:
    """Return the RMS of θ minus the scanned phase in rad, or NaN if no scan was chosen."""
    difference = result.theta_minus_scan
    return np.nan if difference is None else float(np.sqrt(np.nanmean(difference**2)))


def stray_level(result: Result) -> float:
    """Return the background away from the clouds, such as a camera's offset, in the images' unit.

    It is 0 unless it can be seen and is large enough to lower the contrast B / A.
    """
    background = result.background.ravel()[::_SAMPLE_STEP]
    masked = result.mask.ravel()[::_SAMPLE_STEP]
    outside = background[masked & np.isfinite(background)]
    inside = background[~masked]
    if outside.size < _LEAST_SHARE_OUTSIDE * background.size or not inside.size:
        return 0.0
    level = float(np.quantile(outside, _LEVEL_QUANTILE))
    return level if level > _LEAST_NOTABLE_LEVEL * inside.mean() else 0.0


def shots_used(decomposition: Decomposition) -> str:
    """Return the number of shots in the analysis, as "598 of 600" if some are left out."""
    used = int(decomposition.kept.sum())
    return f"{used:,}" if decomposition.kept.all() else f"{used:,} of {len(decomposition.kept):,}"
