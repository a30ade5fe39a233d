"""A result as a lossy copy of its stack."""

from dataclasses import dataclass

import numpy as np

from ..io.result_file.saving import result_file_bytes
from ..result import Result


@dataclass(frozen=True)
class Compression:
    """The space that a result saves and the detail that `Result.rebuild` loses, over the analysed region.

    Attributes
    ----------
    ratio : the frames' bytes over the result file's.
    model_ratio : the frames' bytes over those of A, B, γ and the per-shot terms alone, as float32.
    residual : RMS difference between the kept frames and the rebuilt ones, in the images' unit.
    noise : RMS pixel noise, below which no residual can fall.
    """

    ratio: float
    model_ratio: float
    residual: float
    noise: float

    def __repr__(self) -> str:
        return (
            f"<Compression: {self.ratio:.3g} times smaller, RMS residual {self.residual:.3g}, noise {self.noise:.3g}>"
        )


def compression(result: Result) -> Compression:
    """Return how well a result stands in for its images through `Result.rebuild`: the size ratio and the residual.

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
    decomposition = result.decomposition
    frames = len(decomposition.kept)
    pixels = decomposition.mean.size
    usable = np.isfinite(decomposition.mean)
    raw_bytes = frames * pixels * decomposition.grid.binning**2 * decomposition.value_bytes
    residual = np.nan
    terms_per_shot = 1
    if result.refinement:
        residual = result.refinement.residual
        terms_per_shot += len(result.refinement.terms)
    elif result.ellipse:
        deviations = (result.points - result.ellipse.at(result.theta)) @ result.plane.loadings.T
        off_ellipse = np.sum(deviations**2, axis=1) / usable.sum()
        residual = float(np.sqrt(np.nanmean(result.health.shots.image_residual**2 + off_ellipse)))
    model_bytes = 4 * (3 * pixels + terms_per_shot * frames)  # A, B and γ, and the shots' terms, as float32
    return Compression(
        ratio=raw_bytes / result_file_bytes(result),
        model_ratio=raw_bytes / model_bytes,
        residual=residual,
        noise=float(decomposition.noise_variance[usable].mean() ** 0.5),
    )
