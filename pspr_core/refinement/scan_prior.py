"""What a logged scan says of each shot's θ before the images are seen."""

from dataclasses import dataclass, replace

import numpy as np

from ..alignment import align, angle_difference
from ..quality import calibration
from ..types import Array, Floats

_STRAY_SHARE = 0.005  # of the shots, which may lie anywhere


@dataclass(frozen=True, eq=False)
class ScanPrior:
    """A von Mises distribution about each shot's `expected` phase, with a uniform floor. NaN means no knowledge."""

    expected: Floats
    concentration: float

    @classmethod
    def of(cls, theta: Floats, scan: Floats | None) -> "ScanPrior":
        """Take the sign, offset and spread from how θ follows the scan. If it does not, the prior is flat."""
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

    def some(self, shots: Array | slice) -> "ScanPrior":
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
        return np.asarray(np.exp(self.concentration * np.cos(miss)) / np.i0(self.concentration))
