"""Where a refinement can start from, if the paper's pair does not show the fringe clearly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, shift
from scipy.special import fdtri

from .._engine.grid import bin_pixels, spread_frames
from .._engine.passes import Passes
from ..alignment import convention
from ..decomposition import Decomposition
from ..fit import Fit, bounded_std
from ..quality import calibration
from ..quality.mix import Mix, best_mix, find_mix
from ..quality.regression import fringe_design
from ..types import Array, Flags, Floats, Progress
from .coarsening import Coarsening

_FINEST_PIXELS = 4096
_COARSEST_PIXELS = 200
_MOST_VALUES = 2**24
_SHORTEST_SIDE = 4
_COMPONENTS = 8
_LEARNING_SHOTS = 500
_LEAST_SCAN_SPREAD = 0.02  # the smaller variance of (cos, sin) of the scan; 0.5 for a whole period, 0 for two phases
_CHANCE = 1e-3
_CLOUD_EDGE = 0.05  # of the peak


@dataclass(frozen=True, eq=False)
class Start:
    """A first fit. `origin` completes "It started from …", and `envelope` is a fading contrast of the kept shots.

    `coarsening` is None unless the fringe is known to show on these pixels.
    """

    fit: Fit
    origin: str
    envelope: Floats | None = None
    coarsening: Coarsening | None = None


def scan_start(decomposition: Decomposition, scan: Floats | None) -> Start | None:
    """Return the start whose θ is the scan, if that has three phases or more and some component follows it."""
    if scan is None:
        return None
    kept = decomposition.kept
    known = decomposition.kept & np.isfinite(scan)
    design = fringe_design(scan[known])
    if known.sum() < 5 or np.linalg.eigvalsh(np.cov(design[:, 1:].T))[0] < _LEAST_SCAN_SPREAD:
        return None
    coefficients = decomposition.coefficients[known]
    factors = np.linalg.lstsq(design, coefficients)[0]
    residual_variance = np.var(coefficients - design @ factors, axis=0)
    freedom = len(design) - 3
    explained = coefficients.var(axis=0) - residual_variance
    follows = explained / 2 > fdtri(2, freedom, 1 - _CHANCE) * residual_variance / freedom  # an F-test
    if not follows.any():
        return None
    # A shot that the log lacks takes the phase of the logged one that it is most like.
    theta = scan.copy()
    for frame in np.flatnonzero(kept & ~known):
        misses = (decomposition.coefficients[frame] - coefficients)[:, follows]
        theta[frame] = scan[known][np.sum(misses**2 / residual_variance[follows], axis=1).argmin()]
    return Start(fit=fit_of_phases(decomposition, theta[kept]), origin="the scan")


def searched_starts(passes: Passes, decomposition: Decomposition, progress: Progress) -> Iterator[Start]:
    """Yield a start for each mix that beats chance, the likeliest first.

    The mixes are of the components, and of normalised, binned frames. A start's full-size maps are made on demand.
    """
    mixes = _mixes(passes, decomposition, progress)
    for mix, origin, coarsening in sorted(mixes, key=lambda entry: -entry[0].evidence):
        if mix.evidence > calibration.CHANCE_EVIDENCE:
            yield Start(fit=fit_of_phases(decomposition, mix.theta), origin=origin, coarsening=coarsening)


def _mixes(
    passes: Passes, decomposition: Decomposition, progress: Progress
) -> list[tuple[Mix, str, Coarsening | None]]:
    """Return each candidate mix, with its origin and the coarsening on which it was found."""
    coarsening = Coarsening.to_size(decomposition, min(_FINEST_PIXELS, _MOST_VALUES // len(decomposition.kept)))
    mixes: list[tuple[Mix, str, Coarsening | None]] = [(best_mix(decomposition), "a mix of components", None)]
    small = _small_frames(passes, decomposition, coarsening, progress)
    if min(small.shape[1:]) >= _SHORTEST_SIDE:
        for frames, origin in ((small, "normalised frames"), (_recentred(small), "normalised and recentred frames")):
            while True:
                mixes.append((find_mix(_coefficients(_normalised(frames))), origin, coarsening))
                progress("Searching for the fringe", min(len(mixes) / 7, 1))
                if frames[0].size < 4 * _COARSEST_PIXELS or min(frames.shape[1:]) < 2 * _SHORTEST_SIDE:
                    break
                frames = bin_pixels(frames, 2, np.float32)
    return mixes


def fit_of_phases(decomposition: Decomposition, theta: Floats) -> Fit:
    """Return the maps that the components give for these phases of the kept shots, by linear regression."""
    kept = decomposition.kept
    design = fringe_design(theta)
    factors = np.linalg.lstsq(design, decomposition.coefficients[kept])[0]
    centre, cosine, sine = np.tensordot(factors.astype(decomposition.components.dtype), decomposition.components, 1)
    fringe = np.where(decomposition.pixel_variance > 0, cosine - 1j * sine, np.nan)
    variance = 2 * decomposition.noise_variance / len(theta) / np.maximum(np.abs(fringe) ** 2, 1e-30)
    phases = np.full(len(kept), np.nan)
    default = convention(np.nan_to_num(fringe))
    phases[kept] = default.theta(theta)
    fringe = (fringe if default.sign > 0 else fringe.conj()) * fringe.dtype.type(np.exp(-1j * default.offset))
    background = decomposition.mean + decomposition.unweighted(centre)
    return Fit(
        theta=phases,
        theta_std=np.where(kept, 1.0, np.nan),
        background=background,
        fringe=decomposition.unweighted(fringe),
        gamma_std=bounded_std(variance).astype(centre.dtype),
    )


def _small_frames(passes: Passes, decomposition: Decomposition, coarsening: Coarsening, progress: Progress) -> Array:
    """Return the kept frames round the atoms, binned, less the background's level and with 0 for ignored pixels."""
    kept = decomposition.kept
    coarse = coarsening.passes(passes, progress)
    mean = coarsening.binned(decomposition.mean)
    frames = np.asarray(coarse.images)[kept] - np.nan_to_num(mean)
    level = np.nanquantile(mean, 0.05) if np.isfinite(mean).any() else 0
    usable: Flags = np.isfinite(mean)
    return np.asarray(np.where(usable, np.where(np.isfinite(frames), frames, 0) + mean - level, 0), np.float32)


def _recentred(frames: Array) -> Array:
    """Return each frame moved to where it overlaps most with the mean, since movement can hide a weak sine."""
    template = gaussian_filter(frames.mean(axis=0, dtype=float), 1.5)
    slopes = np.array(np.gradient(template))
    bends = np.array([np.gradient(slope) for slope in slopes])
    moved = frames
    shifts = np.zeros((len(frames), 2))
    for _ in range(2):  # Newton's method on the cross-correlation
        curvature, slope = (np.tensordot(moved, part, ([1, 2], [-2, -1])) for part in (bends, slopes))
        shifts += np.clip(np.einsum("sij,sj->si", np.linalg.pinv(curvature), slope), -3, 3)
        moved = np.array([shift(frame, -by, mode="nearest") for frame, by in zip(frames, shifts, strict=True)])
    return moved


def _normalised(frames: Array) -> Array:
    """Return each frame over its number of atoms, with each pixel weighted by its noise, as (shots, pixels)."""
    mean = gaussian_filter(frames.mean(axis=0), 1)
    totals = frames[:, mean > _CLOUD_EDGE * mean.max()].sum(axis=1)
    typical = np.median(np.abs(totals)) + np.float32(1e-30)
    deviations = frames / np.maximum(totals / typical, 0.05)[:, None, None]
    deviations -= deviations.mean(axis=0)
    deviations /= np.abs(deviations).max() + np.float32(1e-30)
    # What a pixel does not share with its neighbours is noise.
    noise = gaussian_filter(np.var(deviations - gaussian_filter(deviations, 0.7, axes=(1, 2)), axis=0), 2)
    return np.asarray(deviations / np.sqrt(noise + 0.1 * noise.max() + 1e-30)).reshape(len(frames), -1)


def _coefficients(rows: Array) -> Floats:
    """Return the coefficients (shots, components) of the leading principal components."""
    some = rows[spread_frames(np.ones(len(rows), bool), _LEARNING_SHOTS)]
    scores = np.linalg.eigh((some @ some.T).astype(float))[1][:, ::-1][:, : min(_COMPONENTS, len(some) - 1)]
    coefficients = (rows @ (some.T @ scores.astype(np.float32))).astype(float)
    return np.asarray(np.linalg.qr(coefficients - coefficients.mean(axis=0))[0])
