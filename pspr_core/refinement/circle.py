"""Each shot's likelihood round the whole circle of θ.

The image is linear in (cos θ, sin θ), so its χ² is a quadratic form in that plane once the other terms are eliminated.
On a thin ellipse, the circle passes near the form's minimum twice, and θ has a second minimum half a turn away.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ..alignment import angle_difference
from ..quality import calibration
from ..types import Array, Floats
from .priors import ScanPrior

_STEP = 2 * np.pi / 360
_TURNS = _STEP * np.arange(-180, 180)
_SHOTS_AT_ONCE = 512  # each holds every turn
_MOST_FITTED_SHOTS = 600
_UNIT_CIRCLE = np.eye(2, 3, 1)
_OVERWHELMING = 200
_ELLIPSE_SPREAD = 0.5  # of its six numbers about the unit circle; it only holds those that the shots leave open


@dataclass(frozen=True, eq=False)
class CircleLikelihood:
    """−2·ln L = pᵀ·precision·p − 2·scoreᵀ·p at the point p = (cos θ, sin θ), for each shot.

    `precision` is (shots, 2, 2) and `score` (shots, 2). `theta` is where the shots now stand.
    """

    precision: Floats
    score: Floats
    theta: Floats
    scan: ScanPrior

    def some(self, shots: Array | slice) -> "CircleLikelihood":
        return CircleLikelihood(self.precision[shots], self.score[shots], self.theta[shots], self.scan.some(shots))

    def widened(self, factor: Floats) -> "CircleLikelihood":
        """Return the likelihood with each shot's noise variance times a factor."""
        return replace(self, precision=self.precision / factor[:, None, None], score=self.score / factor[:, None])

    def jumps(self) -> Floats:
        """Return the turn to each shot's likeliest θ where that is clearly better than the present one, else 0."""
        turns = []
        for part in self.in_parts():
            log_posterior = part.log_posterior(part.theta)
            best = _TURNS[log_posterior.argmax(axis=1)]
            gain = log_posterior.max(axis=1) - log_posterior[:, np.abs(_TURNS) < 0.1].max(axis=1)
            turns.append(np.where((np.abs(best) > 0.15) & (gain > 0.5), best, 0))
        return np.concatenate(turns)

    def likeliest(self) -> Floats:
        """Return the maximum of the images' own likelihood, on the half-turn that the scan prefers."""
        theta = np.concatenate(
            [part.theta + _TURNS[part.log_posterior(part.theta).argmax(axis=1)] for part in self.in_parts()]
        )
        for longest in (*[0.05] * 10, *[0.01] * 6):
            slope, curvature = self._slope_and_curvature(theta)
            theta = theta + np.clip(slope / np.maximum(curvature, 1e-3), -longest, longest)
        return np.asarray(self.theta + angle_difference(theta, self.theta))

    def variance(self, theta: Floats) -> Floats:
        """Return the posterior mean of the squared distance from these phases, which are at a maximum."""
        local = 1 / np.maximum(self._slope_and_curvature(theta)[1], 1e-30)
        variances = []
        for part in replace(self, theta=theta).in_parts():
            log_posterior = part.log_posterior(part.theta)
            # Student's t of the same variance: terms that are linear here are not so half a turn away.
            odds = (
                1 + 2 * (log_posterior.max(axis=1, keepdims=True) - log_posterior) / calibration.STUDENT_DEGREES
            ) ** (-(calibration.STUDENT_DEGREES + 3) / 2)
            variances.append(odds @ _TURNS**2 / odds.sum(axis=1))
        # The grid cannot resolve a sharp maximum, and the scan must not narrow what the images alone measure.
        on_grid = np.concatenate(variances)
        return np.asarray(np.maximum(on_grid, np.minimum(local, 2 * on_grid + _STEP**2)))

    def on_fitted_ellipse(self) -> "CircleLikelihood":
        """Return the likelihood on the ellipse that is likeliest with each shot's θ integrated out.

        A fit of each shot's θ inflates a noisy ellipse, and takes the maps' word for the size of a weak sine.
        """
        return self._on(self._likeliest_ellipse())

    def _likeliest_ellipse(self) -> Floats:
        shots = self._sample()
        spreads = 1 / np.sqrt(np.einsum("sii->i", shots.precision) + _ELLIPSE_SPREAD**-2)[:, None]

        def cost(numbers: Floats) -> tuple[float, Floats]:
            change = spreads * numbers.reshape(2, 3)
            value, gradient = shots.marginal(change + _UNIT_CIRCLE)
            value -= np.sum(change**2) / (2 * _ELLIPSE_SPREAD**2)
            return -value, -(spreads * (gradient - change / _ELLIPSE_SPREAD**2)).ravel()

        best = minimize(cost, np.zeros(6), jac=True, method="BFGS", options={"gtol": 0.02, "maxiter": 40})
        return np.asarray(spreads * best.x.reshape(2, 3) + _UNIT_CIRCLE)

    def evidence(self) -> float:
        """Return 2·ln of the likelihood of the circle over that of what else a plane of two maps can show."""
        shots = self._sample()
        other = max(shots.as_noise(), shots.as_cosine_and_noise())
        evidence = 2 * shots.marginal(_UNIT_CIRCLE)[0] - other
        # Filtered maps put the shots on a somewhat larger ellipse, which matters only if they are few or noisy.
        return evidence if evidence > _OVERWHELMING else 2 * shots.marginal(self._likeliest_ellipse())[0] - other

    def as_noise(self) -> float:
        """Return 2·ln L for the likeliest normal distribution of the points, by expectation–maximisation."""
        mean, covariance = np.zeros(2), np.eye(2) / 2
        for _ in range(30):
            inverse = np.linalg.inv(covariance)
            open_part = np.linalg.inv(self.precision + inverse)
            points = np.einsum("sij,sj->si", open_part, self.score + inverse @ mean)
            likelihood = np.sum(points * (self.score + inverse @ mean)) - len(points) * mean @ inverse @ mean
            likelihood += np.linalg.slogdet(open_part @ inverse)[1].sum()
            mean, covariance = points.mean(axis=0), np.cov(points.T, ddof=0) + open_part.mean(axis=0)
        return float(likelihood)

    def as_cosine_and_noise(self) -> float:
        """Return 2·ln L if the better-known coordinate is a cosine, and the other is normal and unrelated to it."""
        weak = np.linalg.eigh(self.precision.mean(axis=0))[1][:, 0]
        cross, score = self.precision @ weak, self.score @ weak
        stiffness = cross @ weak + 2  # a sine has a variance of ½
        precision = self.precision - cross[:, :, None] * cross[:, None, :] / stiffness[:, None, None]
        rest = CircleLikelihood(
            precision, self.score - cross * (score / stiffness)[:, None], self.theta, ScanPrior.of(self.theta, None)
        )
        on_line = rest.marginal((np.eye(2) - np.outer(weak, weak)) @ _UNIT_CIRCLE)[0]
        return float(2 * on_line + np.sum(score**2 / stiffness - np.log(stiffness / 2)))

    def _sample(self) -> "CircleLikelihood":
        """Return enough shots for a fit, with at least as much noise as the grid needs to integrate over θ."""
        order = np.argsort(self.theta % (2 * np.pi))
        shots = self.some(order[:: len(order) // _MOST_FITTED_SHOTS + 1])
        dilution = np.linalg.inv(np.eye(2) + (_STEP / 1.5) ** 2 * shots.precision)
        return replace(
            shots, precision=dilution @ shots.precision, score=np.einsum("sij,sj->si", dilution, shots.score)
        )

    def _on(self, ellipse: Floats) -> "CircleLikelihood":
        """Move the points to ellipse·(1, cos θ, sin θ)."""
        centre, axes = ellipse[:, 0], ellipse[:, 1:]
        return replace(
            self, precision=axes.T @ self.precision @ axes, score=(self.score - self.precision @ centre) @ axes
        )

    def marginal(self, ellipse: Floats) -> tuple[float, Floats]:
        """Return ln L with θ integrated out, and its gradient by the (2, 3) ellipse."""
        centre, origin = ellipse[:, 0], np.zeros(len(self.theta))
        log_posterior = self._on(ellipse).log_posterior(origin)
        peak = log_posterior.max(axis=1, keepdims=True)
        odds = np.exp(log_posterior - peak)
        value = np.sum(peak[:, 0] + np.log(odds.mean(axis=1)) + (self.score - self.precision @ centre / 2) @ centre)
        terms = np.array([np.ones(len(_TURNS)), np.cos(_TURNS), np.sin(_TURNS)])
        moments = (odds @ (terms[:, None] * terms).reshape(9, -1).T / odds.sum(axis=1)[:, None]).reshape(-1, 3, 3)
        return float(value), self.score.T @ moments[:, 0] - np.sum(self.precision @ ellipse @ moments, axis=0)

    def log_posterior(self, origin: Floats) -> Floats:
        """Return (shots, turns) at each shot's `origin` plus `_TURNS`, up to a constant."""
        first, second = self._harmonics(origin)
        factors = np.column_stack([first.real, -first.imag, second.real, -second.imag])
        waves = np.array([np.cos(_TURNS), np.sin(_TURNS), np.cos(2 * _TURNS), np.sin(2 * _TURNS)])
        log_posterior = factors @ waves - np.einsum("sii->s", self.precision)[:, None] / 4
        if self.scan.concentration:
            log_posterior += self.scan.log_density(origin[:, None] + _TURNS)
        return np.asarray(log_posterior)

    def _harmonics(self, theta: Floats) -> tuple[Array, Array]:
        """Return a and b of ln L(θ + t) = Re(a·exp(it) + b·exp(2it)) + a constant."""
        along, across, shared = self.precision[:, 0, 0], self.precision[:, 1, 1], self.precision[:, 0, 1]
        turn = np.exp(1j * theta)
        return self.score @ [1, -1j] * turn, (across - along + 2j * shared) / 4 * turn**2

    def _slope_and_curvature(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the first derivative of ln L by θ, and minus the second."""
        first, second = self._harmonics(theta)
        return -(first + 2 * second).imag, (first + 4 * second).real

    def in_parts(self) -> list["CircleLikelihood"]:
        starts = range(0, max(len(self.theta), 1), _SHOTS_AT_ONCE)
        return [self.some(slice(first, first + _SHOTS_AT_ONCE)) for first in starts]
