"""A sample of the residuals, with what it shows of shared noise and of patterns that no term describes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft, ndimage

from .._engine.grid import bin_pixels
from .._engine.passes import Passes
from ..quality import calibration
from ..types import Array, Flags, Floats, Progress
from .model import ImageModel
from .sums import BLOCK_FRAMES, residuals_of
from .terms import THETA

_SAMPLE_VALUES = 2**22
_LONGEST_LAG = 16
_FEW_PATTERNS = 8
_SHOWN_PATTERNS = 3
_PATTERN_PIXELS = 600


@dataclass(frozen=True, eq=False)
class ResidualSample:
    """Some shots' residuals, square roots of weights, and derivatives by θ, each as (shots, rows, columns)."""

    residuals: Array
    roots: Array
    quadrature: Array


def residual_sample(
    passes: Passes, model: ImageModel, shots: Floats, kept: Flags, most: int, progress: Progress
) -> ResidualSample:
    """Return the residuals of up to `most` kept shots, spread evenly in the order of θ."""
    frames = np.flatnonzero(kept)
    frames = frames[np.argsort(shots[frames, THETA] % (2 * np.pi))]  # so that the frames' order does not matter
    count = min(len(frames), most, max(_SAMPLE_VALUES // model.trust.size, 8))
    chosen = np.isin(np.arange(len(kept)), frames[np.arange(count) * len(frames) // count])
    parts = []
    for _, part, share in passes.run(
        lambda block: partial(_sample, model, shots[block.frames], chosen[block.frames], passes.grid.binning),
        BLOCK_FRAMES,
    ):
        parts += part
        progress("Testing the residuals", share)
    return ResidualSample(*(np.concatenate(part).reshape(-1, *model.trust.shape) for part in zip(*parts, strict=True)))


def correlation_area(model: ImageModel, sample: ResidualSample) -> float:
    """Return the factor by which spatially correlated noise raises the variance of a sum over the clouds, or of θ.

    It is the sum of the residuals' spatial autocorrelation over all lags (Newey and West), and 1 without any.
    """
    if min(model.trust.shape) < 9:
        return 1.0
    density = (ndimage.gaussian_filter(np.abs(model.fringe), 1) * sample.roots.mean(axis=0)).astype(np.float32)
    whitened = sample.residuals * sample.roots
    envelopes = np.broadcast_to(density, whitened.shape), sample.quadrature * sample.roots
    return max(_summed_autocorrelation(whitened * envelope, envelope) for envelope in envelopes)


def _summed_autocorrelation(images: Array, envelope: Array) -> float:
    """Return the images' autocorrelation summed over lags, or 1 if it is not significant."""
    longest = min(_LONGEST_LAG, min(images.shape[1:]) // 3)
    size = [fft.next_fast_len(side + longest, real=True) for side in images.shape[1:]]
    power = np.sum(np.abs(fft.rfft2(_without_patterns(images), size)) ** 2, axis=0)
    window = np.roll(fft.irfft2(power, size), (longest, longest), (0, 1))[: 2 * longest + 1, : 2 * longest + 1]
    lags = np.rint(np.hypot(*(np.indices(window.shape) - longest))).astype(int).ravel()
    members = np.bincount(lags)[: longest + 1]
    profile = np.bincount(lags, window.ravel())[: longest + 1] / members / window[longest, longest]
    squares = np.square(envelope, dtype=float)
    noise = np.linalg.norm(squares) / squares.sum()
    if profile[1] - profile[3] < max(calibration.LEAST_NOISE_CORRELATION, 3 * noise):
        return 1.0
    # The fitted terms take the smoothest part of the noise out of the residuals, which lowers every lag alike.
    lowered = min(profile.min(), 0)
    reach = int(np.argmax(np.append(profile, lowered) - lowered < noise))
    return float(max(members[:reach] @ (profile[:reach] - lowered), 1))


def _without_patterns(images: Array) -> Array:
    """Return the images less the few principal components that stand out, which are a missing term and not noise."""
    rows = images.reshape(len(images), -1)
    variances, scores = np.linalg.eigh(rows @ rows.T)
    outstanding = scores[:, variances > 2 * variances[-min(_FEW_PATTERNS, len(rows) // 2)]]
    return np.asarray(images - (outstanding @ (outstanding.T @ rows)).reshape(images.shape))


def leading_patterns(model: ImageModel, sample: ResidualSample) -> tuple[Floats, Floats]:
    """Return the residuals' principal components in the images' unit, and their variances over the noise's largest."""
    binning = max(min(int(np.sqrt(model.trust.size / _PATTERN_PIXELS) + 0.5), *model.trust.shape), 1)
    rows = bin_pixels(sample.residuals * sample.roots, binning).reshape(len(sample.roots), -1) * binning
    variances, scores = (part[..., ::-1][..., :_SHOWN_PATTERNS] for part in np.linalg.eigh(rows @ rows.T))
    patterns = np.tensordot(scores.T, sample.residuals, 1) * model.unit / np.sqrt(len(rows))
    patterns *= np.sign(np.sum(patterns**3, axis=(1, 2), keepdims=True))
    independent = rows.shape[1] / max(model.correlation / binning**2, 1)
    edge = model.correlation * (np.sqrt(len(rows)) + np.sqrt(independent)) ** 2  # the Marchenko–Pastur edge
    return patterns, variances / edge


def _sample(model: ImageModel, shots: Floats, chosen: Flags, binning: int, raw: Array) -> list[tuple[Array, ...]]:
    """Return the fields of a `ResidualSample` for each batch of one block's chosen frames."""
    return [
        (batch.residuals, np.sqrt(batch.weights), batch.rendering.quadrature)
        for batch in residuals_of(model, shots, chosen, binning, raw)
    ]
