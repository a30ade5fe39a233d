"""Readout smear: a CCD that is lit while it reads out adds a share ε of each column's sum to the whole column.

That is the same in every shot, so it leaves no residual and becomes part of γ. Only the rows beside the clouds show
it: they oscillate with their column's sum, and no less so at the edge of the frame.
"""

from typing import NamedTuple

import numpy as np

from ..fit import Fit
from ..types import Array
from . import calibration

_BANDS = 16
_MOST_PIXELS = 2**14
_SLOWEST_DECAY = 0.7  # of a cloud's tail, from one band to the next


class Smear(NamedTuple):
    """A readout smear: `share` is ε, `along` is "columns" or "rows", and `gamma_bias` the RMS change of γ in rad."""

    share: float
    along: str
    gamma_bias: float


def readout_smear(fit: Fit) -> Smear | None:
    """Return the smear that a fit's fringe shows along its columns or rows, or None."""
    step = int(np.ceil(np.sqrt(fit.fringe.size / _MOST_PIXELS)))
    fringe = np.nan_to_num(fit.fringe[::step, ::step].astype(complex))
    for along, image in (("columns", fringe), ("rows", fringe.T)):
        image = image[image.any(axis=1)]
        if min(image.shape) >= _BANDS and (share := _smear_share(image)):
            # The change is Im(ε·sum / fringe), and each pixel counts by its fringe's power.
            weighted_change = (share * image.sum(axis=0) * np.exp(-1j * np.angle(image))).imag * np.abs(image)
            gamma_bias = float(np.sqrt(np.sum(weighted_change**2) / np.sum(np.abs(image) ** 4)))
            return Smear(share / step, along, gamma_bias)
    return None


def _smear_share(fringe: Array) -> float:
    """Return ε along the columns, from whichever end of them has levelled out, or 0 if neither has."""
    sums = fringe.sum(axis=0)
    bands = np.array([band.mean(axis=0) for band in np.array_split(fringe, _BANDS)])
    power = float(np.vdot(sums, sums).real) + 1e-300
    shares = bands @ sums.conj() / power
    noise = np.sqrt(np.mean(np.abs(bands - shares[:, None] * sums) ** 2, axis=1) / power)
    levels = []
    for end in ([0, 1, 2], [-1, -2, -3]):
        outer = shares[end[0]]
        first, second = np.abs(np.diff(shares[end]))
        decay = min(first / (second + 1e-300), _SLOWEST_DECAY)
        tail = first * decay / (1 - decay)  # the remainder of a geometric decay (Aitken's extrapolation)
        is_level = tail < calibration.SMEAR_TAIL * outer.real
        if (
            is_level
            and calibration.SMEAR_SIGMAS * noise[end[0]] < outer.real < calibration.SMEAR_LEVEL * np.abs(shares).max()
        ):
            levels.append(float(outer.real))
    return min(levels, default=0.0)
