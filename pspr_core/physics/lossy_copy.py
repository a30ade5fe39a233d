"""A result as a lossy copy of its stack."""

from dataclasses import dataclass

import numpy as np

from ..io.result_file.saving import result_file_bytes
from ..result import Result


@dataclass(frozen=True)
class Compression:
    """What `Result.rebuild` saves and loses, over the analysed region.

    Attributes
    ----------
    ratio : the frames' bytes over the result file's.
    model_ratio : the frames' bytes over those of A, B, γ and the per-shot terms alone, as float32.
    residual : RMS difference between the kept frames and their rebuilding, in the images' unit.
    noise : RMS pixel noise, below which no residual can fall.
    """

    ratio: float
    model_ratio: float
    residual: float
    noise: float


def compression(result: Result) -> Compression:
    """How well a result stands in for its images, through `Result.rebuild`.

    Parameters
    ----------
    result : Result

    Returns
    -------
    Compression
        With ratios of bytes, and the RMS `residual` and `noise` in the images' unit.

    Examples
    --------
    >>> copy = pspr_core.compression(pspr_core.analyze(pspr_core.simulate(images=300).images))
    >>> round(copy.model_ratio), round(copy.residual / copy.noise, 1)
    (48, 1.0)
    """
    found, ellipse = result.decomposition, result.ellipse
    frames, usable = len(found.kept), np.isfinite(found.mean)
    raw = frames * found.mean.size * found.grid.binning**2 * found.value_bytes
    residual, terms = np.nan, 1
    if result.refinement:
        residual, terms = result.refinement.residual, 1 + len(result.refinement.terms)
    elif ellipse:
        off_ring = (
            np.sum(((result.points - ellipse.at(result.theta)) @ result.plane.loadings.T) ** 2, axis=1) / usable.sum()
        )
        residual = float(np.sqrt(np.nanmean(result.health.shots.image_residual**2 + off_ring)))
    model = 4 * (3 * found.mean.size + terms * frames)
    return Compression(
        raw / result_file_bytes(result), raw / model, residual, float(found.noise_variance[usable].mean() ** 0.5)
    )
