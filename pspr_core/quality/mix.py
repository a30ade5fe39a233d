"""Finding the plane among several components in which the shots lie on an ellipse.

A shot's coefficients are modelled as a + b·cos θ + c·sin θ plus normal noise of any covariance, with θ uniform. The
fit is by expectation–maximisation, with θ on a grid.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import softmax

from .._engine.grid import spread_frames
from ..alignment import align, angle_difference
from ..choices import Choices
from ..decomposition import Decomposition, cached_per_decomposition
from ..errors import PSPRError
from ..types import Floats
from . import calibration
from .pairs import suggested_ring
from .plane import Plane

_GRID = np.linspace(-np.pi, np.pi, 96, endpoint=False)
_TERMS = np.array([np.ones_like(_GRID), np.cos(_GRID), np.sin(_GRID)])
_LEAST_VARIANCE = 2e-3  # of the noise in a component of variance 1; the grid resolves no less
_TRIAL_ROUNDS, _ROUNDS = 6, 50
_TRIED_PAIRS, _CONTINUED = 5, 2
_MOST_SHOTS, _MOST_COMPONENTS = 500, 10
_SHOTS_PER_COMPONENT = 5
_WILD = 4.5  # standard deviations; a shot beyond them does not steer the fit


@dataclass(frozen=True, eq=False)
class Mix:
    """`weights` (2, components) read about (cos θ, sin θ) off a shot's coefficients.

    `odds` (shots, grid) is each shot's posterior of θ. `evidence` is 2·ln of the model's likelihood over
    that of a normal distribution, less Akaike's penalty.
    """

    weights: Floats
    odds: Floats
    evidence: float

    @property
    def theta(self) -> Floats:
        return np.asarray(_GRID[self.odds.argmax(axis=1)])

    def mean_square_error(self, theta: Floats) -> Floats:
        """Return how far from the truth this model takes other phases to be, in rad², without sign and offset."""
        expected = self.odds @ np.exp(1j * _GRID)
        aligned = align(theta, np.angle(expected), np.abs(expected)).theta(theta)
        return np.asarray(np.sum(self.odds * angle_difference(aligned[:, None], _GRID) ** 2, axis=1))


def chosen_plane(decomposition: Decomposition, choices: Choices) -> Plane:
    """Return the plane of the chosen mix, or of the chosen pair, or else of the suggested pair."""
    count = len(decomposition.components)
    if choices.pair and max(choices.pair) > count:
        raise PSPRError(f"There is no pc{max(choices.pair)}; these images have the components 1 to {count}.")
    if choices.mix is None:
        return Plane.of_pair(decomposition, choices.pair or suggested_ring(decomposition).pair)
    weights = best_mix(decomposition).weights if choices.mix == "auto" else np.array(choices.mix)
    return Plane.of_mix(decomposition, weights)


@cached_per_decomposition
def best_mix(decomposition: Decomposition) -> Mix:
    """Return the likeliest mix of a decomposition's components. Its `theta` is for the kept shots."""
    return find_mix(decomposition.coefficients[decomposition.kept])


def find_mix(coefficients: Floats) -> Mix:
    """Return the likeliest mix of uncorrelated coefficients (shots, components), the strongest first."""
    shots, count = coefficients.shape
    most = max(min(count, _MOST_COMPONENTS, shots // _SHOTS_PER_COMPONENT), 2)
    # With few shots, a component that only adds noise costs more than it can bring.
    sizes = range(most, most + 1) if shots > 12 * most else range(min(3, most), most + 1)
    mixes = [_mix_of(coefficients[:, :size]) for size in sizes]
    best = max(mixes, key=lambda mix: mix.evidence)
    return Mix(np.pad(best.weights, [(0, 0), (0, count - best.weights.shape[1])]), best.odds, best.evidence)


def _mix_of(coefficients: Floats) -> Mix:
    centred = coefficients - coefficients.mean(axis=0)
    spreads = np.maximum(centred.std(axis=0), 1e-300)
    scaled = centred / spreads
    # In an order of their own, so that the order of the frames does not matter.
    order = np.argsort(np.sum(scaled**2, axis=1))
    order = order[np.abs(scaled[order]).max(axis=1) < _WILD]
    sample = scaled[order[spread_frames(np.ones(len(order), bool), _MOST_SHOTS)]]
    sample = sample - sample.mean(axis=0)
    trials = [_fitted(sample, _RingModel.on_plane(sample, plane), _TRIAL_ROUNDS) for plane in _first_planes(sample)]
    models = [model for _, model in sorted(trials, key=lambda trial: -trial[0])]
    likelihood, model = max((_fitted(sample, model, _ROUNDS) for model in models[:_CONTINUED]), key=lambda fit: fit[0])
    # A harmonic forms a ring too, which may be the sharper one.
    if fundamentals := [other for other in models if _is_harmonic(model.theta(sample), other.theta(sample))]:
        likelihood, model = _fitted(sample, fundamentals[0], _ROUNDS)
    shots, size = sample.shape
    normal = -shots * (np.linalg.slogdet(np.cov(sample.T, ddof=0) + _LEAST_VARIANCE * np.eye(size))[1] + size)
    extra = 2 * size - 1
    penalty = 2 * extra * shots / max(shots - extra - 1, 1)
    readers = np.linalg.solve(model.covariance, model.factors[1:].T).T
    weights = np.linalg.pinv(readers @ model.factors[1:].T) @ readers
    odds = softmax(model.log_odds(scaled - scaled[order].mean(axis=0)), axis=1)
    return Mix(weights / spreads, odds, likelihood - normal - penalty)


def _is_harmonic(phases: Floats, theta: Floats) -> bool:
    """Return whether the phases follow 2θ or 3θ, far better than they follow θ and than chance would."""
    first, *higher = (
        max(abs(np.exp(1j * (phases - sign * order * theta)).mean()) for sign in (1, -1)) for order in (1, 2, 3)
    )
    return bool(max(higher) ** 2 > 2 * first**2 + calibration.HARMONIC_RAYLEIGH / len(theta))


def _first_planes(points: Floats) -> list[Floats]:
    """Return the pairs whose distance from the middle scatters least, and the plane of least fourth moments."""
    axes = np.eye(points.shape[1])
    pairs = [axes[list(pair)] for pair in combinations(range(len(axes)), 2)]
    pairs.sort(key=lambda plane: float(np.sum((points @ plane.T) ** 2, axis=1).var()))
    moments = points.T @ (points * np.sum(points**2, axis=1, keepdims=True))
    return [*pairs[:_TRIED_PAIRS], np.linalg.eigh(moments)[1].T[:2]]


@dataclass(frozen=True, eq=False)
class _RingModel:
    """`factors` are a, b and c as (3, components)."""

    factors: Floats
    covariance: Floats

    @classmethod
    def on_plane(cls, points: Floats, plane: Floats) -> "_RingModel":
        angles = np.arctan2(*(plane @ points.T))
        return cls.of(points, np.exp(20 * (np.cos(angles[:, None] - _GRID) - 1)))

    @classmethod
    def of(cls, points: Floats, odds: Floats) -> "_RingModel":
        """Return the likeliest model for these odds (shots, grid) of θ."""
        odds = odds / odds.sum(axis=1, keepdims=True)
        cross = _TERMS @ odds.T @ points
        factors = np.linalg.solve(_TERMS * odds.sum(axis=0) @ _TERMS.T + 1e-9 * np.eye(3), cross)
        spread, directions = np.linalg.eigh((points.T @ points - factors.T @ cross) / len(points))
        return cls(factors, directions * np.maximum(spread, _LEAST_VARIANCE) @ directions.T)

    def theta(self, points: Floats) -> Floats:
        return np.asarray(_GRID[self.log_odds(points).argmax(axis=1)])

    def log_odds(self, points: Floats) -> Floats:
        """Return ln of the density (shots, grid) of each shot at each θ, without the factors of 2π."""
        inverse, ring = np.linalg.inv(self.covariance), _TERMS.T @ self.factors
        own = np.sum(points @ inverse * points, axis=1) + np.linalg.slogdet(self.covariance)[1]
        return np.asarray(points @ (inverse @ ring.T) - (own[:, None] + np.sum(ring @ inverse * ring, axis=1)) / 2)


def _fitted(points: Floats, model: _RingModel, rounds: int) -> tuple[float, _RingModel]:
    """Return 2·ln of the likelihood, and the model."""
    likelihood = -np.inf
    for _ in range(rounds):
        log_odds = model.log_odds(points)
        peaks = log_odds.max(axis=1, keepdims=True)
        odds = np.exp((log_odds - peaks).astype(np.float32))
        before, likelihood = likelihood, 2 * float(peaks.sum() + np.log(odds.mean(axis=1)).sum())
        if likelihood - before < 0.02:
            break
        model = _RingModel.of(points, odds.astype(float))
    return likelihood, model
