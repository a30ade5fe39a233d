"""Finding the plane among several components in which the shots lie on an ellipse.

A shot's coefficients are modelled as a + b·cos θ + c·sin θ plus normal noise of any covariance, with θ uniform. The
fit is by expectation–maximisation, with θ on a grid.
"""

from dataclasses import dataclass, replace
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
from .regression import fringe_design

_GRID = np.linspace(-np.pi, np.pi, 96, endpoint=False)
_DESIGN = np.ascontiguousarray(fringe_design(_GRID).T)  # (3, grid)
_LEAST_VARIANCE = 2e-3  # of the noise in a component of variance 1; the grid resolves no less
_TRIAL_ROUNDS = 6
_ROUNDS = 50
_TRIED_PAIRS = 5
_CONTINUED_TRIALS = 2
_MOST_SHOTS = 500
_MOST_COMPONENTS = 10
_SHOTS_PER_COMPONENT = 5
_OUTLIER_SIGMAS = 4.5  # a shot with a larger coefficient is left out of the fit


@dataclass(frozen=True, eq=False)
class Mix:
    """Two linear combinations of the components, in which the shots lie on an ellipse.

    Attributes
    ----------
    weights : (2, components). Times a shot's coefficients, they give about (cos θ, sin θ).
    posterior : (shots, grid), each shot's probability of each θ on the grid.
    evidence : 2·ln of the model's likelihood over that of a normal distribution, less Akaike's penalty.
    """

    weights: Floats
    posterior: Floats
    evidence: float

    @property
    def theta(self) -> Floats:
        """Each shot's likeliest phase in rad."""
        return np.asarray(_GRID[self.posterior.argmax(axis=1)])

    def mean_square_error(self, theta: Floats) -> Floats:
        """Return the posterior mean square error (shots,) of other phases in rad², apart from sign and offset."""
        expected = self.posterior @ np.exp(1j * _GRID)
        aligned = align(theta, np.angle(expected), np.abs(expected)).theta(theta)
        return np.asarray(np.sum(self.posterior * angle_difference(aligned[:, None], _GRID) ** 2, axis=1))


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
    # With few shots, a component of mere noise worsens the fit, so fewer components are tried too.
    sizes = range(most, most + 1) if shots > 12 * most else range(min(3, most), most + 1)
    mixes = [_fit_mix(coefficients[:, :size]) for size in sizes]
    best = max(mixes, key=lambda mix: mix.evidence)
    return replace(best, weights=np.pad(best.weights, [(0, 0), (0, count - best.weights.shape[1])]))


def _fit_mix(coefficients: Floats) -> Mix:
    """Return the likeliest mix of all these coefficients (shots, components), from several starting planes."""
    centred = coefficients - coefficients.mean(axis=0)
    spreads = np.maximum(centred.std(axis=0), 1e-300)
    scaled = centred / spreads
    # Sorted by distance from the mean, so that the order of the frames does not matter.
    order = np.argsort(np.sum(scaled**2, axis=1))
    order = order[np.abs(scaled[order]).max(axis=1) < _OUTLIER_SIGMAS]
    sample = scaled[order[spread_frames(np.ones(len(order), bool), _MOST_SHOTS)]]
    sample = sample - sample.mean(axis=0)
    starts = [_NoisyEllipse.on_plane(sample, plane) for plane in _starting_planes(sample)]
    trials = [_run_em(sample, start, _TRIAL_ROUNDS) for start in starts]
    models = [model for _, model in sorted(trials, key=lambda trial: -trial[0])]
    continued = [_run_em(sample, model, _ROUNDS) for model in models[:_CONTINUED_TRIALS]]
    likelihood, model = max(continued, key=lambda fit: fit[0])
    # A harmonic forms an ellipse too, which may be the sharper one.
    phases = model.theta(sample)
    if fundamentals := [other for other in models if _is_harmonic(phases, other.theta(sample))]:
        likelihood, model = _run_em(sample, fundamentals[0], _ROUNDS)
    shots, size = sample.shape
    normal = -shots * (np.linalg.slogdet(np.cov(sample.T, ddof=0) + _LEAST_VARIANCE * np.eye(size))[1] + size)
    extra_parameters = 2 * size - 1
    penalty = 2 * extra_parameters * shots / max(shots - extra_parameters - 1, 1)
    projectors = np.linalg.solve(model.covariance, model.factors[1:].T).T
    weights = np.linalg.pinv(projectors @ model.factors[1:].T) @ projectors
    posterior = softmax(model.log_density(scaled - scaled[order].mean(axis=0)), axis=1)
    return Mix(weights / spreads, posterior, likelihood - normal - penalty)


def _is_harmonic(phases: Floats, theta: Floats) -> bool:
    """Return whether the phases follow 2θ or 3θ, far better than they follow θ and than chance would."""
    first, *higher = (
        max(abs(np.exp(1j * (phases - sign * order * theta)).mean()) for sign in (1, -1)) for order in (1, 2, 3)
    )
    return bool(max(higher) ** 2 > 2 * first**2 + calibration.HARMONIC_RAYLEIGH / len(theta))


def _starting_planes(points: Floats) -> list[Floats]:
    """Return planes (2, components): the pairs whose radius varies least, and the plane of least fourth moments."""
    axes = np.eye(points.shape[1])
    pairs = [axes[list(pair)] for pair in combinations(range(len(axes)), 2)]
    pairs.sort(key=lambda plane: float(np.sum((points @ plane.T) ** 2, axis=1).var()))
    moments = points.T @ (points * np.sum(points**2, axis=1, keepdims=True))
    return [*pairs[:_TRIED_PAIRS], np.linalg.eigh(moments)[1].T[:2]]


@dataclass(frozen=True, eq=False)
class _NoisyEllipse:
    """The model of the coefficients: a, b and c as `factors` (3, components), and the noise's `covariance`."""

    factors: Floats
    covariance: Floats

    @classmethod
    def on_plane(cls, points: Floats, plane: Floats) -> "_NoisyEllipse":
        """Return a starting model, which takes each point's angle in a plane (2, components) for its θ."""
        angles = np.arctan2(*(plane @ points.T))
        return cls.of(points, np.exp(20 * (np.cos(angles[:, None] - _GRID) - 1)))

    @classmethod
    def of(cls, points: Floats, posterior: Floats) -> "_NoisyEllipse":
        """Return the likeliest model for this unnormalised posterior (shots, grid) of θ: the maximisation step."""
        posterior = posterior / posterior.sum(axis=1, keepdims=True)
        cross = _DESIGN @ posterior.T @ points
        factors = np.linalg.solve(_DESIGN * posterior.sum(axis=0) @ _DESIGN.T + 1e-9 * np.eye(3), cross)
        spread, directions = np.linalg.eigh((points.T @ points - factors.T @ cross) / len(points))
        return cls(factors, directions * np.maximum(spread, _LEAST_VARIANCE) @ directions.T)

    def theta(self, points: Floats) -> Floats:
        """Return each shot's likeliest phase in rad."""
        return np.asarray(_GRID[self.log_density(points).argmax(axis=1)])

    def log_density(self, points: Floats) -> Floats:
        """Return ln of the density (shots, grid) of each shot at each θ, without the factors of 2π."""
        inverse = np.linalg.inv(self.covariance)
        curve = _DESIGN.T @ self.factors
        of_points = np.sum(points @ inverse * points, axis=1) + np.linalg.slogdet(self.covariance)[1]
        of_curve = np.sum(curve @ inverse * curve, axis=1)
        return np.asarray(points @ (inverse @ curve.T) - (of_points[:, None] + of_curve) / 2)


def _run_em(points: Floats, model: _NoisyEllipse, rounds: int) -> tuple[float, _NoisyEllipse]:
    """Return 2·ln of the likelihood, and the model, after at most so many rounds of expectation–maximisation."""
    likelihood = -np.inf
    for _ in range(rounds):
        log_density = model.log_density(points)
        peaks = log_density.max(axis=1, keepdims=True)
        posterior = np.exp((log_density - peaks).astype(np.float32))
        before = likelihood
        likelihood = 2 * float(peaks.sum() + np.log(posterior.mean(axis=1)).sum())
        if likelihood - before < 0.02:
            break
        model = _NoisyEllipse.of(points, posterior.astype(float))
    return likelihood, model
