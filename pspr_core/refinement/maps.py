"""Improving the maps and the weights while the shots stand still."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter

from ..quality.noise import NoiseLaw
from ..types import Flags, Floats
from .model import ImageModel
from .sums import PixelSums
from .terms import OFFSET, SCALE

_CLOSELY = 0.8  # the share of the offsets' variance that the scale explains


def with_better_maps(model: ImageModel, pixels: PixelSums) -> ImageModel:
    return replace(model, maps=model.maps + _map_step(pixels).reshape(model.maps.shape))


def _map_step(pixels: PixelSums) -> Floats:
    return np.asarray(np.einsum("pij,jp->ip", pixels.covariance, pixels.gradient))


def chi_square_left(pixels: PixelSums) -> Floats:
    return np.asarray(np.maximum(pixels.chi_square - np.sum(_map_step(pixels) * pixels.gradient, axis=0), 0))


def squares_left(pixels: PixelSums) -> Floats:
    """Return each pixel's sum of squared residuals after its step."""
    return np.asarray(pixels.squares * chi_square_left(pixels) / np.maximum(pixels.chi_square, 1e-30))


def misfit(pixels: PixelSums, prior_shots: float) -> Floats:
    """Each pixel's reduced χ² after its step, drawn towards 1 as if by `prior_shots` more shots."""
    return np.asarray((chi_square_left(pixels) + prior_shots) / (np.maximum(pixels.count - 3, 0) + prior_shots))


def reweighted(model: ImageModel, pixels: PixelSums, shots: Floats, floor_share: float) -> ImageModel:
    """With the noise law that the residuals show, and less trust in pixels that are clearly noisier than it."""
    count = len(shots)
    fresh, freedom = NoiseLaw.from_sums(pixels.noise), count / (count - 3)
    noise = NoiseLaw(fresh.base * freedom, fresh.gain * freedom)
    floor = variance_floor(noise, model.maps[0], count, floor_share)
    # A narrow cloud cannot be shifted exactly, and in its dark wings that error outweighs the noise.
    floor += (model.subpixel_share(shots) * maximum_filter(np.abs(model.maps[0]), 5)) ** 2
    before, now = model.noise.variance(model.maps[0]) + model.floor, noise.variance(model.maps[0]) + floor
    usable = model.trust > 0
    excess = misfit(pixels, 0.1).reshape(floor.shape) * before / now
    # Trust falls smoothly past what chance allows, so that no pixel flickers between two weights.
    allowed = 1 + 4 * np.sqrt(2 / count)
    factor = np.clip(1 + 3 * (excess - allowed), 1, np.maximum(excess, 1))
    return replace(model, noise=noise, floor=floor + (factor - 1) * now, trust=usable / factor)


def variance_floor(noise: NoiseLaw, background: Floats, count: int, share: float) -> Floats:
    """A share of each pixel's variance, plus how uncertain the modelled variance itself is."""
    variance, one_atom = noise.variance(background), noise.gain**2
    return np.asarray(
        share * variance + np.sqrt(one_atom * (variance + one_atom / count) / count) / 2 + 1e-6 * variance.max()
    )


def with_better_level(model: ImageModel, shots: Floats, kept: Flags, wary: bool) -> ImageModel:
    """Move the part of the offsets that follows the scale into the level, so that a camera's bias is not scaled.

    A change of width that is not yet fitted also moves both, so a `wary` step needs them to go closely together.
    """
    scale = np.exp(shots[kept, SCALE])
    slope, intercept = np.polyfit(scale - 1, shots[kept, OFFSET], 1) if scale.std() > 1e-3 else (0.0, 0.0)
    if wary and np.var(slope * scale) < _CLOSELY * shots[kept, OFFSET].var():
        slope, intercept = 0.0, shots[kept, OFFSET].mean()
    rise = intercept - slope
    shots[kept, OFFSET] -= slope * scale + rise
    noise = NoiseLaw(model.noise.base + model.noise.gain * rise, model.noise.gain)
    maps = model.maps + np.array([slope, 0, 0])[:, None, None]
    return replace(model, maps=maps, noise=noise, level=model.level + rise * model.unit)
