"""Fitting an ellipse to each pair of components, and ranking the pairs by how much they look like a fringe."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .._engine.grid import narrow_extent
from ..alignment import wrap
from ..decomposition import Decomposition, cached_per_decomposition
from ..method import Ellipse, corrected_coefficients, fit_ellipse, shot_phases
from ..types import Array, Flags, Floats
from ..wording import pair_name
from . import calibration
from .fading import fit_spiral
from .few_phases import few_phases
from .leftovers import component_strengths
from .movement import resembles_movement
from .plane import Plane
from .regression import fringe_design

# With this many shots, components that are weaker than _CLEAR_OF_NOISE form no sharp ellipse by chance.
_SHOTS_TO_SKIP_NOISE = 80
_CLEAR_OF_NOISE = 1.1  # in units of the largest variance that pixel noise gives a component


@dataclass(frozen=True, eq=False)
class Ring:
    """The ellipse through one pair, and the evidence that it is a fringe.

    Attributes
    ----------
    pair : the two components, counted from 1.
    ellipse : None if no ellipse fits the points.
    scatter : the points' RMS distance from the ellipse, as a share of its radius.
    blur : `scatter` over the narrow extent of the corrected points. Any blob lies near some huge ellipse, but has a
        large blur.
    coverage : the share of a period that the points cover.
    movement : whether the two components look like the cloud moving across the camera.
    phases : the number of distinct phases if there are fewer than five, else 0.
    lopsided : whether the points form a broad blob with a dense middle and long tails, unlike an ellipse.
    bend : the part of `scatter` that neighbouring points share, as when something drifts during a scan.
    score : what the pairs are ranked by; lower is better.
    envelope : each kept shot's radius, if the points form an ellipse only once a fading contrast is divided out.
    strong : with an envelope, the kept shots whose fringe is strong enough to fit the ellipse to.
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
        """Return a mask (frames,) of the kept frames, less those whose fringe has faded."""
        frames = kept.copy()
        if self.strong is not None:
            frames[kept] = self.strong
        return frames

    @property
    def is_ring(self) -> bool:
        """Whether the points lie on an ellipse that can be a fringe."""
        false_arc = self.coverage < (calibration.SHORT_ARC if self.movement else calibration.SHORT_ARC / 2)
        return self.blur < calibration.BLOB_BLUR and not (false_arc or self.lopsided or self.phases)


def rank_pairs(decomposition: Decomposition) -> list[Ring]:
    """Fit an ellipse to every pair of components, and rank the pairs by how much they look like a fringe.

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
    """Return the `suggestion` among all pairs. Components of mere noise are skipped if others form a sharp ellipse."""
    clear = np.flatnonzero(component_strengths(decomposition) > _CLEAR_OF_NOISE) + 1
    if decomposition.kept.sum() >= _SHOTS_TO_SKIP_NOISE and len(clear) > 1:
        best = suggestion(_ranked(decomposition, clear.tolist()))
        if best.is_ring and best.score < calibration.SHARP_BLUR:
            return best
    return suggestion(rank_pairs(decomposition))


def _ranked(decomposition: Decomposition, components: Iterable[int]) -> list[Ring]:
    """Return the ellipses of all pairs of these components, the most fringe-like first."""
    rings = [assess_pair(decomposition, pair) for pair in combinations(components, 2)]
    return sorted(rings, key=lambda ring: (not ring.is_ring, ring.score))


def suggestion(ranking: Sequence[Ring]) -> Ring:
    """Return the best ellipse of a ranking or, if there is none, the pair that best shows why."""
    clustered = [ring for ring in ranking if ring.phases]
    strongest = min(clustered or ranking, key=lambda ring: sum(ring.pair))
    # Beside a pair of tight clusters, an ellipse in weaker components arises by chance.
    outweighed = bool(clustered) and sum(strongest.pair) < sum(ranking[0].pair)
    return ranking[0] if ranking[0].is_ring and not outweighed else strongest


def assess_pair(decomposition: Decomposition, pair: tuple[int, int]) -> Ring:
    """Return the ellipse through a pair with its figures of merit, computed once for each decomposition."""
    rings = _ring_cache(decomposition)
    pair = (min(pair), max(pair))
    if pair not in rings:
        rings[pair] = _fit_ring(decomposition, pair)
    return rings[pair]


def assess_plane(plane: Plane) -> Ring:
    """Return the ellipse through a pair or a mix. A mix's scatter and blur are raised for its free weights."""
    ring = assess_pair(plane.basis, plane.pair)
    freedom = int(plane.basis.kept.sum()) - 5
    free_weights = 2 * (int(plane.weights.any(axis=0).sum()) - 2)
    if not free_weights:
        return ring
    widening = float(np.sqrt((freedom + free_weights) / max(freedom - free_weights, 0.5)))
    return replace(ring, scatter=widening * ring.scatter, blur=widening * ring.blur)


@cached_per_decomposition
def _ring_cache(decomposition: Decomposition) -> dict[tuple[int, int], Ring]:
    """Return the ellipses that have been fitted so far, by pair."""
    return {}


def _fit_ring(decomposition: Decomposition, pair: tuple[int, int]) -> Ring:
    """Fit the ellipse of a pair, and allow for a fading contrast if only that makes it sharp."""
    points = _select_shots(decomposition.points(pair), decomposition.kept)
    ellipse, used = _fit_without_outliers(points)
    ring = _measure_ring(decomposition, pair, _select_shots(points, used), ellipse)
    if (ring.is_ring and ring.blur < calibration.SHARP_BLUR) or ring.phases or not (spiral := fit_spiral(points)):
        return ring
    ellipse, envelope, strong = spiral
    rescaled = ellipse.centre + (points[strong] - ellipse.centre) / np.maximum(envelope[strong, None], 1e-3)
    faded = replace(_measure_ring(decomposition, pair, rescaled, ellipse), envelope=envelope, strong=strong)
    return faded if faded.is_ring and faded.blur < calibration.SHARP_BLUR else ring


def _select_shots(points: Floats, shots: Flags) -> Floats:
    """Return these shots' points in column-major order, in which sums over shots are several times as fast."""
    return np.asfortranarray(points if shots.all() else points[shots])


def _measure_ring(decomposition: Decomposition, pair: tuple[int, int], points: Floats, ellipse: Ellipse | None) -> Ring:
    """Return the figures of merit of an ellipse that was fitted to these points (shots, 2)."""
    phases = few_phases(points, decomposition, pair, ellipse)
    if ellipse is None or phases:
        return Ring(pair=pair, ellipse=None, phases=phases)
    corrected = corrected_coefficients(points, ellipse)
    count = len(corrected)
    scatter = float(np.sqrt(np.sum((np.abs(corrected) - 1) ** 2) / max(count - 5, 1)))
    blur = scatter / narrow_extent(corrected)
    coverage = _coverage(shot_phases(corrected))
    movement = resembles_movement(decomposition, pair, coverage, blur)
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
    return Ring(
        pair=pair,
        ellipse=ellipse,
        scatter=scatter,
        blur=blur,
        coverage=coverage,
        movement=movement,
        lopsided=lopsided,
        bend=bend,
        score=score,
    )


def ring_of_fit(decomposition: Decomposition, pair: tuple[int, int], theta: Floats, blur: float) -> Ring:
    """Return the ellipse of a pair by regression on the kept shots' phases, which another method has found."""
    points = decomposition.points(pair)[decomposition.kept]
    factors = np.linalg.lstsq(fringe_design(theta), points)[0]
    ellipse = Ellipse(factors[0], factors[1:].T)
    coverage = _coverage(wrap(theta))
    scatter = float(np.sqrt(np.mean((np.abs(corrected_coefficients(points, ellipse)) - 1) ** 2)))
    movement = resembles_movement(decomposition, pair, coverage, blur)
    return Ring(pair=pair, ellipse=ellipse, scatter=scatter, blur=blur, coverage=coverage, movement=movement)


def _fit_without_outliers(points: Floats) -> tuple[Ellipse | None, Flags]:
    """Return the ellipse and a mask of the points that it was fitted to. One outlier can drag a direct fit far."""
    used = np.ones(len(points), bool)
    if len(points) < calibration.SHOTS_FOR_STRAYS:
        return fit_ellipse(points), used
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    near = ((points >= 2 * low - high) & (points <= 2 * high - low)).all(axis=1)
    ellipse = fit_ellipse(_select_shots(points, near))
    if ellipse is not None:
        distance = np.abs(np.abs(corrected_coefficients(points, ellipse)) - 1)
        used = distance <= calibration.STRAY_DISTANCE * np.quantile(distance, 0.9)
        if (used != near).any():
            ellipse = fit_ellipse(_select_shots(points, used))
    return ellipse, used


def _bend(corrected: Array) -> float:
    """Return the RMS of the radial residual that neighbours in θ share, or 0 if they are barely correlated."""
    residuals = np.abs(corrected[np.argsort(shot_phases(corrected))]) - 1
    shared = np.mean(residuals * np.roll(residuals, 1))
    return (
        float(np.sqrt(shared))
        if shared > max(calibration.BEND_CORRELATION, 3 / np.sqrt(len(residuals))) * np.mean(residuals**2)
        else 0.0
    )


def _coverage(theta: Floats) -> float:
    """Return the share of a period that the phases cover, from the shortest arc that holds nine tenths of them."""
    angles = np.sort(theta)
    count = len(theta)
    steps = int(np.ceil(0.9 * count)) - 1
    arcs = np.concatenate([angles, angles + 2 * np.pi])[steps : steps + count] - angles
    return float(min(arcs.min() / (2 * np.pi) * count / steps, 1))
