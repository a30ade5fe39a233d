"""The table of shots, for data frames and CSV files alike."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array, Flags, Floats
from .io.tables.columns import merged
from .quality.health import ShotHealth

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


def shot_dataframe(figures: Mapping[str, Array], values: Mapping[str, Array]) -> "pandas.DataFrame":
    import pandas  # only here, since it takes half a second to load

    return pandas.DataFrame(merged(figures, values))
