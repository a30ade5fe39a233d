"""How much like a fringe's ring each pair of components looks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .._engine.grid import bin_pixels, narrow_extent, thinned
from ..alignment import wrap
from ..decomposition import Decomposition, cached_per_decomposition
from ..method import Ellipse, corrected_coefficients, fit_ellipse, shot_phases
from ..types import Array, Flags, Floats
from ..wording import pair_name
from . import calibration
from .few_phases import few_phases
from .leftovers import component_strengths
from .plane import Plane
from .regression import FEWEST_SHOTS_FOR_DRIFTS

_SHOTS_AGAINST_CHANCE, _CLEAR_OF_NOISE = 80, 1.1  # so many shots of a component that weak form no sharp ring

_ROUNDS = 6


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
    bend : the part of `scatter` that neighbouring points share, as when something drifts during a scan.
    score : lower is better.
    envelope : each kept shot's radius, if the points form a ring only once a fading contrast is divided out.
    strong : which of the kept shots then steer the ellipse.
    """

    pair: tuple[int, int]
    ellipse: Ellipse | None
    scatter: float = np.inf
    blur: float = np.inf
    coverage: float = 0.0
    movement: bool = False
    phases: int = 0
    lopsided: bool = False
    bend: float = 0.0
    score: float = np.inf
    envelope: Floats | None = None
    strong: Flags | None = None

    def __repr__(self) -> str:
        kind = "an ellipse" if self.is_ring else "no ellipse"
        return f"<Ring of {pair_name(self.pair)}: {kind}; blur {self.blur:.2g}, coverage {self.coverage:.0%}>"

    def steering(self, kept: Flags) -> Flags:
        """The kept frames, less those whose fringe has faded."""
        frames = kept.copy()
        if self.strong is not None:
            frames[kept] = self.strong
        return frames

    @property
    def is_ring(self) -> bool:
        false_arc = self.coverage < (calibration.SHORT_ARC if self.movement else calibration.SHORT_ARC / 2)
        return self.blur < calibration.BLOB_BLUR and not (false_arc or self.lopsided or self.phases)


def rank_pairs(decomposition: Decomposition) -> list[Ring]:
    """Fit an ellipse to every pair of components, and judge how much like a fringe's ring each is.

    Parameters
    ----------
    decomposition : Decomposition

    Returns
    -------
    list of Ring
        One for each pair, the most fringe-like first. `blur` and `coverage` are shares, without a unit.

    Examples
    --------
    >>> best = pspr_core.rank_pairs(pspr_core.decompose(pspr_core.simulate(images=50).images))[0]
    >>> best.pair, best.is_ring
    ((1, 2), True)
    """
    return _ranked(decomposition, range(1, len(decomposition.components) + 1))


def suggested_ring(decomposition: Decomposition) -> Ring:
    """The `suggestion` among all pairs. Components of mere noise need no look once the others form a sharp ring."""
    clear = np.flatnonzero(component_strengths(decomposition) > _CLEAR_OF_NOISE) + 1
    if decomposition.kept.sum() >= _SHOTS_AGAINST_CHANCE and len(clear) > 1:
        best = suggestion(_ranked(decomposition, clear.tolist()))
        if best.is_ring and best.score < calibration.SHARP_BLUR:
            return best
    return suggestion(rank_pairs(decomposition))


def _ranked(decomposition: Decomposition, components: Iterable[int]) -> list[Ring]:
    rings = [assess_pair(decomposition, pair) for pair in combinations(components, 2)]
    return sorted(rings, key=lambda ring: (not ring.is_ring, ring.score))


def suggestion(ranking: Sequence[Ring]) -> Ring:
    """The best ring. Without one, the pair that best shows why there is none."""
    clustered = [ring for ring in ranking if ring.phases]
    strongest = min(clustered or ranking, key=lambda ring: sum(ring.pair))
    # Beside a pair of tight clusters, a ring in weaker components is chance.
    outweighed = bool(clustered) and sum(strongest.pair) < sum(ranking[0].pair)
    return ranking[0] if ranking[0].is_ring and not outweighed else strongest


def assess_pair(decomposition: Decomposition, pair: tuple[int, int]) -> Ring:
    rings, pair = _assessed(decomposition), (min(pair), max(pair))
    if pair not in rings:
        rings[pair] = _assess(decomposition, pair, _movement_likeness(decomposition))
    return rings[pair]


def assess_plane(plane: Plane) -> Ring:
    """Return the ring of a pair or a mix. Weights that could be chosen to sharpen it count against it."""
    ring, freedom = assess_pair(plane.basis, plane.pair), int(plane.basis.kept.sum()) - 5
    free_weights = 2 * (int(plane.weights.any(axis=0).sum()) - 2)
    if not free_weights:
        return ring
    widening = float(np.sqrt((freedom + free_weights) / max(freedom - free_weights, 0.5)))
    return replace(ring, scatter=widening * ring.scatter, blur=widening * ring.blur)


@cached_per_decomposition
def _assessed(decomposition: Decomposition) -> dict[tuple[int, int], Ring]:
    return {}


def _assess(decomposition: Decomposition, pair: tuple[int, int], likeness: Floats) -> Ring:
    points = _some(decomposition.points(pair), decomposition.kept)
    ellipse, used = _fit_without_strays(points)
    ring = _measure(decomposition, pair, likeness, _some(points, used), ellipse)
    if (ring.is_ring and ring.blur < calibration.SHARP_BLUR) or ring.phases or not (spiral := fit_spiral(points)):
        return ring
    ellipse, envelope, strong = spiral
    levelled = ellipse.centre + (points[strong] - ellipse.centre) / np.maximum(envelope[strong, None], 1e-3)
    faded = replace(_measure(decomposition, pair, likeness, levelled, ellipse), envelope=envelope, strong=strong)
    return faded if faded.is_ring and faded.blur < calibration.SHARP_BLUR else ring


def _some(points: Floats, shots: Flags) -> Floats:
    """With each component in one piece, which makes every sum over the shots several times as fast."""
    return np.asfortranarray(points if shots.all() else points[shots])


def _measure(
    decomposition: Decomposition, pair: tuple[int, int], likeness: Floats, points: Floats, ellipse: Ellipse | None
) -> Ring:
    phases = few_phases(points, decomposition, pair, ellipse)
    if ellipse is None or phases:
        return Ring(pair, None, phases=phases)
    corrected = corrected_coefficients(points, ellipse)
    count = len(corrected)
    scatter = float(np.sqrt(np.sum((np.abs(corrected) - 1) ** 2) / max(count - 5, 1)))
    blur = scatter / narrow_extent(corrected)
    coverage = _coverage(shot_phases(corrected))
    movement = _looks_like_movement(likeness[:, [pair[0] - 1, pair[1] - 1]], coverage, blur)
    # With few frames nearly any pair fits, so the variance has to decide.
    variances = decomposition.variances
    weakness = float(np.log10(variances[0] ** 2 / (variances[pair[0] - 1] * variances[pair[1] - 1])))
    short_arc_penalty = calibration.SHORT_ARC_PENALTY * max(calibration.SHORT_ARC - coverage, 0)
    weakness_penalty = weakness * (calibration.WEAKNESS_PENALTY + calibration.FEW_SHOTS_PENALTY / (count - 4))
    score = blur + short_arc_penalty + calibration.MOVEMENT_PENALTY * movement + weakness_penalty
    squares = np.sum((points / points.std(axis=0)) ** 2, axis=1)
    lopsided = blur > calibration.SHARP_BLUR and bool(
        np.mean(squares**2) > calibration.LOPSIDED_KURTOSIS * np.mean(squares) ** 2
    )
    bend = _bend(corrected) if blur < calibration.BLOB_BLUR else 0.0
    return Ring(pair, ellipse, scatter, blur, coverage, movement, 0, lopsided, bend, score)


def ring_of_fit(decomposition: Decomposition, pair: tuple[int, int], theta: Floats, blur: float) -> Ring:
    """Return the ring of a pair for phases (kept shots) that were found otherwise, with its ellipse by regression."""
    points = decomposition.points(pair)[decomposition.kept]
    factors = np.linalg.lstsq(np.column_stack([np.ones_like(theta), np.cos(theta), np.sin(theta)]), points)[0]
    ellipse, coverage = Ellipse(factors[0], factors[1:].T), _coverage(wrap(theta))
    scatter = float(np.sqrt(np.mean((np.abs(corrected_coefficients(points, ellipse)) - 1) ** 2)))
    movement = _looks_like_movement(_movement_likeness(decomposition)[:, np.array(pair) - 1], coverage, blur)
    return Ring(pair, ellipse, scatter, blur, coverage, movement)


def _looks_like_movement(likeness: Floats, coverage: float, blur: float) -> bool:
    """From the pair's columns of `_movement_likeness`.

    A cloud that circles gives its two slopes. One that moves to and fro gives a slope and a bend, and so does a plain
    linear fringe; but only the fringe draws a sharp, closed ring with them.
    """
    sliding, bending, moving, reach = likeness
    derivatives = (sliding + bending).min() > calibration.MOVEMENT_SHARE and reach.max() < calibration.MOVEMENT_REACH
    if coverage >= calibration.OPEN_ARC and blur < calibration.SHARP_BLUR:
        return bool(derivatives and sliding.min() > calibration.SLOPE_SHARE)
    return bool(
        derivatives
        or (
            coverage < calibration.OPEN_ARC
            and sliding.max() > calibration.SLOPE_SHARE
            and moving.min() > calibration.ARC_MOVEMENT_SHARE
        )
    )


def _fit_without_strays(points: Floats) -> tuple[Ellipse | None, Flags]:
    """One wild shot would drag the direct fit anywhere, so points far off the ring do not steer it."""
    used = np.ones(len(points), bool)
    if len(points) < calibration.SHOTS_FOR_STRAYS:
        return fit_ellipse(points), used
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    near = ((points >= 2 * low - high) & (points <= 2 * high - low)).all(axis=1)
    ellipse = fit_ellipse(_some(points, near))
    if ellipse is not None:
        distance = np.abs(np.abs(corrected_coefficients(points, ellipse)) - 1)
        used = distance <= max(
            calibration.STRAY_DISTANCE * np.quantile(distance, 0.9), calibration.LEAST_STRAY_DISTANCE
        )
        if (used != near).any():
            ellipse = fit_ellipse(_some(points, used))
    return ellipse, used


def _bend(corrected: Array) -> float:
    misses = np.abs(corrected[np.argsort(shot_phases(corrected))]) - 1
    shared = np.mean(misses * np.roll(misses, 1))
    return (
        float(np.sqrt(shared))
        if shared > max(calibration.BEND_CORRELATION, 3 / np.sqrt(len(misses))) * np.mean(misses**2)
        else 0.0
    )


def _coverage(theta: Floats) -> float:
    """From the shortest arc that holds nine tenths of the points."""
    angles, count = np.sort(theta), len(theta)
    steps = int(np.ceil(0.9 * count)) - 1
    arcs = np.concatenate([angles, angles + 2 * np.pi])[steps : steps + count] - angles
    return float(min(arcs.min() / (2 * np.pi) * count / steps, 1))


@cached_per_decomposition
def _movement_likeness(decomposition: Decomposition) -> Floats:
    """How each component compares with a movement of the mean image, as (4, count).

    The rows are its share in that image's slopes, in its bends, and in those and the image itself; and its size
    over the image's structure, which is small if slopes can describe it.
    """
    binning = max(min(decomposition.mean.shape) // 48, 1)  # slopes of finer pixels are mostly noise
    mean, precision = decomposition.cloud_image, decomposition.components.dtype
    if (gaps := np.isnan(mean)).any():
        mean = np.where(gaps, np.median(thinned(mean[~gaps], 2**17)), mean)
    mean = bin_pixels(mean, binning, precision).astype(float)
    components = np.array([bin_pixels(image, binning, precision).ravel() for image in decomposition.components], float)
    if min(mean.shape) < 4:
        return np.zeros((4, len(components)))
    down, across = np.gradient(mean)
    templates = [down, across, *np.gradient(across), np.gradient(down, axis=0), mean - mean.min()]
    basis = np.linalg.qr(np.reshape(templates, (len(templates), -1)).T)[0]
    shares = (components @ basis) ** 2 * binning**2
    noise_free = np.maximum((components**2).sum(axis=1) * binning**2, 0.1)
    reach = np.sqrt(decomposition.variances / (mean.var() * mean.size * binning**2 + 1e-300))
    return np.array([*(part.sum(axis=1) / noise_free for part in (shares[:, :2], shares[:, 2:5], shares)), reach])


def fit_spiral(points: Floats) -> tuple[Ellipse, Floats, Flags] | None:
    """Fit centre + e(t)·axes·(cos θ, sin θ) to points (shots, 2) in the order of time, with a smooth e.

    Gives the ellipse, the envelope e with a mean of 1, and which shots have a strong fringe; or None.
    """
    if len(points) < FEWEST_SHOTS_FOR_DRIFTS or not points.std(axis=0).all():
        return None
    ellipse = Ellipse(points.mean(axis=0), np.diag(points.std(axis=0)))
    for _ in range(_ROUNDS):
        corrected = corrected_coefficients(points, ellipse)
        radii = np.abs(corrected)
        # Correlation between neighbours in time is a cheap first test, as most pairs have no envelope.
        if np.corrcoef(radii[1:], radii[:-1])[0, 1] < calibration.ENVELOPE_SHARE:
            return None
        envelope = _smooth(radii)
        strong = envelope > calibration.STRONG_CONTRAST * envelope.max()
        turns = np.abs(np.diff(np.unwrap(np.angle(corrected[strong])))).sum() / (2 * np.pi)
        if (
            turns < calibration.SPIRAL_TURNS
            or np.var(radii - envelope) > (1 - calibration.ENVELOPE_SHARE) * radii.var()
        ):
            return None
        found = fit_ellipse((points[strong] - ellipse.centre) / envelope[strong, None])
        if found is None:
            return None
        ellipse = Ellipse(ellipse.centre + found.centre * envelope[strong].mean(), found.axes * envelope.mean())
    radii = np.abs(corrected_coefficients(points, ellipse))
    # Noise alone gives a shot some radius: its square gains twice the variance along one axis.
    noise = np.median((radii - _smooth(radii)) ** 2) / 0.45  # the median of χ² with one degree of freedom
    return ellipse, np.sqrt(np.maximum(_smooth(radii) ** 2 - 2 * noise, 1e-12)), strong


def _smooth(radii: Floats) -> Floats:
    """Return the radii after a quadratic Savitzky–Golay filter. SciPy's takes half a second to import."""
    half = max(len(radii) // 6, 11) // 2
    parabolas = np.linalg.qr(np.vander(np.arange(-half, half + 1.0), 3))[0]
    first, last = (parabolas @ (parabolas.T @ end) for end in (radii[: len(parabolas)], radii[-len(parabolas) :]))
    middle = np.convolve(radii, parabolas @ parabolas[half], "valid")
    return np.asarray(np.maximum(np.concatenate([first[:half], middle, last[-half:]]), 0))
