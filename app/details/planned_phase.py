"""The phase map that a simulation will have, without making its shots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import pspr_core
from pspr_core import Grid, Simulation
from pspr_core.types import Floats

_CLOUD_EDGE = 0.02  # of the peak density


def planned_phase(keywords: Mapping[str, Any]) -> tuple[Floats, Grid]:
    """Return the true γ in rad for these keywords of `simulate`, with NaN outside the clouds, and its grid."""
    one_shot: dict[str, Any] = {**keywords, "images": 1, "disturbances": None, "shot_noise": False}
    return true_phase(pspr_core.simulate(**one_shot))


def true_phase(truth: Simulation) -> tuple[Floats, Grid]:
    """Return a simulation's γ in rad, with NaN outside the clouds, and its grid."""
    gamma = np.where(truth.density > _CLOUD_EDGE * truth.density.max(), truth.gamma, np.nan)
    return gamma, Grid.within(gamma.shape, None, 1)
