"""The whole method, and its later steps one by one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from ._blocks.bands import by_bands
from ._blocks.passes import images_of
from ._blocks.threads import single_threaded_blas
from .arrays import Aperture, Array, Box, Floats
from .choices import Choices
from .decomposition import Decomposition, decompose
from .errors import PSPRError
from .fit import UNKNOWN, Fit, bounded_std
from .io.memory import check_memory
from .method import Ellipse, convention, corrected_coefficients, corrected_components, shot_phases
from .progress import Progress, silent
from .quality.error_bars import gamma_std, pair_errors
from .quality.health import calibrate
from .quality.pairs import Ring, assess_pair, suggested_ring
from .quality.verdict import (
    NO_FRINGE,
    Verdict,
    judge,
    judge_pair,
    pair_name,
    too_few_phases,
    triples_doubt,
    without_fringe,
)
from .refinement import NotRefined, judge_refinement, refine_fit
from .result import Result

VERSION = version("pspr")
_MAPS_OF_A_RESULT = 7  # beside its components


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
    scan_multiplier: float = 1.0,
    ports: tuple[Box, ...] | None = None,
    pixel_size: float | None = None,
    apertures: Sequence[Aperture] | None = None,
    zernike_order: int = 4,
    k_eff: float | None = None,
    pulse_separation: float | None = None,
    motion: str = "unknown",
    skip_cleaning: Iterable[str] = (),
    atom_boxes: Sequence[Box] | None = None,
    saturation: float | None = None,
    offset: float | str = 0.0,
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
    region, binning, exclude, components, skip_cleaning, atom_boxes, saturation, offset, scheduler, progress
        As for `decompose`.
    flip : bool
        Reverse the sign of θ and γ, which images cannot tell.
    mask_threshold : float
        Mask pixels whose fringe amplitude is below this share of its peak.
    scan : str, optional
        A per-shot column that holds the scanned phase. It fixes sign and offset.
    scan_unit : {"rad", "deg", "turns"}
        That column's unit.
    scan_multiplier : float
        The scanned phase is this times the column, such as the order of a Bragg pulse whose laser phase was logged.
    ports : sequence of (top, bottom, left, right), optional
        Boxes in camera pixels, for the wavefront. None finds them.
    pixel_size : float, optional
        The size of a camera pixel at the atoms, in µm.
    apertures, zernike_order, k_eff, pulse_separation : optional
        Kept with the result, as the defaults of `fit_zernike` and `wavefront_bias`.
    motion : {"unknown", "cloud", "camera"}
        For the refined method; see `refine`.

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
        flip, mask_threshold, scan, scan_unit, ports, pixel_size, motion,
        skip_cleaning, atom_boxes, saturation, offset, scan_multiplier,  # type: ignore[arg-type]
        apertures, zernike_order, k_eff, pulse_separation,  # type: ignore[arg-type]
    )  # fmt: skip
    components = max([choices.components, *(min(number, 32) for number in choices.pair or ())])
    keywords: dict[str, Any] = choices.for_decomposition | {"components": components}
    decomposition = decompose(stack, **keywords, scheduler=scheduler, progress=progress)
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
        ring = assess_pair(decomposition, choices.pair) if choices.pair else suggested_ring(decomposition)
        if ring.phases:
            raise PSPRError(triples_doubt(decomposition) or too_few_phases(ring))
        return _paper_result(decomposition, replace(choices, pair=choices.pair or ring.pair), ring)


def _paper_result(decomposition: Decomposition, choices: Choices, ring: Ring) -> Result:
    """Steps 4 and 5 on the ring's ellipse, in the default sign and offset, with error bars and a verdict."""
    kept, ellipse, errors = decomposition.kept, ring.ellipse, None
    if ellipse:
        components = decomposition.patterns(ring.pair)
        default = convention(_fringe(components, ellipse))
        ellipse = ellipse.turned(default.sign, default.offset)
        circle = corrected_coefficients(decomposition.points(ring.pair), ellipse)
        fringe = _fringe(components, ellipse)
        errors = pair_errors(decomposition, ring, ellipse, fringe) if ring.is_ring else None
        fringe[decomposition.pixel_variance <= 0] = np.nan
        centre = np.tensordot(ellipse.centre.astype(components.dtype), components, 1)
        fit = Fit(
            theta=np.where(kept, shot_phases(circle), np.nan),
            theta_std=np.where(kept, bounded_std(errors.theta_variance) if errors else UNKNOWN, np.nan),
            background=decomposition.mean + decomposition.unweighted(centre),
            fringe=decomposition.unweighted(fringe),
            gamma_std=gamma_std(decomposition, ring.pair, circle, fringe, errors)
            if errors
            else np.where(np.isnan(fringe), np.nan, centre.dtype.type(UNKNOWN)),
        )
    else:
        fit = Fit.empty(len(kept), decomposition.mean)
    health = calibrate(decomposition, ring.pair, ellipse, ring.scatter)
    if errors:
        flagged = health.thresholds.exceeded(health.shots) & kept
        verdict = judge(
            decomposition, ring, flagged, fit, judge_pair(decomposition, ring, errors), "try the refined method"
        )
    else:
        verdict = without_fringe(decomposition, ring)
    pair, budget, shear = (
        choices.pair or ring.pair,
        errors.budget if errors else (),
        errors.shear if errors else np.zeros((2, 2)),
    )
    result = Result(decomposition, choices, pair, verdict, health, None, budget, VERSION, ellipse, fit, shear)
    if errors and not fit.trusted.any():
        reason = f"{pair_name(pair)} may form a ring, but no pixel's fringe stands out of its noise; bin the pixels."
        return replace(result, verdict=Verdict(NO_FRINGE, [reason]), budget=())
    return result


def _fringe(components: Floats, ellipse: Ellipse) -> Array:
    in_their_precision = Ellipse(ellipse.centre, ellipse.axes.astype(components.dtype))
    return by_bands(partial(corrected_components, ellipse=in_their_precision), components)


def refine(
    result: Result, stack: Any, *, motion: str | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Result:
    """Fit the image model by weighted likelihood, with whatever the data show to change from shot to shot.

    Parameters
    ----------
    result : Result
        Of the paper's method, to start from.
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns)
        The images that `result` was made from.
    motion : {"unknown", "cloud", "camera"}, optional
        What moves from shot to shot: the cloud under a fixed fringe, or the camera, which moves both. If it is unknown,
        the images decide as far as they can, and θ's bar holds the rest. None keeps the result's own choice.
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
    choices = replace(result.choices, method="refined", motion=motion or result.choices.motion)
    if result.refinement:
        if choices.motion == result.choices.motion:
            return result
        result = reconstruct(decomposition, result.pair).with_choices(choices)
    held = decomposition.components.nbytes + _MAPS_OF_A_RESULT * decomposition.mean.nbytes
    check_memory(images.shape, images.dtype, False, choices, held)
    ring = assess_pair(decomposition, result.pair)
    try:
        if result.verdict == NO_FRINGE:
            raise NotRefined("there is no ring to start from")
        with decomposition.passes(stack, progress, scheduler) as passes:
            fit, refinement, budget = refine_fit(
                passes, decomposition, result._fit, ring.envelope, choices.motion, progress
            )
    except NotRefined as failure:
        reason = f"Not refined, because {failure}; this is the result of the paper's method."
        if result.verdict != NO_FRINGE and (result.flagged & decomposition.kept).any():
            reason += " Leaving out the flagged shots may help."
        return replace(result, choices=choices, verdict=Verdict(result.verdict, [*result.verdict.reasons, reason]))
    flagged, reasons = result.flagged & decomposition.kept, judge_refinement(refinement, budget)
    verdict = judge(decomposition, ring, flagged, fit, reasons, "use more atoms, contrast or shots")
    refined = replace(result, choices=choices, verdict=verdict, refinement=refinement, budget=budget, _fit=fit)
    return refined.with_choices(choices)
