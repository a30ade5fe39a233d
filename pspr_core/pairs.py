"""How much like a fringe's ring each pair of components looks."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .arrays import Array, Flags, Floats
from .ellipse import Ellipse, fit_ellipse
from .grid import bin_pixels
from .pca import Decomposition

BLOB_BLUR = 0.55  # points without any structure reach about 0.7
SHORT_ARC = 0.4  # half a period covers 0.5


@dataclass(frozen=True, eq=False)
class Ring:
    """The ellipse through one pair, and the evidence that it is a fringe.

    Attributes
    ----------
    scatter : RMS distance of the corrected points from the unit circle.
    blur : `scatter` over the narrow extent of those points. Any blob lies near some huge ellipse, but is not thin.
    coverage : the share of the circle that the points cover.
    movement : the two components look like the mean image sliding about.
    phases : the number of distinct phases if there are fewer than five, else 0.
    lopsided : a broad cloud with a dense middle and long tails, which a ring does not have.
    score : lower is better.
    """

    pair: tuple[int, int]
    ellipse: Ellipse | None
    scatter: float = np.inf
    blur: float = np.inf
    coverage: float = 0.0
    movement: bool = False
    phases: int = 0
    lopsided: bool = False
    score: float = np.inf

    @property
    def is_ring(self) -> bool:
        false_arc = self.coverage < (SHORT_ARC if self.movement else SHORT_ARC / 2)
        return self.blur < BLOB_BLUR and not (false_arc or self.lopsided or self.phases)


def rank_pairs(decomposition: Decomposition) -> list[Ring]:
    """Every pair of components, the most fringe-like first."""
    likeness = _movement_likeness(decomposition)
    pairs = combinations(range(1, len(decomposition.components) + 1), 2)
    rings = [_assess(decomposition, pair, likeness) for pair in pairs]
    return sorted(rings, key=lambda ring: (not ring.is_ring, ring.score))


def assess_pair(decomposition: Decomposition, pair: tuple[int, int]) -> Ring:
    return _assess(decomposition, (min(pair), max(pair)), _movement_likeness(decomposition))


def _assess(decomposition: Decomposition, pair: tuple[int, int], likeness: Floats) -> Ring:
    points = decomposition.points(pair)[decomposition.kept]
    ellipse, used = _fit_without_strays(points)
    phases = _few_phases(points[used], decomposition, pair)
    if ellipse is None or phases:
        return Ring(pair, None, phases=phases)
    corrected = ellipse.corrected(points[used])
    count = len(corrected)
    scatter = float(np.sqrt(np.sum((np.abs(corrected) - 1) ** 2) / max(count - 5, 1)))
    blur = scatter / float(np.sqrt(np.linalg.eigvalsh(np.cov(corrected.real, corrected.imag))[0]))
    coverage = _coverage(np.angle(corrected))
    sliding, moving = likeness[:, [pair[0] - 1, pair[1] - 1]]
    movement = bool(sliding.min() > 0.7 or (coverage < 0.75 and sliding.max() > 0.4 and moving.min() > 0.5))
    # With few frames nearly any pair fits, so the variance has to decide.
    variances = decomposition.variances
    weakness = float(np.log10(variances[0] ** 2 / (variances[pair[0] - 1] * variances[pair[1] - 1])))
    score = blur + 2 * max(SHORT_ARC - coverage, 0) + 0.3 * movement + weakness * (0.01 + 0.8 / (count - 4))
    squares = np.sum((points[used] / points[used].std(axis=0)) ** 2, axis=1)
    lopsided = blur > 0.35 and bool(np.mean(squares**2) > 2.4 * np.mean(squares) ** 2)  # 1 for a ring, 2 for noise
    return Ring(pair, ellipse, scatter, blur, coverage, movement, 0, lopsided, score)


def _fit_without_strays(points: Floats) -> tuple[Ellipse | None, Flags]:
    """One wild shot would drag the direct fit anywhere, so points far off the ring do not steer it."""
    used = np.ones(len(points), bool)
    if len(points) < 20:
        return fit_ellipse(points), used
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    near = ((points >= 2 * low - high) & (points <= 2 * high - low)).all(axis=1)
    ellipse = fit_ellipse(points[near])
    if ellipse is not None:
        distance = np.abs(np.abs(ellipse.corrected(points)) - 1)
        used = distance <= max(4 * np.quantile(distance, 0.9), 0.05)
        if (used != near).any():
            ellipse = fit_ellipse(points[used])
    return ellipse, used


def _coverage(theta: Floats) -> float:
    """From the shortest arc that holds nine tenths of the points."""
    angles, count = np.sort(theta), len(theta)
    steps = int(np.ceil(0.9 * count)) - 1
    arcs = np.concatenate([angles, angles + 2 * np.pi])[steps : steps + count] - angles
    return float(min(arcs.min() / (2 * np.pi) * count / steps, 1))


def _few_phases(points: Floats, decomposition: Decomposition, pair: tuple[int, int]) -> int:
    """How many tight clusters the points form, if four or fewer: countless ellipses pass through those."""
    spread = points.std(axis=0)
    if spread.min() == 0:
        return 0
    places: Array = (points / spread) @ [1, 1j]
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
            # A handful of distinct phases can lie close by chance; repeats differ by no more than the noise.
            noise = np.tensordot(decomposition.patterns(pair) ** 2, decomposition.noise_variance, 2)
            repeats = width < 0.05 * gap and width < 1e-6 + 4 * np.sqrt(np.sum(noise / spread**2))
            if repeats or len(places) >= 40 or (len(places) >= 16 and width < 0.1 * gap):
                tightest, found = width / gap / 3 if width > 1e-6 else 0, count
    return found


def _movement_likeness(decomposition: Decomposition) -> Floats:
    """Each component's share in the mean image's slopes, and in those with its bends and itself, as (2, count)."""
    binning = max(min(decomposition.mean.shape) // 48, 1)  # slopes of finer pixels are mostly noise
    mean = bin_pixels(np.nan_to_num(decomposition.mean, nan=float(np.nanmedian(decomposition.mean))), binning)
    components = bin_pixels(decomposition.components, binning).reshape(len(decomposition.components), -1)
    if min(mean.shape) < 4:
        return np.zeros((2, len(components)))
    down, across = np.gradient(mean)
    templates = [down, across, *np.gradient(across), np.gradient(down, axis=0), mean - mean.min()]
    basis = np.linalg.qr(np.reshape(templates, (len(templates), -1)).T)[0]
    shares = (components @ basis) ** 2 * binning**2
    noise_free = np.maximum((components**2).sum(axis=1) * binning**2, 0.1)
    return np.array([shares[:, :2].sum(axis=1) / noise_free, shares.sum(axis=1) / noise_free])
