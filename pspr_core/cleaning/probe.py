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
_MOST_MODES, _MOST_MODE_VALUES = 48, 2**24
_PIXELS_PER_MODE = 30
_WILD = 10  # times the mean size of the residuals
_SLIP_ROUNDS = 30
_SCALES = (2, 8)  # pixels
_FRINGED = 1.3  # the variance at those scales over what the pixels' own noise gives


def lit_pixels(light: Sample) -> Flags:
    """Where frames of dark-subtracted counts stand clear of their noise, so that their logarithm means something."""
    known = np.isfinite(light.mean)
    lit = known & (light.mean > _LIT * np.sqrt(light.noise_variance(known)))
    return np.asarray(lit & (local_mean(lit.astype(np.float32), known, 5) > 0.8))


def has_fringes(density: Sample, empty: Flags) -> bool:
    """Whether the optical density of the `empty` pixels changes together, as under fringes or a flickering probe."""
    noise = density.noise_variance(empty)
    whitened = density.swings * np.where(empty & (noise > 0), 1 / np.sqrt(np.maximum(noise, 1e-30)), 0).astype(
        np.float32
    )
    whitened = np.clip(whitened, -10, 10)
    own = np.sum(whitened**2)
    return any(np.sum(bin_pixels(whitened, size) ** 2) * size**4 > _FRINGED * own for size in _SCALES)


@dataclass(frozen=True, eq=False)
class ProbeModel:
    """`modes` (count, rows, columns) are the mean probe and its principal components. They are fitted on `empty`.

    A shot's slip is the change of the modes' factors from its probe frame to its atoms' frame. `slip_filter`
    gives the true slip from the fitted one, the probe's own factors and 1.
    """

    modes: Array
    empty: Flags
    slip_filter: Floats | None = None

    @classmethod
    def of(cls, probes: Sample, lit: Flags, empty: Flags) -> "ProbeModel":
        """Only components that stand out of the photon noise are kept, so the sum has almost no noise of its own."""
        swings = probes.swings
        noise = np.where(lit, probes.mean, 1)
        rows = (swings * np.where(lit, 1 / np.sqrt(np.maximum(noise, 1e-30)), 0).astype(np.float32)).reshape(
            len(swings), -1
        )
        variances, courses = (part[..., ::-1] for part in np.linalg.eigh((rows @ rows.T).astype(float)))
        # The weakest components are noise, which reaches from there up to the other edge of Marchenko and Pastur's law.
        ratio = np.sqrt(min(len(rows) / lit.sum(), 0.5))
        edge = variances[len(rows) * 3 // 4] * ((1 + ratio) / (1 - ratio)) ** 2
        most = min(_MOST_MODES, max(_MOST_MODE_VALUES // lit.size, 5), int(empty.sum()) // _PIXELS_PER_MODE - 2)
        count = int(np.sum(variances > edge)) if len(rows) > 4 * _MOST_MODES**0.5 else len(rows) - 1
        components = np.tensordot(courses[:, : min(count, most)].T.astype(np.float32), swings, 1) / len(rows) ** 0.5
        return cls(np.nan_to_num(np.concatenate([probes.mean[None], components])).astype(np.float32), empty)

    @staticmethod
    def fits_on(empty: Flags) -> bool:
        return bool(empty.sum() >= 5 * _PIXELS_PER_MODE)

    def light(self, atoms: Array, probe: Array) -> Array:
        """What each atoms frame would be without atoms. The shot's own probe is one of the terms of the sum."""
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
        # The modes' own noise draws a fit towards 0, which would pass for a slip.
        dilution = noise * self.empty.sum() / averaged * (1 - share.mean())
        slips = slips + own @ dilution
        seen = np.cov(slips.T).reshape(noise.shape)
        spreads = np.diag(seen) + 1e-30
        for _ in range(_SLIP_ROUNDS):  # MacKay's fixed point for each mode's variance
            inverse = np.linalg.pinv(np.diag(spreads) + noise, hermitian=True)
            spreads = spreads * np.diag(inverse @ seen @ inverse) / np.maximum(np.diag(inverse), 1e-300)
        mean = slips.mean(axis=0)
        gain = spreads[:, None] * np.linalg.pinv(np.diag(spreads) + noise, hermitian=True)
        return replace(self, slip_filter=np.column_stack([gain, gain @ dilution, mean - gain @ mean]))

    def _slips(self, atoms: Array, probe: Array) -> tuple[Floats, Floats, Floats, float]:
        """Return each probe's factors on the modes, what the atoms' frame adds to them, the share of the probe's own
        remainder that it has too, and the variance of the weighted pixels."""
        (by_modes, left), (own_by_modes, own_left) = self.fit_modes(atoms), self.fit_modes(probe)
        share = np.clip(
            np.vecdot(own_left, left) / (np.vecdot(own_left, own_left) + 1e-6 * np.vecdot(left, left) + 1e-30), 0, 2
        )
        own = self._whole_frame.fit_modes(probe)[0]
        slip = by_modes - own - share[:, None] * (own_by_modes - own)
        squares = np.sum((left - share[:, None] * own_left) ** 2, axis=1)
        return own, slip, share, float(np.median(squares) / (self.empty.sum() - len(self.modes)))

    @cached_property
    def _whole_frame(self) -> "ProbeModel":
        """The model for frames without any atoms."""
        return ProbeModel(self.modes, self.empty | (self.modes[0] > self.modes[0][self.empty].min()))

    def fit_modes(self, frames: Array) -> tuple[Floats, Array]:
        """Each frame's factors on the modes, and its weighted residuals, flat and 0 outside `empty`."""
        design, roots, inverse = self._design
        left = frames.reshape(len(frames), -1) * roots
        gaps = np.flatnonzero(~np.isfinite(left))
        left.ravel()[gaps] = design[0, gaps % roots.size]
        factors = (left @ design.T) @ inverse
        left -= factors.astype(np.float32) @ design
        # A pixel without a value, or a spike, takes the value that the modes alone give it.
        for frame, values in enumerate(left):
            misses = np.abs(values)
            is_wild = misses >= _WILD * misses.sum() / np.count_nonzero(self.empty)
            is_wild[gaps[gaps // roots.size == frame] % roots.size] = True
            wild = np.flatnonzero(is_wild)
            if design[0, wild].any():
                # Exactly the fit without these pixels: a mode may itself hold a spike, and then follows it far.
                levers = inverse @ design[:, wild]
                change = np.linalg.lstsq(np.eye(len(design)) - levers @ design[:, wild].T, levers @ values[wild])[0]
                factors[frame] -= change
                values += change.astype(np.float32) @ design
                values[wild] = 0
        return factors, left

    @cached_property
    def _design(self) -> tuple[Array, Array, Floats]:
        """The flat modes, weighted for photon noise where `empty`; those weights' roots; and (design·designᵀ)⁻¹."""
        roots = np.where(self.empty, self.modes[0], np.inf).ravel() ** -0.5
        design = self.modes.reshape(len(self.modes), -1) * roots
        overlaps = summed_by_bands(lambda part: part @ part.T, design.reshape(self.modes.shape))
        return design, roots, np.linalg.pinv(overlaps, rcond=1e-12, hermitian=True)
