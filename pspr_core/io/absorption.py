"""From camera counts to the signal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .discovery.roles import IMAGE


def light(frames: Mapping[str, NDArray[Any]], role: str) -> NDArray[Any]:
    """Return the counts of one role's frames minus their dark, as floats."""
    dtype = np.float64 if frames[role].dtype == np.float64 else np.float32
    dark = frames.get(f"{role}_dark", frames.get("dark", np.zeros((), np.uint8)))
    with np.errstate(all="ignore"):
        difference: NDArray[Any] = np.subtract(frames[role], dark, dtype=np.result_type(frames[role], dark, dtype))
        return difference.astype(dtype, copy=False)


def signal(frames: Mapping[str, NDArray[Any]], probe: NDArray[Any] | None = None) -> NDArray[Any]:
    """Return the optical density −ln((atoms − dark) / (probe − dark)), or without a probe the image minus its dark.

    A pixel where either difference is not positive has no optical density, and is NaN. `probe` is that role's `light`,
    if it is known already.
    """
    if "probe" not in frames:
        role = IMAGE if IMAGE in frames else "atoms"
        return light(frames, role) if len(frames) > 1 else frames[role]
    with np.errstate(all="ignore"):
        probe = light(frames, "probe") if probe is None else probe
        density: NDArray[Any] = np.log(probe / light(frames, "atoms"))
        density[~((probe > 0) & np.isfinite(density))] = np.nan
        return density
