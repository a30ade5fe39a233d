"""The probe beam of absorption imaging: where it is lit, and its fringes.

The fringes slip between the two exposures, so a shot's own probe frame is not the light that its atoms saw. That light
is found as the best sum of the run's probe frames, on pixels without atoms (Ockeloen et al., arXiv:1007.2136).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._engine.bands import summed_by_bands
from .._engine.grid import bin_pixels
from ..types import Array, Flags, Floats
from .sample import Sample, local_mean

_LIT = 5  # times the noise of one frame
_MOST_MODES = 48
_MOST_MODE_VALUES = 2**24
_PIXELS_PER_MODE = 30
_OUTLIER = 10  # times the mean size of the residuals
_SLIP_ROUNDS = 30
_SCALES = (2, 8)  # pixels
_FRINGED = 1.3  # the variance at those scales over what the pixels' own noise gives


def lit_pixels(light: Sample) -> Flags:
    """Return a mask of the pixels whose dark-subtracted counts are far enough above their noise for a logarithm."""
    known = np.isfinite(light.mean)
    lit = known & (light.mean > _LIT * np.sqrt(light.noise_variance(known)))
    return np.asarray(lit & (local_mean(lit.astype(np.float32), known, 5) > 0.8))


def has_fringes(density: Sample, empty: Flags) -> bool:
    """Return whether neighbouring `empty` pixels vary together in optical density, as under fringes or flicker."""
    noise = density.noise_variance(empty)
    whitened = density.deviations * np.where(empty & (noise > 0), 1 / np.sqrt(np.maximum(noise, 1e-30)), 0).astype(
        np.float32
    )
    whitened = np.clip(whitened, -10, 10)
    own = np.sum(whitened**2)
    return any(np.sum(bin_pixels(whitened, size) ** 2) * size**4 > _FRINGED * own for size in _SCALES)


@dataclass(frozen=True, eq=False)
class ProbeModel:
    """A linear model of the probe's light.

    `modes` (count, rows, columns) are the mean probe and its principal components. They are fitted on `empty`.
    A shot's slip is the change of the modes' coefficients from its probe frame to its atoms' frame. `slip_filter`
    is the matrix that estimates the true slip from the fitted one, the probe's own coefficients and 1.
    """

    modes: Array
    empty: Flags
    slip_filter: Floats | None = None

    @classmethod
    def of(cls, probes: Sample, lit: Flags, empty: Flags) -> "ProbeModel":
        """Return the model whose modes stand out of the photon noise, so that their sum adds almost no noise."""
        deviations = probes.deviations
        noise = np.where(lit, probes.mean, 1)
        rows = (deviations * np.where(lit, 1 / np.sqrt(np.maximum(noise, 1e-30)), 0).astype(np.float32)).reshape(
            len(deviations), -1
        )
        variances, scores = (part[..., ::-1] for part in np.linalg.eigh((rows @ rows.T).astype(float)))
        # The weakest components are noise, which reaches from there up to the upper edge of the Marchenko-Pastur law.
        ratio = np.sqrt(min(len(rows) / lit.sum(), 0.5))
        edge = variances[len(rows) * 3 // 4] * ((1 + ratio) / (1 - ratio)) ** 2
        most = min(_MOST_MODES, max(_MOST_MODE_VALUES // lit.size, 5), int(empty.sum()) // _PIXELS_PER_MODE - 2)
        count = int(np.sum(variances > edge)) if len(rows) > 4 * _MOST_MODES**0.5 else len(rows) - 1
        components = np.tensordot(scores[:, : min(count, most)].T.astype(np.float32), deviations, 1) / len(rows) ** 0.5
        return cls(np.nan_to_num(np.concatenate([probes.mean[None], components])).astype(np.float32), empty)

    @staticmethod
    def fits_on(empty: Flags) -> bool:
        """Return whether there are enough `empty` pixels for a fit."""
        return bool(empty.sum() >= 5 * _PIXELS_PER_MODE)

    def light(self, atoms: Array, probe: Array) -> Array:
        """Return each atoms frame's counts as they would be without atoms: a sum of the modes and its own probe."""
        own, slip, share, _ = self._slips(atoms, probe)
        if self.slip_filter is not None:
            slip = np.column_stack([slip, own, np.ones(len(own))]) @ self.slip_filter.T
        light = np.tensordot(((1 - share[:, None]) * own + slip).astype(np.float32), self.modes, 1)
        light += share[:, None, None] * probe
        return np.asarray(light)

    def with_slips_of(self, atoms: Array, probe: Array, averaged: int) -> "ProbeModel":
        """Return the model with a Wiener filter on the slips, learned from these shots.

        A few empty pixels fix some modes badly, and fitting those would add fringes under the atoms. The modes are
        made of `averaged` probe frames.
        """
        own, slips, share, variance = self._slips(atoms, probe)
        noise = variance * self._design[2]
        # The modes' own noise biases a fit towards 0 (regression dilution), which would pass for a slip.
        dilution = noise * self.empty.sum() / averaged * (1 - share.mean())
        slips = slips + own @ dilution
        covariance = np.cov(slips.T).reshape(noise.shape)
        slip_variances = np.diag(covariance) + 1e-30
        for _ in range(_SLIP_ROUNDS):  # MacKay's fixed point for each mode's variance
            inverse = np.linalg.pinv(np.diag(slip_variances) + noise, hermitian=True)
            slip_variances = (
                slip_variances * np.diag(inverse @ covariance @ inverse) / np.maximum(np.diag(inverse), 1e-300)
            )
        mean = slips.mean(axis=0)
        gain = slip_variances[:, None] * np.linalg.pinv(np.diag(slip_variances) + noise, hermitian=True)
        return replace(self, slip_filter=np.column_stack([gain, gain @ dilution, mean - gain @ mean]))

    def _slips(self, atoms: Array, probe: Array) -> tuple[Floats, Floats, Floats, float]:
        """Fit both frames of each shot, and return how they differ.

        The results are the probes' coefficients (shots, modes), the slips (shots, modes), the fraction of each probe's
        residual that its atoms' frame shares, and the variance of a weighted pixel.
        """
        by_modes, residuals = self.fit_modes(atoms)
        own_by_modes, own_residuals = self.fit_modes(probe)
        share = np.clip(
            np.vecdot(own_residuals, residuals)
            / (np.vecdot(own_residuals, own_residuals) + 1e-6 * np.vecdot(residuals, residuals) + 1e-30),
            0,
            2,
        )
        own = self._whole_frame.fit_modes(probe)[0]
        slip = by_modes - own - share[:, None] * (own_by_modes - own)
        squares = np.sum((residuals - share[:, None] * own_residuals) ** 2, axis=1)
        return own, slip, share, float(np.median(squares) / (self.empty.sum() - len(self.modes)))

    @cached_property
    def _whole_frame(self) -> "ProbeModel":
        """The model for frames without any atoms."""
        return ProbeModel(self.modes, self.empty | (self.modes[0] > self.modes[0][self.empty].min()))

    def fit_modes(self, frames: Array) -> tuple[Floats, Array]:
        """Return each frame's coefficients on the modes, and its weighted residuals, flat and 0 outside `empty`."""
        design, weights, inverse = self._design
        residuals = frames.reshape(len(frames), -1) * weights
        gaps = np.flatnonzero(~np.isfinite(residuals))
        residuals.ravel()[gaps] = design[0, gaps % weights.size]
        coefficients = (residuals @ design.T) @ inverse
        residuals -= coefficients.astype(np.float32) @ design
        # A pixel without a value, or a spike, takes the value that the modes alone give it.
        for frame, values in enumerate(residuals):
            sizes = np.abs(values)
            is_outlier = sizes >= _OUTLIER * sizes.sum() / np.count_nonzero(self.empty)
            is_outlier[gaps[gaps // weights.size == frame] % weights.size] = True
            outliers = np.flatnonzero(is_outlier)
            if design[0, outliers].any():
                # Exactly the fit without these pixels: a mode may itself hold a spike, and then follows it far.
                influence = inverse @ design[:, outliers]
                change = np.linalg.lstsq(
                    np.eye(len(design)) - influence @ design[:, outliers].T, influence @ values[outliers]
                )[0]
                coefficients[frame] -= change
                values += change.astype(np.float32) @ design
                values[outliers] = 0
        return coefficients, residuals

    @cached_property
    def _design(self) -> tuple[Array, Array, Floats]:
        """The weighted design matrix D (modes, pixels), its weights 1/√counts (0 outside `empty`), and (D·Dᵀ)⁻¹."""
        weights = np.where(self.empty, self.modes[0], np.inf).ravel() ** -0.5
        design = self.modes.reshape(len(self.modes), -1) * weights
        overlaps = summed_by_bands(lambda part: part @ part.T, design.reshape(self.modes.shape))
        return design, weights, np.linalg.pinv(overlaps, rcond=1e-12, hermitian=True)
