"""Updating and denoising the maps, and updating the weights, with the shots fixed."""

from dataclasses import replace

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter, maximum_filter

from ..quality.noise import NoiseLaw
from ..types import Flags, Floats
from .model import ImageModel
from .sums import PixelSums
from .terms import OFFSET, SCALE

_LEAST_EXPLAINED_SHARE = 0.8  # of the offsets' variance, by the scale
_SCALES = (0.8, 1.6, 3.2, 6.4)  # pixels, the Gaussian widths between the bands
_MOST_SHARING = 4  # pixels; noise that more of them share is too smooth to reach most bands
_IMAGE_AXES = (-2, -1)


def with_updated_maps(model: ImageModel, pixels: PixelSums) -> ImageModel:
    """Return the model after each pixel's Gauss–Newton step."""
    return replace(model, maps=model.maps + _map_step(pixels).reshape(model.maps.shape))


def _map_step(pixels: PixelSums) -> Floats:
    """Return the Gauss–Newton step of the maps, as (3, pixels)."""
    return np.asarray(np.einsum("pij,jp->ip", pixels.covariance, pixels.gradient))


def remaining_chi_square(pixels: PixelSums) -> Floats:
    """Return each pixel's χ² after its step."""
    return np.asarray(np.maximum(pixels.chi_square - np.sum(_map_step(pixels) * pixels.gradient, axis=0), 0))


def remaining_squares(pixels: PixelSums) -> Floats:
    """Return each pixel's sum of squared residuals after its step."""
    return np.asarray(pixels.squares * remaining_chi_square(pixels) / np.maximum(pixels.chi_square, 1e-30))


def misfit(pixels: PixelSums, prior_shots: float) -> Floats:
    """Return each pixel's reduced χ² after its step, shrunk towards 1 as if by `prior_shots` more shots."""
    return np.asarray((remaining_chi_square(pixels) + prior_shots) / (np.maximum(pixels.count - 3, 0) + prior_shots))


def reweighted(model: ImageModel, pixels: PixelSums, shots: Floats, floor_share: float) -> ImageModel:
    """Return the model with the residuals' noise law, and less trust in pixels that are clearly noisier than it."""
    count = len(shots)
    estimate = NoiseLaw.from_sums(pixels.noise)
    freedom = count / (count - 3)
    noise = NoiseLaw(estimate.base * freedom, estimate.gain * freedom)
    floor = variance_floor(noise, model.maps[0], count, floor_share)
    # A narrow cloud cannot be shifted exactly, and in its dark wings that error outweighs the noise.
    floor += (model.subpixel_share(shots) * maximum_filter(np.abs(model.maps[0]), 5)) ** 2
    before = model.noise.variance(model.maps[0]) + model.floor
    now = noise.variance(model.maps[0]) + floor
    usable = model.trust > 0
    excess = misfit(pixels, 0.1).reshape(floor.shape) * before / now
    # Trust falls smoothly past what chance allows, so that no pixel flickers between two weights.
    allowed = 1 + 4 * np.sqrt(2 / count)
    factor = np.clip(1 + 3 * (excess - allowed), 1, np.maximum(excess, 1))
    return replace(model, noise=noise, floor=floor + (factor - 1) * now, trust=usable / factor)


def variance_floor(noise: NoiseLaw, background: Floats, count: int, share: float) -> Floats:
    """Return a share of each pixel's variance, plus the uncertainty of the modelled variance itself."""
    variance = noise.variance(background)
    one_atom = noise.gain**2
    return np.asarray(
        share * variance + np.sqrt(one_atom * (variance + one_atom / count) / count) / 2 + 1e-6 * variance.max()
    )


def with_updated_level(model: ImageModel, shots: Floats, kept: Flags, cautious: bool) -> ImageModel:
    """Return the model with a new level, so that a camera's bias is not scaled. The offsets in `shots` change in place.

    The part of the offsets that follows the scale moves into the level. A change of width that is not yet fitted also
    moves both, so a `cautious` step needs them to be closely correlated.
    """
    scale = np.exp(shots[kept, SCALE])
    slope, intercept = np.polyfit(scale - 1, shots[kept, OFFSET], 1) if scale.std() > 1e-3 else (0.0, 0.0)
    if cautious and np.var(slope * scale) < _LEAST_EXPLAINED_SHARE * shots[kept, OFFSET].var():
        slope = 0.0
        intercept = shots[kept, OFFSET].mean()
    rise = intercept - slope
    shots[kept, OFFSET] -= slope * scale + rise
    noise = NoiseLaw(model.noise.base + model.noise.gain * rise, model.noise.gain)
    maps = model.maps + np.array([slope, 0, 0])[:, None, None]
    return replace(model, maps=maps, noise=noise, level=model.level + rise * model.unit)


def denoised(model: ImageModel, pixels: PixelSums) -> ImageModel:
    """Return the model with Wiener-filtered maps, so that noise passes for no fringe or slope. `pixels` gave them.

    The filter acts on the maps' principal combinations, as a weak sine needs far more smoothing than a strong cosine.
    """
    root = np.linalg.cholesky(pixels.normal.sum(axis=0) + 1e-12 * pixels.normal.max() * np.eye(3))
    whitened = root.T @ model.maps.reshape(3, -1)
    mixing = np.linalg.eigh(whitened * pixels.normal[:, 0, 0] @ whitened.T)[1].T @ root.T
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    principal = np.tensordot(mixing, model.maps, 1).astype(np.float32)
    variance = np.einsum("ki,pij,kj->kp", mixing, pixels.covariance, mixing, optimize=True)
    variance = variance.reshape(principal.shape).astype(np.float32)
    sharing = min(model.correlation, _MOST_SHARING)
    spectrum = dctn(principal, axes=_IMAGE_AXES, norm="ortho")
    noise = np.zeros_like(principal)
    for band_pass, scale in zip(_band_passes(model.trust.shape), (*_SCALES, 2 * _SCALES[-1]), strict=True):
        band = idctn(spectrum * band_pass, axes=_IMAGE_AXES, norm="ortho")
        power, expected = gaussian_filter([band**2, variance], 2 * scale, axes=_IMAGE_AXES, truncate=2)
        share = min(float(np.mean(band_pass**2)) * sharing, 1) * expected / (power + expected * 1e-3 + 1e-30)
        # Wiener's gain is 1 − share. The local power is itself noisy, so what is half noise is dropped whole.
        noise += band_pass * dctn(band * np.minimum(share + 2 * share**2, 1), axes=_IMAGE_AXES, norm="ortho")
    noise = idctn(noise, axes=_IMAGE_AXES, norm="ortho")
    return replace(model, maps=model.maps - np.tensordot(np.linalg.inv(mixing), noise, 1))


def _band_passes(shape: tuple[int, ...]) -> Floats:
    """Return filters (bands, rows, columns) on the cosine transform, finest first, whose squares sum to 1."""
    down, across = (np.pi * np.arange(size) / size for size in shape)
    squares = down[:, None] ** 2 + across**2
    low_passes = [np.ones(shape), *(np.exp(-squares * scale**2 / 2) for scale in _SCALES), np.zeros(shape)]
    return np.asarray(np.sqrt(-np.diff(low_passes, axis=0)), np.float32)
