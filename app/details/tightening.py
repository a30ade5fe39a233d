"""The shots as they would have been without the disturbances that a refinement has fitted."""

from dataclasses import dataclass

import numpy as np

from pspr_core._engine import bin_pixels, summed_by_bands
from pspr_core.errors import PSPRError
from pspr_core.method import Ellipse, corrected_coefficients
from pspr_core.refinement import Refinement
from pspr_core.result import Result
from pspr_core.types import Array, Floats, Progress, silent

# Each shot's model has to be drawn, so a long run or a large image gives an evenly spaced sample.
_SAMPLE_SHOTS, _MOST_VALUES = (30, 400), 10_000_000
_STEP = "Taking out the fitted terms"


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
    found, fit, refinement = result.decomposition, result.fit, _refinement_of(result)
    # The terms were fitted in these bins, so nothing finer shows in them.
    binning, shots = refinement.coarsening.binning, _sampled_shots(result)
    canvas = refinement.canvas(fit, found.grid.binning).binned(binning)
    patterns = list(
        found.patterns(result.pair) if result.mix is None else np.tensordot(result.mix, found.components, 1)
    )
    coarse = np.nan_to_num([binning**2 * bin_pixels(pattern, binning) for pattern in patterns])
    before = result.points[shots]
    after = before.copy()
    for done, shot in enumerate(shots.tolist()):
        progress(_STEP, done / len(shots))
        plain = canvas.background + (canvas.fringe * np.exp(1j * fit.theta[shot])).real
        after[done] -= np.tensordot(coarse, np.nan_to_num(canvas.image(refinement.shot(fit, shot)) - plain), 2)

    def projections(first: Floats, second: Floats, a: Floats, mean: Floats, b: Floats, gamma: Floats) -> Floats:
        images = np.nan_to_num([a - mean, b * np.cos(gamma), -b * np.sin(gamma)])
        return np.asarray(np.nan_to_num([first, second]) @ images.T)

    sums = summed_by_bands(projections, *patterns, result.background, found.mean, result.amplitude, result.gamma)
    model = Ellipse(sums[:, 0], sums[:, 1:])
    widths = (
        float(np.abs(corrected_coefficients(points, ellipse)).std())
        for points, ellipse in ((before, result.ellipse or model), (after, model))
    )
    return TightenedRing(shots, after, model, *widths)


def tightened_pixel(result: Result, intensity: Floats, pixel: tuple[int, int], progress: Progress = silent) -> Floats:
    """One pixel's intensity in each shot less the fitted disturbances there. It is NaN outside the sample."""
    fit, refinement, shots = result.fit, _refinement_of(result), _sampled_shots(result)
    canvas, tightened = refinement.canvas(fit, result.decomposition.grid.binning), np.full(len(intensity), np.nan)
    for done, shot in enumerate(shots.tolist()):
        progress(_STEP, done / len(shots))
        plain = fit.background[pixel] + (fit.fringe[pixel] * np.exp(1j * fit.theta[shot])).real
        tightened[shot] = intensity[shot] - (canvas.at(refinement.shot(fit, shot), *pixel) - plain)
    return tightened


def _refinement_of(result: Result) -> Refinement:
    if result.refinement is None:
        raise PSPRError("The paper's method fits no disturbances; refine the result first.")
    return result.refinement


def _sampled_shots(result: Result) -> Array:
    shots = np.flatnonzero(np.isfinite(result.theta))
    most = np.clip(_MOST_VALUES * _refinement_of(result).coarsening.binning ** 2 // result.gamma.size, *_SAMPLE_SHOTS)
    return shots[:: -(-len(shots) // most)]
