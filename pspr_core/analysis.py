"""The whole method, and its later steps one by one."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from ._blocks.passes import images_of, passes_over
from ._blocks.threads import single_threaded_blas
from .arrays import Box
from .choices import Choices
from .decomposition import Decomposition, decompose
from .errors import PSPRError
from .fit import UNKNOWN, Fit
from .method import convention, corrected_components
from .progress import Progress, silent
from .quality.error_bars import PairErrors, pair_errors, paper_fit
from .quality.health import calibrate
from .quality.pairs import assess_pair, rank_pairs, suggestion
from .quality.verdict import NO_FRINGE, Verdict, judge, pair_name, too_few_phases, without_fringe
from .refinement import NotRefined, refine_fit
from .result import Result

VERSION = version("pspr")


def analyze(
    stack: Any,
    pair: tuple[int, int] | None = None,
    method: str = "paper",
    *,
    region: Box | None = None,
    binning: int = 1,
    exclude: Iterable[int] = (),
    components: int = 8,
    flip: bool = False,
    mask_threshold: float = 0.05,
    scan: str | None = None,
    scan_unit: str = "rad",
    ports: tuple[Box, ...] | None = None,
    pixel_size: float | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Reconstruct θ and γ of I(i, x, y) = A + B·cos(θ(i) + γ(x, y)) from the images alone.

    Parameters
    ----------
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns)
        The images, in any unit. NaN marks a missing value.
    pair : (int, int), optional
        The two components that form the ellipse, counted from 1. None takes the suggestion.
    method : {"paper", "refined"}
        "refined" goes on to a weighted fit with whatever changes from shot to shot; see `refine`.
    region, binning, exclude, components, scheduler, progress
        As for `decompose`.
    flip : bool
        Reverse the sign of θ and γ, which images cannot tell.
    mask_threshold : float
        Mask pixels whose fringe amplitude is below this share of its peak.
    scan : str, optional
        A per-shot column that holds the scanned phase. It fixes sign and offset.
    scan_unit : {"rad", "deg", "turns"}
        That column's unit.
    ports : sequence of (top, bottom, left, right), optional
        Boxes in camera pixels, for the wavefront. None finds them.
    pixel_size : float, optional
        The size of a camera pixel at the atoms, in µm.

    Returns
    -------
    Result
        With `theta` (frames,) and `gamma` (rows, columns) in rad, their error bars, and a verdict.

    Examples
    --------
    >>> result = pspr_core.analyze(pspr_core.simulate(images=100).images)
    >>> result.pair, result.verdict, result.gamma.shape
    ((1, 2), 'good', (32, 64))
    """
    choices = Choices(
        pair, method, region, binning, tuple(exclude), components,
        flip, mask_threshold, scan, scan_unit, ports, pixel_size,
    )  # fmt: skip
    decomposition = decompose(
        stack,
        region=region,
        binning=binning,
        exclude=choices.exclude,
        components=max([choices.components, *(min(number, 32) for number in choices.pair or ())]),
        scheduler=scheduler,
        progress=progress,
    )
    result = reconstruct(decomposition, choices.pair).with_choices(choices)
    return refine(result, stack, scheduler=scheduler, progress=progress) if method == "refined" else result


def reconstruct(decomposition: Decomposition, pair: tuple[int, int] | None = None) -> Result:
    """The paper's steps 3 to 5 on one pair of components, with error bars and a verdict. It needs no raw images.

    Parameters
    ----------
    decomposition : Decomposition
        From `decompose`, or from an earlier result.
    pair : (int, int), optional
        The two components, counted from 1. None takes the suggestion.

    Returns
    -------
    Result
        With `theta` (frames,) and `gamma` (rows, columns) in rad.

    Examples
    --------
    >>> found = pspr_core.decompose(pspr_core.simulate(images=100).images)
    >>> pspr_core.reconstruct(found, (1, 2)).verdict, pspr_core.reconstruct(found, (3, 4)).verdict
    ('good', 'no fringe')
    """
    choices = replace(decomposition.choices, pair=pair)
    count = len(decomposition.components)
    if choices.pair and max(choices.pair) > count:
        raise PSPRError(f"There is no pc{max(choices.pair)}; these images have the components 1 to {count}.")
    with single_threaded_blas():
        ring = assess_pair(decomposition, choices.pair) if choices.pair else suggestion(rank_pairs(decomposition))
        if ring.phases:
            raise PSPRError(too_few_phases(ring))
        ellipse, errors = ring.ellipse, PairErrors(np.full(len(decomposition.kept), np.inf), np.zeros((2, 2)), 0.0)
        fit = Fit.empty(len(decomposition.kept), decomposition.mean.shape)
        if ellipse:
            fixed = convention(corrected_components(decomposition.patterns(ring.pair), ellipse))
            ellipse = ellipse.turned(fixed.sign, fixed.offset)
            errors = pair_errors(decomposition, ring.pair, ellipse, ring.scatter) if ring.is_ring else errors
            fit = paper_fit(decomposition, ring.pair, ellipse, errors)
        health = calibrate(decomposition, ring.pair, ellipse, ring.scatter)
    if ring.is_ring:
        verdict = judge(
            decomposition, ring, health.thresholds.exceeded(health.shots) & decomposition.kept, errors.excess
        )
    else:
        verdict = without_fringe(decomposition, ring)
        fit = replace(fit, gamma_std=np.where(np.isnan(fit.gamma_std), np.nan, UNKNOWN))
    chosen = choices.pair or ring.pair
    result = Result(
        decomposition, replace(choices, pair=chosen), chosen, verdict, health, None, VERSION, ellipse, fit, errors.shear
    )
    if ring.is_ring and result.mask.all():
        reason = f"{pair_name(chosen)} may form a ring, but no pixel's fringe stands out of its noise; bin the pixels."
        return replace(result, verdict=Verdict(NO_FRINGE, [reason]))
    return result


def refine(result: Result, stack: Any, *, scheduler: str | None = None, progress: Progress = silent) -> Result:
    """Fit the image model by weighted likelihood, with whatever the data show to change from shot to shot.

    Parameters
    ----------
    result : Result
        Of the paper's method, to start from.
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns)
        The images that `result` was made from.
    scheduler : str, optional
        The address of a Dask cluster to work on.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    Result
        With new phases in rad, and the per-shot terms in `refinement`. If the fit does not converge or is worse, the
        result stays the paper's, and its verdict says why.

    Examples
    --------
    >>> images = pspr_core.simulate(images=100, contrast=0.7, number_noise=0.05).images
    >>> pspr_core.refine(pspr_core.analyze(images), images).refinement.terms
    ('atom number',)
    """
    decomposition, images = result.decomposition, images_of(stack)
    if images.shape != (len(decomposition.kept), *decomposition.grid.camera_shape):
        raise PSPRError("These are not the images that the result was made from; give the same stack.")
    if result.refinement:
        return result
    choices = replace(result.choices, method="refined")
    try:
        if result.verdict == NO_FRINGE:
            raise NotRefined("there is no ring to start from")
        with passes_over(images, decomposition.grid, scheduler) as passes:
            fit, refinement = refine_fit(passes, decomposition, result._fit, progress)
    except NotRefined as failure:
        reason = f"Not refined, because {failure}; this is the result of the paper's method."
        if result.verdict != NO_FRINGE and (result.flagged & decomposition.kept).any():
            reason += " Leaving out the flagged shots may help."
        return replace(result, choices=choices, verdict=Verdict(result.verdict, [*result.verdict.reasons, reason]))
    ring = assess_pair(decomposition, result.pair)
    verdict = judge(decomposition, ring, result.flagged & decomposition.kept, 0, refinement.remarks(fit))
    return replace(result, choices=choices, verdict=verdict, refinement=refinement, _fit=fit).with_choices(choices)
