"""Wiener filtering of the maps, so that their noise does not pass for a fringe or a slope."""

from dataclasses import replace

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter

from ..types import Floats
from .model import ImageModel
from .sums import PixelSums

_SCALES = (0.8, 1.6, 3.2, 6.4)  # pixels, the Gaussian widths between the bands
_MOST_SHARING = 4  # pixels; noise that more of them share is too smooth to reach most bands
_IMAGE_AXES = (-2, -1)


def denoised(model: ImageModel, pixels: PixelSums) -> ImageModel:
    """Return the model without the detail of its maps that their noise explains. `pixels` gave these maps.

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
    spectrum, noise = dctn(principal, axes=_IMAGE_AXES, norm="ortho"), np.zeros_like(principal)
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
