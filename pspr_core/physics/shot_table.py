"""The table of shots, for data frames and CSV files alike."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..io.tables.columns import merged
from ..quality.health import ShotHealth
from ..result import Result
from ..types import Array, Flags, Floats

if TYPE_CHECKING:
    import pandas


def shot_figures(
    names: Sequence[str],
    theta: Floats,
    theta_std: Floats,
    flagged: Flags,
    left_out: Flags,
    health: ShotHealth,
    points: Floats,
) -> dict[str, Array]:
    """Return the columns that every shot has, whether it belongs to the run or is new."""
    return {
        "frame": np.arange(len(names)),
        "name": np.array(names, object),
        "theta": theta,
        "theta_std": theta_std,
        "flagged": flagged,
        "left_out": left_out,
        **vars(health),
        "coefficient_j": points[:, 0],
        "coefficient_k": points[:, 1],
    }


def result_columns(result: Result) -> dict[str, Array]:
    """Return the columns of a result's own shots. The verdict is in every row, so that no copied part lacks it."""
    decomposition = result.decomposition
    columns = shot_figures(
        names=decomposition.names,
        theta=result.theta,
        theta_std=result.theta_std,
        flagged=result.flagged,
        left_out=~decomposition.kept,
        health=result.health.shots,
        points=result.points,
    )
    columns["verdict"] = np.full(len(decomposition.kept), str(result.verdict))
    if result.refinement:
        columns |= result.refinement.columns
    if result.theta_minus_scan is not None:
        columns["theta_minus_scan"] = result.theta_minus_scan
    return columns


def shot_dataframe(figures: Mapping[str, Array], values: Mapping[str, Array]) -> "pandas.DataFrame":
    """Return a data frame with a row for each shot: its `figures`, then its per-shot `values`."""
    import pandas  # only here, since it takes half a second to load

    return pandas.DataFrame(merged(figures, values))
