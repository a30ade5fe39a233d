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
_OFFSETS = _STEP * np.arange(-180, 180)
_SHOTS_AT_ONCE = 512  # each holds a value for every offset of θ
_MOST_FITTED_SHOTS = 600
_UNIT_CIRCLE = np.eye(2, 3, 1)
_DECISIVE_EVIDENCE = 200
_ELLIPSE_SPREAD = 0.5  # prior RMS of its six parameters about the unit circle; it only restrains undetermined ones


@dataclass(frozen=True, eq=False)
class CircleLikelihood:
    """−2·ln L = pᵀ·precision·p − 2·scoreᵀ·p at the point p = (cos θ, sin θ), for each shot.

    `precision` is (shots, 2, 2) and `score` (shots, 2). `theta` is each shot's current phase in rad.
    """

    precision: Floats
    score: Floats
    theta: Floats
    scan: ScanPrior

    def subset(self, shots: Array | slice) -> "CircleLikelihood":
        """Return the likelihood of the selected shots."""
        return CircleLikelihood(
            precision=self.precision[shots],
            score=self.score[shots],
            theta=self.theta[shots],
            scan=self.scan.subset(shots),
        )

    def widened(self, factor: Floats) -> "CircleLikelihood":
        """Return the likelihood with each shot's noise variance times a factor."""
        return replace(self, precision=self.precision / factor[:, None, None], score=self.score / factor[:, None])

    def jumps(self) -> Floats:
        """Return the change in rad to each shot's likeliest θ where that is clearly better, and 0 elsewhere."""
        changes = []
        for part in self.batches():
            log_posterior = part.log_posterior(part.theta)
            best = _OFFSETS[log_posterior.argmax(axis=1)]
            gain = log_posterior.max(axis=1) - log_posterior[:, np.abs(_OFFSETS) < 0.1].max(axis=1)
            changes.append(np.where((np.abs(best) > 0.15) & (gain > 0.5), best, 0))
        return np.concatenate(changes)

    def likeliest(self) -> Floats:
        """Return each shot's maximum-likelihood θ from the images alone, on the half-turn that the scan prefers."""
        theta = np.concatenate(
            [part.theta + _OFFSETS[part.log_posterior(part.theta).argmax(axis=1)] for part in self.batches()]
        )
        for longest in (*[0.05] * 10, *[0.01] * 6):  # Newton's method, with a limit on each step in rad
            slope, curvature = self._slope_and_curvature(theta)
            theta = theta + np.clip(slope / np.maximum(curvature, 1e-3), -longest, longest)
        return np.asarray(self.theta + angle_difference(theta, self.theta))

    def variance(self, theta: Floats) -> Floats:
        """Return the posterior mean of the squared distance from these phases, which are at a maximum."""
        local = 1 / np.maximum(self._slope_and_curvature(theta)[1], 1e-30)
        variances = []
        for part in replace(self, theta=theta).batches():
            log_posterior = part.log_posterior(part.theta)
            # Student's t of the same variance: terms that are linear here are not so half a turn away.
            odds = (
                1 + 2 * (log_posterior.max(axis=1, keepdims=True) - log_posterior) / calibration.STUDENT_DEGREES
            ) ** (-(calibration.STUDENT_DEGREES + 3) / 2)
            variances.append(odds @ _OFFSETS**2 / odds.sum(axis=1))
        # The grid cannot resolve a sharp maximum, and the scan must not narrow what the images alone measure.
        on_grid = np.concatenate(variances)
        return np.asarray(np.maximum(on_grid, np.minimum(local, 2 * on_grid + _STEP**2)))

    def on_fitted_ellipse(self) -> "CircleLikelihood":
        """Return the likelihood on the ellipse that is likeliest with each shot's θ integrated out.

        A fit of each shot's θ inflates a noisy ellipse, and inherits the maps' error in the size of a weak sine.
        """
        return self._on_ellipse(self._likeliest_ellipse())

    def _likeliest_ellipse(self) -> Floats:
        """Return the (2, 3) matrix on (1, cos θ, sin θ) that maximises the marginal likelihood."""
        shots = self._sample()
        spreads = 1 / np.sqrt(np.einsum("sii->i", shots.precision) + _ELLIPSE_SPREAD**-2)[:, None]

        def cost(parameters: Floats) -> tuple[float, Floats]:
            change = spreads * parameters.reshape(2, 3)
            value, gradient = shots.marginal(change + _UNIT_CIRCLE)
            value -= np.sum(change**2) / (2 * _ELLIPSE_SPREAD**2)
            return -value, -(spreads * (gradient - change / _ELLIPSE_SPREAD**2)).ravel()

        best = minimize(cost, np.zeros(6), jac=True, method="BFGS", options={"gtol": 0.02, "maxiter": 40})
        return np.asarray(spreads * best.x.reshape(2, 3) + _UNIT_CIRCLE)

    def evidence(self) -> float:
        """Return 2·ln of the likelihood ratio of the circle to the better of two models without a full fringe."""
        shots = self._sample()
        other = max(shots.normal_log_likelihood(), shots.cosine_log_likelihood())
        evidence = 2 * shots.marginal(_UNIT_CIRCLE)[0] - other
        # Filtered maps put the shots on a somewhat larger ellipse, which matters only if they are few or noisy.
        return evidence if evidence > _DECISIVE_EVIDENCE else 2 * shots.marginal(self._likeliest_ellipse())[0] - other

    def normal_log_likelihood(self) -> float:
        """Return 2·ln L for the likeliest normal distribution of the points, by expectation–maximisation."""
        mean = np.zeros(2)
        covariance = np.eye(2) / 2
        for _ in range(30):
            inverse = np.linalg.inv(covariance)
            posterior_covariance = np.linalg.inv(self.precision + inverse)
            points = np.einsum("sij,sj->si", posterior_covariance, self.score + inverse @ mean)
            likelihood = np.sum(points * (self.score + inverse @ mean)) - len(points) * mean @ inverse @ mean
            likelihood += np.linalg.slogdet(posterior_covariance @ inverse)[1].sum()
            mean = points.mean(axis=0)
            covariance = np.cov(points.T, ddof=0) + posterior_covariance.mean(axis=0)
        return float(likelihood)

    def cosine_log_likelihood(self) -> float:
        """Return 2·ln L if the better-known coordinate is a cosine, and the other is normal and unrelated to it."""
        weak = np.linalg.eigh(self.precision.mean(axis=0))[1][:, 0]
        cross = self.precision @ weak
        score = self.score @ weak
        stiffness = cross @ weak + 2  # a sine has a variance of ½
        precision = self.precision - cross[:, :, None] * cross[:, None, :] / stiffness[:, None, None]
        rest = CircleLikelihood(
            precision=precision,
            score=self.score - cross * (score / stiffness)[:, None],
            theta=self.theta,
            scan=ScanPrior.of(self.theta, None),
        )
        on_line = rest.marginal((np.eye(2) - np.outer(weak, weak)) @ _UNIT_CIRCLE)[0]
        return float(2 * on_line + np.sum(score**2 / stiffness - np.log(stiffness / 2)))

    def _sample(self) -> "CircleLikelihood":
        """Return enough shots for a fit, with at least as much noise as the grid needs to integrate over θ."""
        order = np.argsort(self.theta % (2 * np.pi))
        shots = self.subset(order[:: len(order) // _MOST_FITTED_SHOTS + 1])
        dilution = np.linalg.inv(np.eye(2) + (_STEP / 1.5) ** 2 * shots.precision)
        return replace(
            shots, precision=dilution @ shots.precision, score=np.einsum("sij,sj->si", dilution, shots.score)
        )

    def _on_ellipse(self, ellipse: Floats) -> "CircleLikelihood":
        """Return the likelihood with the points moved to ellipse·(1, cos θ, sin θ)."""
        centre = ellipse[:, 0]
        axes = ellipse[:, 1:]
        return replace(
            self, precision=axes.T @ self.precision @ axes, score=(self.score - self.precision @ centre) @ axes
        )

    def marginal(self, ellipse: Floats) -> tuple[float, Floats]:
        """Return ln L with θ integrated out, and its gradient by the (2, 3) ellipse."""
        centre = ellipse[:, 0]
        origin = np.zeros(len(self.theta))
        log_posterior = self._on_ellipse(ellipse).log_posterior(origin)
        peak = log_posterior.max(axis=1, keepdims=True)
        odds = np.exp(log_posterior - peak)
        value = np.sum(peak[:, 0] + np.log(odds.mean(axis=1)) + (self.score - self.precision @ centre / 2) @ centre)
        terms = np.array([np.ones(len(_OFFSETS)), np.cos(_OFFSETS), np.sin(_OFFSETS)])
        moments = (odds @ (terms[:, None] * terms).reshape(9, -1).T / odds.sum(axis=1)[:, None]).reshape(-1, 3, 3)
        return float(value), self.score.T @ moments[:, 0] - np.sum(self.precision @ ellipse @ moments, axis=0)

    def log_posterior(self, origin: Floats) -> Floats:
        """Return ln of the posterior (shots, offsets) at each shot's `origin` plus `_OFFSETS`, up to a constant."""
        first, second = self._harmonics(origin)
        factors = np.column_stack([first.real, -first.imag, second.real, -second.imag])
        waves = np.array([np.cos(_OFFSETS), np.sin(_OFFSETS), np.cos(2 * _OFFSETS), np.sin(2 * _OFFSETS)])
        log_posterior = factors @ waves - np.einsum("sii->s", self.precision)[:, None] / 4
        if self.scan.concentration:
            log_posterior += self.scan.log_density(origin[:, None] + _OFFSETS)
        return np.asarray(log_posterior)

    def _harmonics(self, theta: Floats) -> tuple[Array, Array]:
        """Return a and b of ln L(θ + t) = Re(a·exp(it) + b·exp(2it)) + a constant."""
        along = self.precision[:, 0, 0]
        across = self.precision[:, 1, 1]
        shared = self.precision[:, 0, 1]
        turn = np.exp(1j * theta)
        return self.score @ [1, -1j] * turn, (across - along + 2j * shared) / 4 * turn**2

    def _slope_and_curvature(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the first derivative of ln L by θ, and minus the second."""
        first, second = self._harmonics(theta)
        return -(first + 2 * second).imag, (first + 4 * second).real

    def batches(self) -> list["CircleLikelihood"]:
        """Return the likelihood in batches of shots, which bounds the memory of `log_posterior`."""
        starts = range(0, max(len(self.theta), 1), _SHOTS_AT_ONCE)
        return [self.subset(slice(first, first + _SHOTS_AT_ONCE)) for first in starts]
