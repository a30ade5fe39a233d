"""Clouds without a fringe that change on their own, such as what is left of a trap, and would fill the components."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._engine.grid import bin_pixels, narrow_extent
from ..method import corrected_coefficients, fit_ellipse, shot_phases
from ..types import Array, Flags, Floats
from .overview import Overview

_CELLS = 4000
_COURSES = 3
_RELATED = 0.5  # the share of one cloud's changes that another's explain
_HARMLESS = 0.1  # of the fringe's weaker component
_FEWEST_SHOTS = 30
_WIDEST_RING = 0.3  # over its narrow extent
_FEWEST_PHASES = 8  # an ellipse fits any five, and nearly any six


@dataclass(frozen=True, eq=False)
class _Changes:
    """A cloud's leading principal components, as orthonormal `courses` (frames, 3) with their variances."""

    courses: Floats
    variances: Floats

    @classmethod
    def of(cls, values: Array) -> "_Changes":
        swings = values - values.mean(axis=0)
        variances, courses = (part[..., ::-1] for part in np.linalg.eigh(swings @ swings.T))
        return cls(courses[:, :_COURSES], np.maximum(variances[:_COURSES] - np.median(variances), 1e-300))

    def follows(self, other: "_Changes", weakest: float) -> bool:
        """Whether the other's components explain these, but for any that are weaker than `weakest`."""
        shared = np.sum((other.courses[:, other.variances >= weakest].T @ self.courses) ** 2, axis=0)
        return bool(np.average(shared, weights=self.variances) > _RELATED)

    def has_fringe_of(self, other: "_Changes", ring_variance: float) -> bool:
        """Whether these hold any of the other's components, from its ring's weaker one up."""
        shared = np.sum((self.courses.T @ other.courses[:, other.variances >= ring_variance]) ** 2, axis=0)
        return bool(shared.max() > _RELATED)

    def ring_variance(self) -> float:
        """That of the weaker component of a sharp ring with many phases; 0 without one."""
        for pair in combinations(range(_COURSES), 2):
            points = self.courses[:, pair]
            if ellipse := fit_ellipse(points):
                corrected = corrected_coefficients(points, ellipse)
                phases = np.sort(shot_phases(corrected))
                gaps = np.sort(np.diff(phases, append=phases[0] + 2 * np.pi))
                narrow = narrow_extent(corrected)
                if np.abs(corrected).std() < _WIDEST_RING * narrow and gaps[: 1 - _FEWEST_PHASES].sum() > np.pi / 2:
                    return float(self.variances[pair[1]])
        return 0.0


def stranger_clouds(seen: Overview, labels: Array, more_swings: Iterable[Array]) -> Flags:
    """Their pixels. `more_swings`, frames less the mean, are read only if the clouds do not change together."""
    usable, none, count = seen.usable, np.zeros_like(seen.usable), int(labels.max())
    if count < 2:
        return none
    binning = max(min(int(np.sqrt(np.count_nonzero(labels) / _CELLS)), min(labels.shape) // 8), 1)
    coarse = bin_pixels(labels, binning)  # a cell that two clouds share belongs to neither

    def changes(frames: Iterable[Array]) -> list[_Changes]:
        cells = np.array([bin_pixels(np.where(usable & np.isfinite(frame), frame, 0), binning) for frame in frames])
        return [_Changes.of(cells[:, coarse == label]) for label in range(1, count + 1)]

    clouds = changes(seen.swings)
    if all(cloud.follows(clouds[0], _HARMLESS * clouds[0].variances[0]) for cloud in clouds):
        return none
    clouds = changes(more_swings)
    rings = np.array([cloud.ring_variance() for cloud in clouds])
    if not rings.any() or len(clouds[0].courses) < _FEWEST_SHOTS:
        return none
    noise = np.bincount(labels[usable], seen.variance[usable], count + 1)[1:]
    harmful = [cloud.variances[0] > _HARMLESS * rings.sum() for cloud in clouds] | (noise > noise[rings > 0].sum())
    strangers = [
        label
        for label, cloud in enumerate(clouds, 1)
        if harmful[label - 1]
        and not any(cloud.has_fringe_of(other, ring) for other, ring in zip(clouds, rings, strict=True) if ring)
    ]
    return np.asarray(np.isin(labels, strangers))
