"""The paper's two health figures, and the thresholds past which a shot is flagged."""

from dataclasses import dataclass

import numpy as np

from ..decomposition import Decomposition, cached_per_decomposition
from ..method import Ellipse, corrected_coefficients
from ..types import Flags, Floats
from ..wording import counted
from . import calibration
from .plane import Plane

_ROUNDING = 2e-3  # the rounding error of differences of float32 squares, over the pixels' standard deviation


@dataclass(frozen=True, eq=False)
class ShotHealth:
    """How well the model describes each shot. Each figure has the shape (frames,).

    Attributes
    ----------
    image_residual : RMS difference between the image and its reconstruction from the pair, in the images' unit.
    ellipse_residual : distance from the ellipse, as a share of its radius; positive outside.
    novelty : like `image_residual`, but with all components. It shows what no shot of the run did, such as a new
        wavefront, which the run's own movement would hide in `image_residual`.
    """

    image_residual: Floats
    ellipse_residual: Floats
    novelty: Floats

    def __repr__(self) -> str:
        return f"<ShotHealth of {counted(len(self.novelty), 'shot')}: {', '.join(vars(self))}>"


@dataclass(frozen=True)
class Thresholds:
    """The largest healthy value of each figure in `ShotHealth`; for `ellipse_residual`, of its absolute value."""

    image_residual: float
    ellipse_residual: float
    novelty: float

    def exceeded(self, shots: ShotHealth) -> Flags:
        """Return a mask (frames,) of the shots that exceed any threshold."""
        return np.asarray(
            (shots.image_residual > self.image_residual)
            | (np.abs(shots.ellipse_residual) > self.ellipse_residual)
            | (shots.novelty > self.novelty)
        )


@dataclass(frozen=True, eq=False)
class Health:
    """How well the model describes a run and each of its shots.

    Attributes
    ----------
    explained_variance : the pair's share of the stack's variance.
    ellipse_scatter : the points' RMS distance from the ellipse, as a share of its radius.
    shots : the figures of each shot.
    thresholds : the values past which a shot is flagged.
    """

    explained_variance: float
    ellipse_scatter: float
    shots: ShotHealth
    thresholds: Thresholds

    def __repr__(self) -> str:
        return (
            f"<Health: the pair holds {self.explained_variance:.1%} of the variance, with a scatter of "
            f"{self.ellipse_scatter:.1%}; {counted(int(self.thresholds.exceeded(self.shots).sum()), 'shot')} flagged>"
        )


def shot_health(plane: Plane, ellipse: Ellipse | None, coefficients: Floats, squares: Floats) -> ShotHealth:
    """Return the health of any shots, from their coefficients and their squared distances from the mean image."""
    points = coefficients @ plane.weights.T
    pixels, _, _ = _pixel_statistics(plane.decomposition)
    beyond_all = squares - (coefficients**2).sum(axis=1)
    beyond_pair = beyond_all + ((coefficients - points @ plane.loadings.T) ** 2).sum(axis=1)
    by_pair, by_all = (np.sqrt(np.maximum(part, 0) / pixels) for part in (beyond_pair, beyond_all))
    radius = np.abs(corrected_coefficients(points, ellipse)) if ellipse else np.full(len(points), np.nan)
    return ShotHealth(by_pair, radius - 1, by_all)


def run_health(plane: Plane, ellipse: Ellipse | None, scatter: float) -> Health:
    """Return the health figures of a run's shots, and the thresholds that their distribution sets."""
    decomposition = plane.decomposition
    kept = decomposition.kept
    shots = shot_health(plane, ellipse, decomposition.coefficients, decomposition.frame_squares)
    count = int(kept.sum())
    components = len(decomposition.components)
    _, noise, pixel_std = _pixel_statistics(decomposition)
    rounding = _ROUNDING * pixel_std

    def limit(values: Floats) -> float:
        """Return a robust upper limit of healthy values: about four standard deviations, or more for a long tail."""
        middle, high, tail = np.quantile(values[kept], [0.5, 0.9, 0.98])
        reach = np.clip(
            calibration.FLAG_TAIL_FACTOR * (tail - middle),
            calibration.LEAST_FLAG_FACTOR * (high - middle),
            calibration.MOST_FLAG_FACTOR * (high - middle),
        )
        return float(middle + reach * (1 + calibration.FLAG_MARGIN_SHOTS / count))

    def limit_for_new_shots(values: Floats, used: int) -> float:
        """Return the limit, raised for new shots: the `used` components fit some of their own shots' noise."""
        if count - 1 - used < 5:
            return float(np.inf) if used > 2 else max(limit(values), 2 * noise, rounding)
        return float(max(limit(values) * np.sqrt((count + 1 + used) / (count - 1 - used)), rounding))

    thresholds = Thresholds(
        image_residual=limit_for_new_shots(shots.image_residual, 2),
        ellipse_residual=max(
            limit(np.abs(shots.ellipse_residual)),
            calibration.FEW_SHOTS_FLAG * scatter * (count < calibration.FEW_SHOTS_FOR_FLAGS),
            1e-3,
        ),
        novelty=limit_for_new_shots(shots.novelty, components),
    )
    explained = float(np.sum((plane.loadings @ plane.weights) ** 2 @ decomposition.explained_variance))
    return Health(explained, scatter, shots, thresholds)


@cached_per_decomposition
def _pixel_statistics(decomposition: Decomposition) -> tuple[int, float, float]:
    """Return the number of pixels that have values, their RMS noise, and the RMS standard deviation of all."""
    pixels = int(np.count_nonzero(np.isfinite(decomposition.mean)))
    noise = decomposition.noise_variance.sum(dtype=float) / pixels
    return pixels, float(noise**0.5), float(decomposition.pixel_variance.mean(dtype=float) ** 0.5)
