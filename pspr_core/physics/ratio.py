"""The factor between two noisy phase maps, with their ports laid on each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from ..alignment import wrap
from ..result import Result
from ..types import Flags, Floats
from .port_fit import misfit_variance, variance_inflation
from .port_maps import PortMaps, unwrap
from .ports import Port

_FEWEST_PIXELS = 12  # connected, and trusted in both maps
_SHIFT_STD = 0.03  # pixels of the map; the error of a cloud's position
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 25)  # of the line through both maps' values, to start from
_NOISE_MARGIN = 1.3  # on the variances, since a noisy phase has long tails, which are no misfit
_LEAST_SIGNAL = 6  # standard deviations by which the first map must vary more than its noise


@dataclass(frozen=True, eq=False)
class PortPair:
    """One port in two results. The second's maps lie over the first's, but for a `fraction` (down, across) of a bin.

    `phases` (2, pixels) holds both unwrapped γ in rad at `pixels`, less their offset or their tilt.
    """

    maps: tuple[PortMaps, PortMaps]
    fraction: Floats | None
    pixels: Flags
    phases: Floats
    with_tilt: bool

    @classmethod
    def of(cls, port: Port, other: Port | None, second: Result, aligned: bool, with_tilt: bool) -> "PortPair | None":
        """Return a port with the second result's same pixels, or if `aligned` those of its `other` port, or None."""
        own = port.maps
        shift = np.zeros(2)
        if aligned and other:
            shift = (other.centre - port.centre) / second.decomposition.grid.binning
        whole = np.rint(shift).astype(int).tolist()
        # Keep the whole bins that lie inside both maps.
        inner = []
        parts = []
        for side, step, size in zip(own.part, whole, second.gamma.shape, strict=True):
            first = max(-((side.start + step) // own.binning), 0)
            last = (min(side.stop, size - step) - side.start) // own.binning
            inner.append(slice(first, max(last, first)))
            start, stop = (side.start + own.binning * edge for edge in (first, max(last, first)))
            parts.append((slice(start, stop), slice(start + step, stop + step)))
        if not port.pixels[*inner].any():
            return None
        maps = (
            PortMaps(own.result, (parts[0][0], parts[1][0]), own.binning),
            PortMaps(second, (parts[0][1], parts[1][1]), own.binning),
        )
        usable = port.pixels[*inner] & maps[1].trusted
        if other:
            own_pixels = np.zeros(second.gamma.shape, bool)
            own_pixels[other.maps.part] = other.maps.unbinned(other.pixels)
            usable &= own_pixels[maps[1].samples]
        fraction = (shift - whole) / own.binning if aligned else None
        moved = maps[1].gamma
        if fraction is not None:
            moved = moved + np.tensordot(fraction, _slopes(maps[1]), 1)
            usable &= np.isfinite(moved)
        phase, labels = unwrap(maps[0].gamma, usable)
        sizes = np.bincount(labels.ravel())[1:]
        if not sizes.size or sizes.max() < _FEWEST_PIXELS:
            return None
        # Separate regions differ by unknown multiples of 2π, so only the largest is kept.
        pixels = labels == 1 + sizes.argmax()
        pair = cls(maps, fraction, pixels, np.array([phase[pixels], unwrap(wrap(moved), pixels)[0][pixels]]), with_tilt)
        return replace(pair, phases=pair.levelled(pair.phases, 1 / pair.variances.sum(axis=0)))

    @cached_property
    def variances(self) -> Floats:
        """The variances (2, pixels) of both maps' own noise in rad²."""
        return np.array([variance_inflation(maps.result) * maps.pixel_variance[self.pixels] for maps in self.maps])

    @cached_property
    def _removed(self) -> Floats:
        """The shapes (pixels, shapes) that are no part of the comparison."""
        rows, columns = np.nonzero(self.pixels)
        tilts = [rows - rows.mean(), columns - columns.mean()] if self.with_tilt else []
        return np.column_stack([np.ones(len(rows)), *tilts])

    def levelled(self, values: Floats, weights: Floats) -> Floats:
        """Return values (…, pixels) less their weighted offset, or their plane."""
        weighted = self._removed.T * weights
        return np.asarray(values - values @ weighted.T @ np.linalg.pinv(weighted @ self._removed) @ self._removed.T)


@dataclass(frozen=True, eq=False)
class RatioFit:
    """γ₂ ≈ `ratio`·γ₁ over the `pairs`, in each map's own sign. `misfit` is the variance in rad² beyond the noise."""

    pairs: Sequence[PortPair]
    ratio: float
    ratio_std: float
    misfit: float

    @property
    def residuals(self) -> list[Floats]:
        """What the ratio leaves of the second map, in rad at each pair's pixels."""
        return [pair.phases[1] - self.ratio * pair.phases[0] for pair in self.pairs]

    @property
    def noise(self) -> Floats:
        """The variance in rad² that noise alone gives the `residuals`, for all pairs in a row."""
        return np.concatenate(
            [
                (self.ratio * pair.maps[0].gamma_std[pair.pixels]) ** 2 + pair.maps[1].gamma_std[pair.pixels] ** 2
                for pair in self.pairs
            ]
        )

    def as_map(self, parts: Sequence[Floats]) -> Floats:
        """Return values at each pair's pixels as one map on the first result's pixels, with NaN elsewhere."""
        whole = np.full_like(self.pairs[0].maps[0].result.gamma, np.nan)
        for pair, values in zip(self.pairs, parts, strict=True):
            maps = pair.maps[0]
            bins = np.full(pair.pixels.shape, np.nan)
            bins[pair.pixels] = values
            np.copyto(whole[maps.part], maps.unbinned(bins), where=maps.unbinned(pair.pixels))
        return whole


def fit_ratio(pairs: Sequence[PortPair]) -> RatioFit:
    """Fit γ₂ = ratio·γ₁ with errors in both, by minimising Σ (γ₂ − ratio·γ₁)² / (σ₂² + ratio²·σ₁² + misfit).

    Ordinary least squares would shrink the ratio by the noise of γ₁. The ratio is NaN if γ₁ is only noise.
    """
    if not pairs:
        return RatioFit(pairs, np.nan, np.nan, 0.0)
    first, _ = np.hstack([pair.phases for pair in pairs])
    sharing = max(float(np.max(pair.maps[0].independent_variance / pair.maps[0].pixel_variance)) for pair in pairs)
    totals = np.hstack([[maps.gamma_std[pair.pixels] ** 2 for maps in pair.maps] for pair in pairs])
    if np.mean(first**2 / totals[0]) - _NOISE_MARGIN < _LEAST_SIGNAL * np.sqrt(2 * sharing / len(first)):
        return RatioFit(pairs, np.nan, np.nan, 0.0)

    def weights_of(pair: PortPair, ratio: float, misfit: float) -> Floats:
        return np.asarray(1 / (pair.variances[1] + ratio**2 * pair.variances[0] + misfit))

    def residual_of(pair: PortPair, ratio: float, misfit: float) -> Floats:
        return pair.levelled(pair.phases[1] - ratio * pair.phases[0], weights_of(pair, ratio, misfit))

    def chi_square(angle: float, misfit: float) -> float:
        ratio = np.tan(angle)
        return sum(float(residual_of(pair, ratio, misfit) ** 2 @ weights_of(pair, ratio, misfit)) for pair in pairs)

    def best_ratio(misfit: float) -> float:
        start = min(_ANGLES, key=lambda angle: chi_square(angle, misfit))
        bounds = start + (_ANGLES[1] - _ANGLES[0]) * np.array([-1, 1])
        return float(np.tan(minimize_scalar(chi_square, bounds=bounds, args=(misfit,), options={"xatol": 1e-9}).x))

    ratio = best_ratio(0.0)
    misfit = 0.0
    for _ in range(2):  # what is no multiple of γ₁ counts as the second map's own
        residual = np.concatenate([residual_of(pair, ratio, misfit) for pair in pairs])
        if misfit := misfit_variance(residual, _NOISE_MARGIN * (totals[1] + ratio**2 * totals[0]), 1 + len(pairs)):
            ratio = best_ratio(misfit)

    # The ratio moves by Σ kernel·(δγ₂ − ratio·δγ₁) / slope.
    slope = 0.0
    variance = 0.0
    shared = []
    for pair in pairs:
        weights = weights_of(pair, ratio, misfit)
        likeliest = pair.phases[0] + ratio * pair.variances[0] * weights * residual_of(pair, ratio, misfit)
        kernel = weights * pair.levelled(likeliest, weights)
        slope += kernel @ pair.phases[0]
        responses = []
        for factor, maps in zip((ratio, 1), pair.maps, strict=True):
            variance += factor**2 * variance_inflation(maps.result) * kernel**2 @ maps.independent_variance[pair.pixels]
            responses += [factor * kernel @ mode.imag[pair.pixels] for mode in maps.shared_errors()]
        shared.append(responses)
        if pair.fraction is not None:
            variance += np.sum(
                (_SHIFT_STD / pair.maps[1].binning * _slopes(pair.maps[1])[:, pair.pixels] @ kernel) ** 2
            )
    variance += np.sum(np.sum(shared, axis=0) ** 2)
    return RatioFit(pairs, ratio, float(np.sqrt(variance) / abs(slope)), misfit)


def _slopes(maps: PortMaps) -> Floats:
    """Return γ's gradient (2, rows, columns), down and across, in rad per bin. It is NaN at the edge of the mask."""
    gamma = np.pad(np.where(maps.trusted, maps.gamma, np.nan), 1, constant_values=np.nan)
    down, across = (wrap(np.diff(gamma, axis=axis)) for axis in (0, 1))
    return np.array([(down[1:, 1:-1] + down[:-1, 1:-1]) / 2, (across[1:-1, 1:] + across[1:-1, :-1]) / 2])
