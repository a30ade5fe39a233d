"""The priors: how much each term changes (from shot to shot, slowly, or once), and what a logged scan says of θ."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..alignment import align, angle_difference
from ..quality import calibration
from ..types import Array, Flags, Floats
from .terms import MOTIONS, TERMS, THETA

PINNED = 1e-9
"""The spread of a term that is not fitted."""
_STRAY_SHARE = 0.005  # of the shots, which may lie anywhere


def _per_term() -> Floats:
    return np.zeros(len(TERMS))


@dataclass(frozen=True, eq=False)
class Priors:
    """The terms' normal priors about 0. θ has none.

    Attributes
    ----------
    spreads, drifts, levels : (terms,), the RMS of the three kinds of change; 0 where there is none.
    spread_shares, drift_shares : for x and y, the share of the shift's variance that is the cloud moving under a
        fixed fringe. The rest is the camera.
    slack : (terms,), a spread far below the noise, which keeps the equations solvable where there is no other.
    """

    spreads: Floats = field(default_factory=_per_term)
    drifts: Floats = field(default_factory=_per_term)
    levels: Floats = field(default_factory=_per_term)
    spread_shares: tuple[float, ...] = (0.0, 0.0)
    drift_shares: tuple[float, ...] = (0.0, 0.0)
    slack: Floats = field(default_factory=_per_term)

    @cached_property
    def fitted(self) -> Flags:
        """A mask (terms,) of the terms that are fitted, including θ."""
        changes = self.spread_sources.any(axis=1) | self.drift_sources.any(axis=1) | (self.levels > 0)
        return np.asarray(changes | (np.arange(len(TERMS)) == THETA))

    @cached_property
    def spread_sources(self) -> Floats:
        """The `sources` of the changes from shot to shot."""
        return sources(self.spreads, self.spread_shares)

    @cached_property
    def drift_sources(self) -> Floats:
        """The `sources` of the drifts."""
        return sources(self.drifts, self.drift_shares)

    @cached_property
    def precision(self) -> Floats:
        """The inverse covariance (terms, terms) of one shot's terms about their trend."""
        least = np.where(self.fitted, np.maximum(self.slack, PINNED), PINNED)
        precision = np.linalg.inv(self.spread_sources @ self.spread_sources.T + np.diag(least**2))
        precision[THETA, THETA] = 0
        return np.asarray(precision)

    def with_spread(self, column: int, spread: float) -> "Priors":
        """Return the priors with one term's spread replaced."""
        return replace(self, spreads=np.where(np.arange(len(TERMS)) == column, spread, self.spreads))

    def for_new_shots(self) -> "Priors":
        """Return the priors with the drifts counted as spread, since a new shot has no place in them."""
        variances = self.spreads**2 + self.drifts**2
        of_cloud = np.sum(self.spread_sources**2 + self.drift_sources**2, axis=1)
        shares = tuple(
            float(of_cloud[cloud] / variances[shift]) if variances[shift] else 0.0 for shift, cloud in MOTIONS
        )
        return replace(self, spreads=np.sqrt(variances), drifts=_per_term(), spread_shares=shares)


def sources(sizes: Floats, cloud_shares: tuple[float, ...]) -> Floats:
    """Return a (terms, terms) matrix whose column k is the effect on all terms of 1σ of the k-th independent cause.

    The camera changes the shift alone, and the cloud changes both the shift and the cloud's part of it.
    """
    matrix = np.diag(sizes)
    for (shift, cloud), share in zip(MOTIONS, cloud_shares, strict=True):
        matrix[shift, shift] = sizes[shift] * np.sqrt(max(1 - share, 0))
        matrix[[shift, cloud], cloud] = sizes[shift] * np.sqrt(share)
    return matrix


@dataclass(frozen=True, eq=False)
class ScanPrior:
    """A von Mises distribution about each shot's `expected` phase, with a uniform floor. NaN means no knowledge."""

    expected: Floats
    concentration: float

    @classmethod
    def of(cls, theta: Floats, scan: Floats | None) -> "ScanPrior":
        """Return the prior whose sign, offset and spread say how θ follows the scan. If θ does not, it is flat."""
        if scan is None or not np.isfinite(scan).any():
            return cls(np.full(len(theta), np.nan), 0.0)
        expected = align(scan, theta).theta(scan)
        misses = angle_difference(theta, expected)[np.isfinite(expected)]
        # Sign and offset were fitted, which gives even unrelated phases a squared resultant of about 2 / shots.
        resultant = np.sqrt(max(np.mean(np.cos(misses)) ** 2 - 2 * np.var(np.cos(misses)) / len(misses), 1e-12))
        return cls(
            expected,
            float(1 / (calibration.LEAST_SCAN_SPREAD**2 - 2 * np.log(resultant)))
            if resultant > calibration.SCAN_PRIOR_AGREEMENT
            else 0.0,
        )

    def subset(self, shots: Array | slice) -> "ScanPrior":
        """Return the prior of the selected shots."""
        return replace(self, expected=self.expected[shots])

    def log_density(self, theta: Floats) -> Floats:
        """Return ln of the density over a uniform one, for phases (shots, any) in rad."""
        peaked = self._peak(theta - self.expected[:, None])
        return np.asarray(np.nan_to_num(np.log((1 - _STRAY_SHARE) * peaked + _STRAY_SHARE)))

    def stiffness_and_pull(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return what the prior adds to θ's normal equation in each shot."""
        miss = angle_difference(self.expected, theta)
        stiffness = self.concentration * self._peak(miss) / (self._peak(miss) + _STRAY_SHARE)
        return np.nan_to_num(stiffness), np.nan_to_num(stiffness * np.sin(miss))

    def _peak(self, miss: Floats) -> Floats:
        """Return the von Mises density over a uniform one, at `miss` rad from the expected phase."""
        return np.asarray(np.exp(self.concentration * np.cos(miss)) / np.i0(self.concentration))
