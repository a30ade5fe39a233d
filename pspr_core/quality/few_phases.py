"""Detecting shots that repeat fewer than five phases, through which countless ellipses pass."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist, pdist

from .._engine.bands import summed_by_bands
from ..decomposition import Decomposition, cached_per_decomposition
from ..method import Ellipse, corrected_coefficients, shot_phases
from ..types import Floats
from . import calibration

# Lengths are in units of each component's standard deviation.
_CELL = 2 / 3
# In simulated runs, four clusters put at least this share of the points into this many cells.
_CROWDED_SHARE = 0.85
_CROWDED_CELLS = 12
_NOISELESS = 1e-6


def few_phases(points: Floats, decomposition: Decomposition, pair: tuple[int, int], ellipse: Ellipse | None) -> int:
    """Return the number of distinct phases among a pair's points (shots, 2) if it is four or less, else 0."""
    return _count_clusters(points, decomposition, pair) or _two_phases(points, ellipse)


def _count_clusters(points: Floats, decomposition: Decomposition, pair: tuple[int, int]) -> int:
    """Return the number of tight clusters that the points form if it is four or less, else 0."""
    spread = points.std(axis=0)
    if spread.min() == 0:
        return 0
    scaled = points / spread
    shots = len(points)
    _, cell_counts = np.unique(np.floor(scaled / _CELL) @ [1, 1j], return_counts=True)
    if np.sort(cell_counts)[-_CROWDED_CELLS:].sum() < _CROWDED_SHARE * shots:  # too spread out to be worth the search
        return 0
    centres = scaled[[np.argmax(np.linalg.norm(scaled, axis=1))]]
    widest = calibration.WIDEST_CLUSTER
    clusters = 0
    for count in (2, 3, 4):
        # k-means, with the new cluster started at the point that is furthest from the others.
        centres = np.vstack([centres, scaled[cdist(scaled, centres).min(axis=1).argmax()]])
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # it warns of an empty cluster
            centres, nearest = kmeans2(scaled, centres, iter=3, minit="matrix")
        width = np.sqrt(np.sum((scaled - centres[nearest]) ** 2) / (shots - count))
        gap = pdist(centres).min()
        if not width < widest * gap:
            continue
        # A handful of distinct phases can lie close by chance. Repeats differ by no more than the pixel noise, or
        # under technical noise by a little more.
        noise = _coefficient_noise(decomposition)[[pair[0] - 1, pair[1] - 1]]
        noise_width = np.sqrt(np.sum(noise / spread**2))
        repeats = width < calibration.NOISE_CLUSTER * gap and width < _NOISELESS + 4 * noise_width
        repeats |= shots >= 2 * count and width < calibration.TECHNICAL_CLUSTER * gap
        if repeats or shots >= calibration.SHOTS_FOR_ANY_CLUSTERS:
            clusters = count
            widest = width / gap / 3 if width > _NOISELESS else 0  # one cluster more must be clearly tighter
    return clusters


@cached_per_decomposition
def _coefficient_noise(decomposition: Decomposition) -> Floats:
    """Return the variance (components,) that pixel noise gives each component's coefficients."""
    return summed_by_bands(
        lambda parts, noise: parts**2 @ noise, decomposition.components, decomposition.noise_variance
    )


def _distance(points: Floats, ellipse: Ellipse | None) -> float:
    """Return the points' RMS distance from the ellipse, in units of each component's standard deviation."""
    if ellipse is None:
        return np.inf
    corrected = corrected_coefficients(points, ellipse)
    normals = np.column_stack([np.cos(shot_phases(corrected)), np.sin(shot_phases(corrected))])
    slopes = np.linalg.norm(normals @ np.linalg.inv(ellipse.axes) * points.std(axis=0), axis=1)
    return float(np.sqrt(np.sum(((np.abs(corrected) - 1) / slopes) ** 2) / max(len(points) - 5, 1)))


def _two_phases(points: Floats, ellipse: Ellipse | None) -> int:
    """Return 2 if two separate line segments describe the points as well as the ellipse does, else 0.

    Two phases fill one component only. The other is noise, which draws each cluster out into a segment, or stroke.
    """
    spread = points.std(axis=0)
    if len(points) < 12 or spread.min() == 0:
        return 0
    scaled = points / spread
    for split, other in (scaled.T, scaled.T[::-1]):
        upper = split > (split.min() + split.max()) / 2
        if min(upper.sum(), (~upper).sum()) < 3:
            continue
        if split[upper].min() - split[~upper].max() < calibration.STROKE_GAP * np.ptp(split):
            continue
        strokes = np.column_stack([upper, ~upper, upper * other, ~upper * other])
        residuals = split - strokes @ np.linalg.lstsq(strokes, split)[0]
        if np.sqrt(np.sum(residuals**2) / (len(points) - 4)) < min(
            calibration.STROKE_MARGIN * _distance(points, ellipse), calibration.WIDEST_STROKE
        ):
            return 2
    return 0
