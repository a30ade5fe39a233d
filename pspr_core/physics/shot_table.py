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
    std: Floats,
    flagged: Flags,
    left_out: Flags,
    health: ShotHealth,
    points: Floats,
) -> dict[str, Array]:
    """The columns that every shot has, whether it is of the run or new."""
    return {
        "frame": np.arange(len(names)),
        "name": np.array(names, object),
        "theta": theta,
        "theta_std": std,
        "flagged": flagged,
        "left_out": left_out,
        **vars(health),
        "coefficient_j": points[:, 0],
        "coefficient_k": points[:, 1],
    }


def result_columns(result: Result) -> dict[str, Array]:
    """Return the columns of a result's own shots. The verdict is in every row, so that no copied part lacks it."""
    found = result.decomposition
    columns = shot_figures(
        found.names,
        result.theta,
        result.theta_std,
        result.flagged,
        ~found.kept,
        result.health.shots,
        result.points,
    )
    columns["verdict"] = np.full(len(found.kept), str(result.verdict))
    if result.refinement:
        columns |= result.refinement.columns
    if result.theta_minus_scan is not None:
        columns["theta_minus_scan"] = result.theta_minus_scan
    return columns


def shot_dataframe(figures: Mapping[str, Array], values: Mapping[str, Array]) -> "pandas.DataFrame":
    import pandas  # only here, since it takes half a second to load

    return pandas.DataFrame(merged(figures, values))
