"""A binned sample of frames, for estimating what is smooth: the clouds, and the level of the noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._engine.bands import bands_of
from .._engine.grid import bin_pixels, enlarged
from .._engine.threads import in_threads
from ..types import Array, Flags, Floats
from .sample import SHORTEST_SIDE, Sample, local_mean

_ENOUGH_PIXELS = 2**15
_NOISE_WINDOW = 5  # camera pixels; smoothed over more, the steep noise at the probe's edge would pass for a signal


@dataclass(frozen=True, eq=False)
class Overview:
    """A `Sample`'s maps and its noise variance, each averaged over the usable pixels in squares of `binning`."""

    mean: Floats
    variance: Floats
    noise: Floats
    deviations: Array
    usable: Flags
    binning: int
    camera_shape: tuple[int, ...]

    @classmethod
    def of(cls, sample: Sample, usable: Flags) -> "Overview":
        """Return the overview of a sample's usable pixels."""
        binning = max(min(int(np.sqrt(usable.size / _ENOUGH_PIXELS)), min(usable.shape) // (4 * SHORTEST_SIDE)), 1)

        def averages(band: slice) -> Array:
            part = sample.rows(band)
            used = usable[band]
            maps = np.concatenate([[used, part.mean, part.variance, part.roughness(used)], part.deviations], dtype="f4")
            if not used.all():
                maps[:, ~used] = 0
            return bin_pixels(maps, binning, np.float32)

        bands = bands_of(sample.frames[:, : len(usable) // binning * binning], 16 * binning, binning)
        maps = np.concatenate(list(in_threads(averages, bands)), axis=1)
        share = maps[0].copy()
        maps /= np.where(share > 0, share, 1)
        used = share > 0.5
        mean, variance = (np.where(used, image, np.nan) for image in maps[1:3])
        noise = local_mean(maps[3], used, round(_NOISE_WINDOW / binning) | 1)
        return cls(mean, variance, noise, maps[4:], used, binning, usable.shape)

    def without(self, pixels: Flags) -> "Overview":
        """Return the overview with these binned pixels marked as unusable."""
        return replace(self, usable=self.usable & ~pixels) if pixels.any() else self

    def on_camera(self, image: Array) -> Array:
        """Return a binned image enlarged to the camera's pixels."""
        return enlarged(image, self.binning, self.camera_shape)

    @cached_property
    def signal_over_noise(self) -> Floats:
        """A map of the variance that neighbouring pixels share, divided by the noise variance."""
        floor = 1e-6 * self.noise[self.usable].max() + 1e-30
        ratio = np.nan_to_num(local_mean(self.variance, self.usable, 5) / (self.noise + floor))
        return np.where(self.usable, np.maximum(local_mean(ratio, self.usable, 3) - 1, 0), 0)
