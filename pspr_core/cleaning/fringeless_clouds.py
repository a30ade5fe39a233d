"""Detection of clouds without a fringe, such as a trap's remnant, whose own changes would fill the components."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._engine.grid import bin_pixels, narrow_extent
from ..method import corrected_coefficients, fit_ellipse, shot_phases
from ..quality import calibration
from ..types import Array, Flags, Floats
from .overview import Overview

_CELLS = 4000
_COMPONENTS = 3
_RELATED = 0.5  # the share of one cloud's changes that another's explain
_HARMLESS = 0.1  # of the fringe's weaker component
_FEWEST_SHOTS = 30
_FEWEST_PHASES = 8  # an ellipse fits any five, and nearly any six


@dataclass(frozen=True, eq=False)
class _CloudComponents:
    """A cloud's leading principal components, as orthonormal `scores` (frames, 3) with their variances."""

    scores: Floats
    variances: Floats

    @classmethod
    def of(cls, values: Array) -> "_CloudComponents":
        """Return the components of (frames, pixels) values, with the noise floor subtracted from their variances."""
        deviations = values - values.mean(axis=0)
        variances, scores = (part[..., ::-1] for part in np.linalg.eigh(deviations @ deviations.T))
        return cls(scores[:, :_COMPONENTS], np.maximum(variances[:_COMPONENTS] - np.median(variances), 1e-300))

    def follows(self, other: "_CloudComponents", weakest: float) -> bool:
        """Return whether the other cloud's components, of at least the variance `weakest`, explain these."""
        shared = np.sum((other.scores[:, other.variances >= weakest].T @ self.scores) ** 2, axis=0)
        return bool(np.average(shared, weights=self.variances) > _RELATED)

    def has_fringe_of(self, other: "_CloudComponents", ellipse_variance: float) -> bool:
        """Return whether these components hold any of the other cloud's that has at least `ellipse_variance`."""
        shared = np.sum((self.scores.T @ other.scores[:, other.variances >= ellipse_variance]) ** 2, axis=0)
        return bool(shared.max() > _RELATED)

    def ellipse_variance(self) -> float:
        """Return the variance of the weaker component of a sharp ellipse with many phases, or 0 if there is none."""
        for pair in combinations(range(_COMPONENTS), 2):
            points = self.scores[:, pair]
            if ellipse := fit_ellipse(points):
                corrected = corrected_coefficients(points, ellipse)
                phases = np.sort(shot_phases(corrected))
                gaps = np.sort(np.diff(phases, append=phases[0] + 2 * np.pi))
                is_sharp = np.abs(corrected).std() < calibration.SHARP_BLUR * narrow_extent(corrected)
                if is_sharp and gaps[: 1 - _FEWEST_PHASES].sum() > np.pi / 2:
                    return float(self.variances[pair[1]])
        return 0.0


def find_fringeless_clouds(overview: Overview, labels: Array, more_deviations: Iterable[Array]) -> Flags:
    """Return a mask of the labelled clouds that have no fringe and would disturb another cloud's.

    `more_deviations`, further frames minus the mean, are read only if the clouds do not vary together.
    """
    usable = overview.usable
    none = np.zeros_like(overview.usable)
    count = int(labels.max())
    if count < 2:
        return none
    binning = max(min(int(np.sqrt(np.count_nonzero(labels) / _CELLS)), min(labels.shape) // 8), 1)
    coarse = bin_pixels(labels, binning)  # a cell that two clouds share belongs to neither

    def cloud_components(frames: Iterable[Array]) -> list[_CloudComponents]:
        cells = np.array([bin_pixels(np.where(usable & np.isfinite(frame), frame, 0), binning) for frame in frames])
        return [_CloudComponents.of(cells[:, coarse == label]) for label in range(1, count + 1)]

    clouds = cloud_components(overview.deviations)
    if all(cloud.follows(clouds[0], _HARMLESS * clouds[0].variances[0]) for cloud in clouds):
        return none
    clouds = cloud_components(more_deviations)
    ellipse_variances = np.array([cloud.ellipse_variance() for cloud in clouds])
    if not ellipse_variances.any() or len(clouds[0].scores) < _FEWEST_SHOTS:
        return none
    noise = np.bincount(labels[usable], overview.variance[usable], count + 1)[1:]
    is_noisy = noise > noise[ellipse_variances > 0].sum()
    with_ellipse = [(cloud, variance) for cloud, variance in zip(clouds, ellipse_variances, strict=True) if variance]
    fringeless = []
    for label, cloud in enumerate(clouds, 1):
        is_harmful = is_noisy[label - 1] or cloud.variances[0] > _HARMLESS * ellipse_variances.sum()
        if is_harmful and not any(cloud.has_fringe_of(other, variance) for other, variance in with_ellipse):
            fringeless.append(label)
    return np.asarray(np.isin(labels, fringeless))
