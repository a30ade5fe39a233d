"""The paper's two health figures, and the thresholds past which a shot is flagged."""

from dataclasses import dataclass

import numpy as np

from ..decomposition import Decomposition, cached_per_decomposition
from ..method import Ellipse, corrected_coefficients
from ..types import Flags, Floats
from ..wording import counted
from . import calibration
from .plane import Plane

_ROUNDING = 2e-3  # what differences of float32 squares leave, as a share of the pixels' RMS swing


@dataclass(frozen=True, eq=False)
class ShotHealth:
    """Figures for each shot.

    Attributes
    ----------
    image_residual : RMS difference between the image and its rebuilding from the pair, in the images' unit.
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
    """The largest healthy value of each figure; for `ellipse_residual`, of its size."""

    image_residual: float
    ellipse_residual: float
    novelty: float

    def exceeded(self, shots: ShotHealth) -> Flags:
        return np.asarray(
            (shots.image_residual > self.image_residual)
            | (np.abs(shots.ellipse_residual) > self.ellipse_residual)
            | (shots.novelty > self.novelty)
        )


@dataclass(frozen=True, eq=False)
class Health:
    """`explained_variance` is the pair's share of the stack's variance, and `ellipse_scatter` the ring's RMS width."""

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
    """The figures of any shots, from their coefficients and their squared distances from the mean."""
    points = coefficients @ plane.weights.T
    pixels, _, _ = _pixel_figures(plane.decomposition)
    beyond_all = squares - (coefficients**2).sum(axis=1)
    beyond_pair = beyond_all + ((coefficients - points @ plane.loadings.T) ** 2).sum(axis=1)
    by_pair, by_all = (np.sqrt(np.maximum(part, 0) / pixels) for part in (beyond_pair, beyond_all))
    radius = np.abs(corrected_coefficients(points, ellipse)) if ellipse else np.full(len(points), np.nan)
    return ShotHealth(by_pair, radius - 1, by_all)


def run_health(plane: Plane, ellipse: Ellipse | None, scatter: float) -> Health:
    decomposition, kept = plane.decomposition, plane.decomposition.kept
    shots = shot_health(plane, ellipse, decomposition.coefficients, decomposition.frame_squares)
    count, components = int(kept.sum()), len(decomposition.components)
    _, noise, swing = _pixel_figures(decomposition)
    rounding = _ROUNDING * swing

    def limit(values: Floats) -> float:
        """About four standard deviations, more for a long tail, and barely moved by a tenth of bad shots."""
        middle, high, tail = np.quantile(values[kept], [0.5, 0.9, 0.98])
        # For a normal distribution, these quantiles lie 1.28 and 2.05 standard deviations out.
        reach = np.clip(
            calibration.FLAG_TAIL_FACTOR * (tail - middle),
            calibration.LEAST_FLAG_FACTOR * (high - middle),
            calibration.MOST_FLAG_FACTOR * (high - middle),
        )
        return float(middle + reach * (1 + calibration.FLAG_MARGIN_SHOTS / count))

    def for_new_shots(values: Floats, used: int) -> float:
        """The components hold some of their own shots' noise, so a new shot is further from them."""
        if count - 1 - used < 5:
            return float(np.inf) if used > 2 else max(limit(values), 2 * noise, rounding)
        return float(max(limit(values) * np.sqrt((count + 1 + used) / (count - 1 - used)), rounding))

    thresholds = Thresholds(
        image_residual=for_new_shots(shots.image_residual, 2),
        ellipse_residual=max(
            limit(np.abs(shots.ellipse_residual)),
            calibration.FEW_SHOTS_FLAG * scatter * (count < calibration.FEW_SHOTS_FOR_FLAGS),
            1e-3,
        ),
        novelty=for_new_shots(shots.novelty, components),
    )
    explained = float(np.sum((plane.loadings @ plane.weights) ** 2 @ decomposition.explained_variance))
    return Health(explained, scatter, shots, thresholds)


@cached_per_decomposition
def _pixel_figures(decomposition: Decomposition) -> tuple[int, float, float]:
    """The number of pixels that have values, their RMS noise, and the RMS swing of all."""
    pixels = int(np.count_nonzero(np.isfinite(decomposition.mean)))
    noise = decomposition.noise_variance.sum(dtype=float) / pixels
    return pixels, float(noise**0.5), float(decomposition.pixel_variance.mean(dtype=float) ** 0.5)
