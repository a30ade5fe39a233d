"""The shots as they would have been without the disturbances that a refinement has fitted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from ..method import Ellipse, corrected_coefficients
from ..progress import Progress, silent
from ..result import Result

# Each shot's model has to be drawn, so a long run or a large image gives an evenly spaced sample.
_MOST_SHOTS, _FEWEST_SHOTS, _MOST_VALUES = 400, 30, 10_000_000


@dataclass(frozen=True, eq=False)
class TightenedRing:
    """The pair's `points` (shots, 2) for the frames in `shots`, and the refined model's `ellipse` through them.

    The widths are the ring's RMS width over its radius.
    """

    shots: Array
    points: Floats
    ellipse: Ellipse
    width_before: float
    width_after: float


def tightened_ring(result: Result, progress: Progress = silent) -> TightenedRing:
    """Take each shot's fitted disturbances out of its two coefficients.

    Examples
    --------
    >>> from pspr_core import analyze, simulate
    >>> images = simulate(images=60, shape=(16, 32), number_noise=0.05, random_phases=True).images
    >>> ring = tightened_ring(analyze(images, method="refined"))
    >>> ring.width_after < ring.width_before / 4
    True
    """
    found, shots = result.decomposition, _sampled_shots(result)
    patterns = np.nan_to_num(found.patterns(result.pair))

    def project(image: Floats) -> Floats:
        return np.tensordot(patterns, np.nan_to_num(image), 2)

    before = found.points(result.pair)[shots]
    after = before - [project(image) for image in _disturbances(result, shots, progress)]
    axes = [project(result.amplitude * np.cos(result.gamma + turn)) for turn in (0, np.pi / 2)]
    model = Ellipse(project(result.background - found.mean), np.column_stack(axes))
    widths = (
        float(np.abs(corrected_coefficients(points, ellipse)).std())
        for points, ellipse in ((before, result.ellipse or model), (after, model))
    )
    return TightenedRing(shots, after, model, *widths)


def tightened_pixel(result: Result, intensity: Floats, pixel: tuple[int, int], progress: Progress = silent) -> Floats:
    """One pixel's intensity in each shot less the fitted disturbances there. It is NaN outside the sample."""
    shots, tightened = _sampled_shots(result), np.full(len(intensity), np.nan)
    tightened[shots] = intensity[shots] - [image[pixel] for image in _disturbances(result, shots, progress)]
    return tightened


def _sampled_shots(result: Result) -> Array:
    shots = np.flatnonzero(np.isfinite(result.theta))
    most = np.clip(_MOST_VALUES // result.gamma.size, _FEWEST_SHOTS, _MOST_SHOTS)
    return shots[:: -(-len(shots) // most)]


def _disturbances(result: Result, shots: Array, progress: Progress) -> Iterator[Floats]:
    """Each shot's full model less A + B·cos(θ + γ)."""
    for done, shot in enumerate(shots.tolist()):
        progress("Taking out the fitted terms", done / len(shots))
        yield result.rebuild(shot) - result.background - np.nan_to_num(result.amplitude * np.cos(result.phase(shot)))
