"""The whole method, and its later steps one by one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ._blocks.passes import images_of
from .arrays import Aperture, Box
from .choices import Choices
from .decomposition import Decomposition, decompose
from .errors import PSPRError
from .io.memory import check_memory
from .progress import Progress, silent
from .result import Result
from .solving import paper_result, refined_result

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
    choices = Choices(
        pair, method, region, binning, tuple(exclude), components,
        flip, mask_threshold, scan, scan_unit, ports, pixel_size, motion,
        skip_cleaning, atom_boxes, saturation, offset, scan_multiplier,  # type: ignore[arg-type]
        apertures, zernike_order, k_eff, pulse_separation, mix,  # type: ignore[arg-type]
    )  # fmt: skip
    named = [*(choices.pair or ()), len(choices.mix[0]) if isinstance(choices.mix, tuple) else 0]
    components = max([choices.components, *(min(number, 32) for number in named)])
    keywords: dict[str, Any] = choices.for_decomposition | {"components": components}
    decomposition = decompose(stack, **keywords, scheduler=scheduler, progress=progress)
    if method == "paper":
        return reconstruct(decomposition, choices.pair, mix=choices.mix).with_choices(choices)
    # A logged scan lets the refinement do with fewer phases than an ellipse needs.
    start, refusal = paper_result(decomposition, choices.pair, choices.mix)
    if refusal and choices.scan is None:
        raise PSPRError(refusal)
    result = refine(start.with_choices(choices), stack, scheduler=scheduler, progress=progress)
    if refusal and not result.refinement:
        raise PSPRError(refusal)
    return result


def reconstruct(
    decomposition: Decomposition, pair: tuple[int, int] | None = None, *, mix: str | ArrayLike | None = None
) -> Result:
    """The paper's steps 3 to 5 on one pair of components, with error bars and a verdict. It needs no raw images.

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
    >>> found = pspr_core.decompose(pspr_core.simulate(images=100).images)
    >>> pspr_core.reconstruct(found, (1, 2)).verdict, pspr_core.reconstruct(found, (3, 4)).verdict
    ('good', 'no fringe')
    """
    result, refusal = paper_result(decomposition, pair, mix)
    if refusal:
        raise PSPRError(refusal)
    return result


def refine(
    result: Result, stack: Any, *, motion: str | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Result:
    """Fit the image model by weighted likelihood, with whatever the data show to change from shot to shot.

    Parameters
    ----------
    result : Result
        Of the paper's method. If its pair does not lead to a good fit, its scan and mixes of components are tried too.
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns)
        The images that `result` was made from.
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
    decomposition, images = result.decomposition, images_of(stack)
    if images.shape != (len(decomposition.kept), *decomposition.grid.camera_shape):
        raise PSPRError("These are not the images that the result was made from; give the same stack.")
    choices = replace(result.choices, method="refined", motion=motion or result.choices.motion)
    if result.refinement and choices.motion == result.choices.motion and result.knows_its_scan:
        return result
    if result.choices.method == "refined":
        result = paper_result(decomposition, choices.pair, choices.mix)[0]
    held = decomposition.components.nbytes + _MAPS_OF_A_RESULT * decomposition.mean.nbytes
    check_memory(images.shape, images.dtype, False, choices, held)
    with decomposition.passes(stack, progress, scheduler) as passes:
        return refined_result(result.with_choices(choices), passes, progress).with_choices(choices)
