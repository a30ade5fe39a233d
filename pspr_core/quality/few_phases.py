"""Noticing shots that repeat fewer than five phases, through which countless ellipses pass."""

import numpy as np

from ..arrays import Array, Floats
from ..decomposition import Decomposition
from ..method.ellipse import Ellipse


def few_phases(points: Floats, decomposition: Decomposition, pair: tuple[int, int], ellipse: Ellipse | None) -> int:
    """The number of distinct phases if it is four or less, else 0."""
    return _clusters(points, decomposition, pair, ellipse) or _two_phases(points, ellipse)


def _clusters(points: Floats, decomposition: Decomposition, pair: tuple[int, int], ellipse: Ellipse | None) -> int:
    """How many tight clusters the points form, if four or fewer."""
    spread = points.std(axis=0)
    if spread.min() == 0:
        return 0
    places: Array = (points / spread) @ [1, 1j]
    _, crowds = np.unique(np.floor(points / spread * 1.5) @ [1, 1e6], return_counts=True)
    if np.sort(crowds)[-12:].sum() < 0.85 * len(places):  # too spread out to be worth the search
        return 0
    centres = places[[np.argmax(np.abs(places))]]
    tightest, found = 0.2, 0
    for count in (2, 3, 4):
        centres = np.append(centres, places[np.argmax(np.abs(places[:, None] - centres).min(axis=1))])
        for _ in range(3):
            nearest = np.abs(places[:, None] - centres).argmin(axis=1)
            members = np.bincount(nearest, minlength=count)
            totals = np.bincount(nearest, places.real, count) + 1j * np.bincount(nearest, places.imag, count)
            centres = np.where(members, totals / np.maximum(members, 1), centres)
        width = np.sqrt(np.sum(np.abs(places - centres[nearest]) ** 2) / (len(places) - count))
        gap = np.abs(centres[:, None] - centres)[np.triu_indices(count, 1)].min()
        if width < tightest * gap and members.min() >= 0.03 * len(places):
            if count > 2 and len(places) >= 16 and width > 1e-6 and _distance(points, ellipse) < 0.1 * width:
                continue  # clusters that are drawn out along the ellipse hold more than one phase each
            # A handful of distinct phases can lie close by chance; repeats differ by no more than the noise.
            noise = np.tensordot(decomposition.patterns(pair) ** 2, decomposition.noise_variance, 2)
            repeats = width < 0.05 * gap and width < 1e-6 + 4 * np.sqrt(np.sum(noise / spread**2))
            if repeats or len(places) >= 40 or (len(places) >= 16 and width < 0.1 * gap):
                tightest, found = width / gap / 3 if width > 1e-6 else 0, count
    return found


def _distance(points: Floats, ellipse: Ellipse | None) -> float:
    """The points' RMS distance from the ellipse, in units of each component's spread."""
    if ellipse is None:
        return np.inf
    corrected = ellipse.corrected(points)
    normals = np.column_stack([np.cos(np.angle(corrected)), np.sin(np.angle(corrected))])
    slopes = np.linalg.norm(normals @ np.linalg.inv(ellipse.axes) * points.std(axis=0), axis=1)
    return float(np.sqrt(np.sum(((np.abs(corrected) - 1) / slopes) ** 2) / max(len(points) - 5, 1)))


def _two_phases(points: Floats, ellipse: Ellipse | None) -> int:
    """2 if two separate strokes describe the points as well as the ellipse does, else 0.

    Two phases fill one component only. The other is noise, which draws each cluster out into a stroke.
    """
    spread = points.std(axis=0)
    if len(points) < 12 or spread.min() == 0:
        return 0
    places = points / spread
    for split, other in (places.T, places.T[::-1]):
        upper = split > (split.min() + split.max()) / 2
        if min(upper.sum(), (~upper).sum()) < 3 or split[upper].min() - split[~upper].max() < 0.4 * np.ptp(split):
            continue
        strokes = np.column_stack([upper, ~upper, upper * other, ~upper * other])
        misses = split - strokes @ np.linalg.lstsq(strokes, split)[0]
        if np.sqrt(np.sum(misses**2) / (len(points) - 4)) < min(1.5 * _distance(points, ellipse), 0.15):
            return 2
    return 0
