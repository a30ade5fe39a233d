"""Slow changes over a run. During an ordered scan, part of one is the same as a change of γ."""

import numpy as np

from ..arrays import Floats

FEWEST_SHOTS_FOR_DRIFTS = 40
_DEGREES = np.arange(1, 7)
_SIZES = _DEGREES**-1.5 / np.linalg.norm(_DEGREES**-1.5)  # between those of a ramp and of a random walk


def drift_shapes(times: Floats) -> Floats:
    """(shots, shapes): Legendre polynomials of time, whose sum with standard normal factors drifts by 1 RMS."""
    if len(times) < FEWEST_SHOTS_FOR_DRIFTS:
        return np.zeros((len(times), len(_DEGREES)))
    scaled = 2 * (times - times.min()) / np.ptp(times) - 1
    shapes = np.polynomial.legendre.legvander(scaled, _DEGREES[-1])[:, 1:]
    shapes -= shapes.mean(axis=0)
    return np.asarray(shapes / shapes.std(axis=0) * _SIZES)


def outside_fringe(series: Floats, theta: Floats) -> Floats:
    """What is left of each column once 1, cos θ and sin θ, which the maps can take up, are regressed out."""
    design = np.column_stack([np.ones_like(theta), np.cos(theta), np.sin(theta)])
    return np.asarray(series - design @ np.linalg.lstsq(design, series)[0])
