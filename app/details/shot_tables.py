"""Figures from the shots: their tables, the ones to check, and how their θ and box sums scatter."""

from collections.abc import Sequence

import numpy as np

from pspr_core.alignment import angle_difference
from pspr_core.choices import Choices
from pspr_core.io import merged
from pspr_core.physics import Shots, ThetaSignal, result_columns
from pspr_core.quality import ShotHealth
from pspr_core.result import Result
from pspr_core.types import Array, Floats


def join_shots(parts: Sequence[Shots]) -> Shots:
    """Concatenate batches of shots. A per-shot value that a batch lacks is NaN, or empty text."""
    values = {}
    for name in dict.fromkeys(name for part in parts for name in part.values):
        columns = [part.values.get(name, np.full(len(part.names), np.nan)) for part in parts]
        if any(column.dtype.kind != "f" for column in columns):
            columns = [_as_text(column) for column in columns]
        values[name] = np.concatenate(columns)
    health = {name: np.concatenate([getattr(part.health, name) for part in parts]) for name in vars(parts[0].health)}
    return Shots(
        names=tuple(name for part in parts for name in part.names),
        theta=np.concatenate([part.theta for part in parts]),
        theta_std=np.concatenate([part.theta_std for part in parts]),
        points=np.concatenate([part.points for part in parts]),
        health=ShotHealth(**health),
        flagged=np.concatenate([part.flagged for part in parts]),
        values=values,
    )


def _as_text(column: Array) -> Array:
    """Return a column of floats as text, with "" for NaN. Any other column stays as it is."""
    return np.where(np.isnan(column), "", column.astype(str)) if column.dtype.kind == "f" else column


def shots_minus_scan(shots: Shots, choices: Choices) -> Floats | None:
    """Return each shot's θ minus its scanned phase in rad (NaN if it has none), or None if no scan was chosen."""
    if choices.scan is None:
        return None
    scan = shots.values.get(choices.scan)
    if scan is None or scan.dtype.kind != "f":
        return np.full(len(shots.names), np.nan)
    sign = -1 if choices.flip else 1  # as in `Result.theta_minus_scan`
    return angle_difference(shots.theta, sign * scan * choices.scan_factor)


def run_columns(result: Result) -> dict[str, Array]:
    """Return the columns of the table of a result's own shots, with their per-shot values."""
    return merged(result_columns(result), result.decomposition.values)


def new_shot_columns(result: Result, shots: Shots) -> dict[str, Array]:
    """Return the columns of `run_columns` for new shots measured against the result. Refined terms are NaN."""
    columns = shots.figures | {"verdict": np.full(len(shots.names), str(result.verdict))}
    if result.refinement:
        columns |= dict.fromkeys(result.refinement.columns, np.full(len(shots.names), np.nan))
    if (difference := shots_minus_scan(shots, result.choices)) is not None:
        columns["theta_minus_scan"] = difference
    return merged(columns, shots.values)


def shots_to_check(result: Result, tapped: int | None = None) -> list[int]:
    """Return all shots: the tapped one, the flagged, the left-out and the rest, each by falling image residual."""
    kept = result.decomposition.kept
    is_tapped = np.arange(len(kept)) == tapped
    # The last key sorts first, and False comes before True.
    keys = -result.health.shots.image_residual, kept, ~(result.flagged & kept), ~is_tapped
    return list(np.lexsort(keys).tolist())


def least_allan(signal: ThetaSignal) -> tuple[float, float, int]:
    """Return the least Allan deviation and half of its 68 % interval in rad, and the number of shots averaged."""
    best = signal.allan.argmin()
    return float(signal.allan[best]), float(np.ptp(signal.allan_bounds[:, best]) / 2), round(signal.tau[best])
