"""The shots as they would have been without the disturbances that a refinement has fitted."""

import math
from dataclasses import dataclass

import numpy as np

from pspr_core._engine import bin_pixels, summed_by_bands
from pspr_core.errors import PSPRError
from pspr_core.method import Ellipse, corrected_coefficients
from pspr_core.refinement import Refinement
from pspr_core.result import Result
from pspr_core.types import Array, Floats, Progress, silent

# Each shot's model has to be drawn, so a long run or a large image gives an evenly spaced sample.
_FEWEST_SHOTS = 30
_MOST_SHOTS = 400
_MOST_VALUES = 10_000_000  # shots times pixels
_STEP = "Taking out the fitted terms"


@dataclass(frozen=True, eq=False)
class TightenedRing:
    """The pair's `points` (shots, 2) for the frames in `shots`, and the refined model's `ellipse` through them.

    The widths are the points' RMS scatter about the ellipse over its radius, before and after the correction.
    """

    shots: Array
    points: Floats
    ellipse: Ellipse
    width_before: float
    width_after: float


def tightened_ring(result: Result, progress: Progress = silent) -> TightenedRing:
    """Return the pair's coefficients for a sample of shots, with each shot's fitted disturbances subtracted.

    Examples
    --------
    >>> from pspr_core import analyze, simulate
    >>> images = simulate(images=60, shape=(16, 32), number_noise=0.05, random_phases=True).images
    >>> ring = tightened_ring(analyze(images, method="refined"))
    >>> ring.width_after < ring.width_before / 4
    True
    """
    decomposition = result.decomposition
    fit = result.fit
    refinement = _refinement_of(result)
    shots = _sampled_shots(result)
    # The terms were fitted in these bins, so nothing finer shows in them.
    binning = refinement.coarsening.binning
    canvas = refinement.canvas(fit, decomposition.grid.binning).binned(binning)
    patterns = list(
        decomposition.patterns(result.pair)
        if result.mix is None
        else np.tensordot(result.mix, decomposition.components, 1)
    )
    coarse = np.nan_to_num([binning**2 * bin_pixels(pattern, binning) for pattern in patterns])
    before = result.points[shots]
    after = before.copy()
    for done, shot in enumerate(shots.tolist()):
        progress(_STEP, done / len(shots))
        undisturbed = canvas.background + (canvas.fringe * np.exp(1j * fit.theta[shot])).real
        disturbance = np.nan_to_num(canvas.image(refinement.shot(fit, shot)) - undisturbed)
        after[done] -= np.tensordot(coarse, disturbance, 2)

    def projections(first: Floats, second: Floats, a: Floats, mean: Floats, b: Floats, gamma: Floats) -> Floats:
        """Return A − mean, B·cos γ and −B·sin γ projected on the two patterns, as (2, 3)."""
        images = np.nan_to_num([a - mean, b * np.cos(gamma), -b * np.sin(gamma)])
        return np.asarray(np.nan_to_num([first, second]) @ images.T)

    sums = summed_by_bands(
        projections, *patterns, result.background, decomposition.mean, result.amplitude, result.gamma
    )
    model = Ellipse(sums[:, 0], sums[:, 1:])
    return TightenedRing(
        shots=shots,
        points=after,
        ellipse=model,
        width_before=float(np.abs(corrected_coefficients(before, result.ellipse or model)).std()),
        width_after=float(np.abs(corrected_coefficients(after, model)).std()),
    )


def tightened_pixel(result: Result, intensity: Floats, pixel: tuple[int, int], progress: Progress = silent) -> Floats:
    """Return one pixel's intensity minus the fitted disturbances, as (frames,). It is NaN for shots not sampled."""
    fit = result.fit
    refinement = _refinement_of(result)
    shots = _sampled_shots(result)
    canvas = refinement.canvas(fit, result.decomposition.grid.binning)
    tightened = np.full(len(intensity), np.nan)
    for done, shot in enumerate(shots.tolist()):
        progress(_STEP, done / len(shots))
        undisturbed = fit.background[pixel] + (fit.fringe[pixel] * np.exp(1j * fit.theta[shot])).real
        tightened[shot] = intensity[shot] - (canvas.at(refinement.shot(fit, shot), *pixel) - undisturbed)
    return tightened


def _refinement_of(result: Result) -> Refinement:
    """Return the result's refinement, or raise if it has none."""
    if result.refinement is None:
        raise PSPRError("The paper's method fits no disturbances; refine the result first.")
    return result.refinement


def _sampled_shots(result: Result) -> Array:
    """Return the indices of evenly spaced shots that have a phase, fewer for larger images."""
    shots = np.flatnonzero(np.isfinite(result.theta))
    affordable = _MOST_VALUES * _refinement_of(result).coarsening.binning ** 2 // result.gamma.size
    step = math.ceil(len(shots) / np.clip(affordable, _FEWEST_SHOTS, _MOST_SHOTS))
    return shots[::step]
