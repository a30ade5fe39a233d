"""The whole analysis: clean, decompose, the paper's method, judge and refine."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ._engine.memory import check_memory
from ._engine.passes import images_of
from ._engine.threads import single_threaded_blas
from .choices import Choices
from .decomposition import Decomposition, decompose
from .errors import TooFewPhases
from .fit import CorrectedPair
from .quality.assessment import assess
from .quality.messages import in_one_sentence
from .quality.mix import chosen_plane
from .quality.pairs import assess_plane
from .result import Result, __version__
from .types import Aperture, Box, Flags, Progress, silent

_MAPS_OF_A_RESULT = 7  # beside its components


def analyze(
    stack: Any,
    pair: tuple[int, int] | None = None,
    method: str = "paper",
    *,
    region: Box | None = None,
    binning: int = 1,
    exclude: Iterable[int] | Flags = (),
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
    mix: str | ArrayLike | None = None,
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
        A per-shot column that holds the scanned phase. It fixes sign and offset. The refined method also starts from
        it, and takes from it the half-turn that the images leave open.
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
    mix : "auto" or array_like (2, components), optional
        Run the paper's steps on a mix of components in place of `pair`; see `reconstruct`.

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
    choices = Choices.from_arguments(locals())
    keywords: dict[str, Any] = choices.for_decomposition | {"components": choices.components_needed}
    decomposition = decompose(stack, **keywords, scheduler=scheduler, progress=progress)
    return analyze_decomposition(decomposition, choices, stack, scheduler, progress)


def analyze_decomposition(
    decomposition: Decomposition, choices: Choices, stack: Any, scheduler: str | None, progress: Progress
) -> Result:
    """Return the result of these choices on a finished decomposition. Only the refined method reads `stack`."""
    result, refusal = _paper_result(decomposition, choices)
    result = result.with_choices(choices)
    # A logged scan lets the refinement do with fewer phases than an ellipse needs.
    if choices.method == "refined" and (choices.scan is not None or not refusal):
        result = refine(result, stack, scheduler=scheduler, progress=progress)
    if refusal and not result.refinement:
        raise TooFewPhases(refusal)
    return result


def reconstruct(
    decomposition: Decomposition, pair: tuple[int, int] | None = None, *, mix: str | ArrayLike | None = None
) -> Result:
    """Run the paper's steps 3 to 5 on one pair of components, with error bars and a verdict. It needs no raw images.

    Parameters
    ----------
    decomposition : Decomposition
        From `decompose`, or from an earlier result.
    pair : (int, int), optional
        The two components, counted from 1. None takes the suggestion.
    mix : "auto" or array_like (2, components), optional
        Take the points `coefficients @ mix.T` in place of a pair's. "auto" finds the weights with the sharpest ellipse,
        which helps where the fringe is spread over more than two components.

    Returns
    -------
    Result
        With `theta` (frames,) and `gamma` (rows, columns) in rad, and any weights in `mix`.

    Examples
    --------
    >>> parts = pspr_core.decompose(pspr_core.simulate(images=100).images)
    >>> pspr_core.reconstruct(parts, (1, 2)).verdict, pspr_core.reconstruct(parts, (3, 4)).verdict
    ('good', 'no fringe')
    """
    choices = replace(decomposition.choices, pair=pair, mix=mix)  # type: ignore[arg-type]
    return analyze_decomposition(decomposition, choices, None, None, silent)


def refine(
    result: Result, stack: Any, *, motion: str | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Result:
    """Fit the image model by weighted likelihood, with whatever the data show to change from shot to shot.

    Parameters
    ----------
    result : Result
        Of the paper's method. If its pair does not lead to a good fit, its scan and mixes of components are tried too.
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns)
        The images that `result` was made from. Others are refused.
    motion : {"unknown", "cloud", "camera"}, optional
        What moves from shot to shot: the cloud under a fixed fringe, or the camera, which moves both. If it is unknown
        and the images cannot tell, θ is the phase that they show, and its bar holds the difference.
        None keeps the result's own choice.
    scheduler : str, optional
        The address of a Dask cluster to work on.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    Result
        With new phases in rad, and the per-shot terms in `refinement`. If no start leads to a better fit, the result
        stays the paper's, and its verdict says why.

    Examples
    --------
    >>> images = pspr_core.simulate(images=100, contrast=0.7, number_noise=0.05).images
    >>> pspr_core.refine(pspr_core.analyze(images), images).refinement.terms
    ('atom number',)
    """
    from .refinement import refined_result  # the paper's method loads none of that toolkit

    decomposition = result.decomposition
    images = images_of(stack)
    decomposition.check_shape(images)
    choices = replace(result.choices, method="refined", motion=motion or result.choices.motion)
    held = decomposition.components.nbytes + _MAPS_OF_A_RESULT * decomposition.mean.nbytes
    check_memory(images.shape, images.dtype, False, choices, held)
    with decomposition.passes(stack, progress, scheduler) as passes:
        if result.refinement and choices.motion == result.choices.motion and result.knows_its_scan:
            return result
        if result.choices.method == "refined":
            result, _ = _paper_result(decomposition, choices)
        return refined_result(result.with_choices(choices), passes, progress).with_choices(choices)


def _paper_result(decomposition: Decomposition, choices: Choices) -> tuple[Result, str]:
    """Return the result of the paper's steps 3 to 5, and the refusal that it needs if there are too few phases."""
    with single_threaded_blas():
        plane = chosen_plane(decomposition, choices)
        ring = assess_plane(plane)  # step 3, without the shots that lie far off the ellipse
        corrected = CorrectedPair.of(plane.basis, ring.pair, ring.ellipse) if ring.ellipse else None  # steps 4 and 5
        assessment = assess(plane, ring, corrected)
    pair = plane.pair if plane.is_mix else choices.pair or plane.pair
    result = Result(
        decomposition=decomposition,
        choices=replace(decomposition.choices, pair=choices.pair if plane.is_mix else pair, mix=choices.mix),
        pair=pair,
        mix=plane.weights if plane.is_mix else None,
        fitted_ellipse=plane.from_basis(corrected.ellipse) if corrected else None,
        fit=assessment.fit,
        shear=assessment.shear,
        verdict=assessment.verdict,
        health=assessment.health,
        budget=assessment.budget,
        refinement=None,
        version=__version__,
    )
    return result, in_one_sentence(result.verdict.findings[0]) if ring.phases else ""
