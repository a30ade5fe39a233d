"""A result's maps over one port, and phase unwrapping. Large maps are binned, since a smooth fit needs few pixels."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._engine.bands import bands_of
from .._engine.clouds import Part
from .._engine.grid import bin_pixels, enlarged
from ..alignment import wrap
from ..method import corrected_components
from ..quality.error_bars import shared_fringe_errors
from ..result import Result
from ..types import Array, Box, Flags, Floats
from .pixel_noise import correlation_area
from .polynomials import Polynomials

NO_NOISE = 1e-7  # rad; the smallest error bar of γ, which keeps the weights of a noiseless map finite

_MOST_PIXELS = 2**19  # in a port's maps, above which they are binned
_SHORTEST_SIDE = 16  # bins that binning must leave along each side
_LEAST_COHERENCE = 0.9  # of the fringe within a bin, so that neighbouring bins differ by well under π
_LEAST_INDEPENDENT_SHARE = 0.02  # of a pixel's variance that counts as independent of other pixels
_NOTABLE_MIXING = 1.1  # the factor on a shared error's variance from which the PCA's mixing is counted
_LARGEST_MIXING = 0.5  # rad, between two components of about the same variance
_CLEAR_STD = 0.2  # rad; third differences of noisier pixels would wrap
_MOST_UNWRAPPED_PIXELS = 400_000  # scikit-image takes about a second and 100 MB for a million
_LEAST_UNWRAPPING_COHERENCE = 0.8  # of the phase within a bin, for the bins to guide the unwrapping


@dataclass(frozen=True, eq=False)
class PortMaps:
    """The maps of a result over `part` of its grid, in bins of `binning` × `binning` of its pixels."""

    result: Result
    part: Part
    binning: int

    @classmethod
    def in_boxes(cls, result: Result, boxes: list[Box]) -> list["PortMaps"]:
        """Return the maps in each box, all binned as the largest box needs, or less if that washes out the fringe."""
        parts = [result.decomposition.grid.slices(box) for box in boxes]
        shapes = np.reshape([result.gamma[part].shape for part in parts], (-1, 2))
        wanted = np.ceil(np.sqrt(shapes.prod(axis=1).max(initial=1) / _MOST_PIXELS))
        binning = int(min(wanted, shapes.min(initial=2**31) // _SHORTEST_SIDE))
        while binning > 1:
            candidates = [cls(result, _whole_bins(part, binning), binning) for part in parts]
            if all(maps.is_coherent for maps in candidates):
                return candidates
            binning //= 2
        return [cls(result, part, 1) for part in parts]

    @property
    def samples(self) -> Part:
        """The slices that pick the result's pixel in the middle of each bin."""
        rows, columns = (slice(side.start + self.binning // 2, side.stop, self.binning) for side in self.part)
        return rows, columns

    @property
    def place(self) -> Part:
        """The slices that these maps cover in a whole map of the same binning."""
        rows, columns = (slice(side.start // self.binning, side.stop // self.binning) for side in self.part)
        return rows, columns

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """The camera coordinates of the bins' centres, as (rows,) and (columns,)."""
        rows, columns = (
            places[side].reshape(-1, self.binning).mean(axis=1)
            for places, side in zip(self.result.decomposition.grid.centres, self.part, strict=True)
        )
        return rows, columns

    @property
    def pitch(self) -> int:
        """The width of a bin, in camera pixels."""
        return self.binning * self.result.decomposition.grid.binning

    @cached_property
    def trusted(self) -> Flags:
        """Whether most of each bin's pixels are unmasked."""
        if self.binning == 1:
            return ~self.result.mask[self.part]
        return self.binned(self.result.mask) < 0.5

    @cached_property
    def fringe(self) -> Array:
        """The complex fringe B·exp(iγ) in each bin, and 0 where it is unknown."""
        fringe = self.binned(self.result.fit.fringe)
        return np.asarray(np.abs(fringe) * np.exp(1j * self.result.alignment.gamma(np.angle(fringe))))

    @cached_property
    def amplitude(self) -> Floats:
        """The mean fringe amplitude B in each bin."""
        return self.binned(self.result.amplitude)

    @cached_property
    def gamma(self) -> Floats:
        """The wrapped γ in each bin, in rad."""
        return self.result.gamma[self.part].astype(float) if self.binning == 1 else np.angle(self.fringe)

    @cached_property
    def gamma_std(self) -> Floats:
        """The error bar of each bin's γ in rad, as if its pixels were independent. See `independent_variance`."""
        std = self.result.gamma_std
        if self.binning == 1:
            return np.maximum(self.binned(std), NO_NOISE)
        power = self.binned(std, self.result.amplitude, std, self.result.amplitude)
        return np.maximum(np.sqrt(power) / self.binning / np.maximum(np.abs(self.fringe), 1e-100), NO_NOISE)

    def distances(self, row: float, column: float) -> Floats:
        """Return each bin's distance from a point on the camera, in camera pixels."""
        return np.asarray(np.hypot(self.centres[0][:, None] - row, self.centres[1] - column))

    def binned(self, *images: Array) -> Array:
        """Return the product of some of the result's maps, averaged in each bin, as doubles. NaN counts as 0."""
        crops = [image[self.part] for image in images]
        dtype = np.result_type(*images, float)
        if not crops[0].size:
            return np.zeros(crops[0].shape, dtype)
        products = (
            np.prod([crop[band] for crop in crops], axis=0, dtype=dtype)
            for band in bands_of(crops[0], multiple=self.binning)
        )
        return np.concatenate([bin_pixels(np.nan_to_num(band), self.binning, dtype) for band in products])

    def unbinned(self, image: Array) -> Array:
        """Return a map of the bins enlarged to the result's own pixels within `part`."""
        return enlarged(image, self.binning, self.result.gamma[self.part].shape)

    def write_phase(self, phase: Floats, polynomials: Polynomials, removed: Floats, whole: Floats) -> None:
        """Write an unwrapped phase, minus the polynomials with the coefficients `removed`, into the map `whole`.

        Each pixel's γ takes the multiple of 2π that is nearest to its bin's. Where the phase is NaN, `whole` is kept.
        """
        gamma = self.result.gamma[self.part]
        mask = self.result.mask[self.part]
        inside = whole[self.part]
        y, x = (_subdivided(places, self.binning) for places in (polynomials.y, polynomials.x))
        for band in bands_of(inside, multiple=self.binning):
            fine = enlarged(
                phase[band.start // self.binning : band.stop // self.binning], self.binning, inside[band].shape
            )
            if self.binning > 1:
                fine += wrap(gamma[band] - fine)
            fine -= replace(polynomials, y=y[band], x=x).image(removed)
            np.copyto(inside[band], fine, where=np.isfinite(fine) & ~mask[band])

    def shared_errors(self) -> Iterator[Array]:
        """Yield 1σ maps of δB/B + i·δγ that move many bins together.

        A refinement also knows the error of A, and gives that of the contrast B/A in place of B's.
        """
        yield from self._errors_in_bars(self.binned)
        if not self.result.refinement and self.result.mix is None:
            yield from self._mixing_errors()

    def _errors_in_bars(self, on_port: Callable[[Array], Array]) -> Iterator[Array]:
        """Yield the shared errors that γ's error bars hold. `on_port` takes a map of the result to the bins."""
        result = self.result
        if refined := result.refinement:
            top, bottom, left, right = refined.coarsening.window
            step = refined.coarsening.binning
            rows, columns = (np.arange(side.start, side.stop, side.step) for side in self.samples)
            inside = np.outer((top <= rows) & (rows < bottom), (left <= columns) & (columns < right))
            height, width = refined.gamma_modes.shape[1:]
            coarse = np.ix_(((rows - top) // step).clip(0, height - 1), ((columns - left) // step).clip(0, width - 1))
            for mode in refined.gamma_modes:
                on_bins = np.nan_to_num(mode[coarse]) * inside
                yield on_bins.imag + 1j * result.alignment.sign * on_bins.real
            return
        for mode in shared_fringe_errors(result.plane.basis, result.pair, result.fit, result.shear, on_port):
            yield np.nan_to_num(mode if result.alignment.sign > 0 else mode.conj())

    def _mixing_errors(self) -> Iterator[Array]:
        """Yield what the PCA adds to those errors where another component is nearly as strong as one of the pair.

        Chance turns component j towards k by √(λⱼ·λₖ / N) / |λⱼ − λₖ|, and γ's bars hold only its limit for a small λₖ.
        """
        result = self.result
        if result.fitted_ellipse is None:
            return
        found = result.decomposition
        shots = found.kept.sum()
        pair = np.sort(result.pair) - 1
        fringe = self.binned(result.fit.fringe)
        per_fringe = 1 / np.where(fringe == 0, np.inf, fringe)
        factors = corrected_components(np.eye(2)[:, None], result.fitted_ellipse).ravel()
        for own, factor in zip(found.variances[pair], factors, strict=True):
            for index, other in enumerate(found.variances):
                counted = other / own / shots
                whole = min(own * other / shots / max((own - other) ** 2, 1e-12 * own**2), _LARGEST_MIXING**2)
                if index not in pair and whole > _NOTABLE_MIXING * counted:
                    pattern = self.binned(found.unweighted(found.components[index]))
                    mode = np.sqrt(whole - counted) * factor * pattern * per_fringe
                    yield mode if result.alignment.sign > 0 else mode.conj()

    @cached_property
    def independent_variance(self) -> Floats:
        """The `pixel_variance`, raised as far as it averages out too slowly, as under blur."""
        if refined := self.result.refinement:
            return refined.gamma_sharing * self.pixel_variance
        clear = self.trusted & (self.gamma_std < _CLEAR_STD)
        return correlation_area(self.gamma, self.pixel_variance, clear) * self.pixel_variance

    @cached_property
    def pixel_variance(self) -> Floats:
        """The variance of each bin's γ in rad² that its error bar does not share with other bins."""
        total = np.maximum(self._sampled(self.result.gamma_std), NO_NOISE) ** 2
        shared = sum(mode.imag**2 for mode in self._errors_in_bars(self._sampled))
        return np.asarray(self.gamma_std**2 * np.maximum(1 - shared / total, _LEAST_INDEPENDENT_SHARE))

    def _sampled(self, image: Array) -> Array:
        """Return the central pixel of each bin, in double precision and with 0 for NaN."""
        return np.asarray(np.nan_to_num(image[self.samples]), np.result_type(image, float))

    @property
    def is_coherent(self) -> bool:
        """Whether binning keeps the fringe's amplitude, given that noise alone shortens a phasor by σ²/2."""
        expected = self.amplitude * np.exp(-(self._sampled(self.result.gamma_std) ** 2) / 2)
        return bool(np.abs(self.fringe)[self.trusted].sum() >= _LEAST_COHERENCE * expected[self.trusted].sum())


def unwrap(phase: Floats, trusted: Flags) -> tuple[Floats, Array]:
    """Return the phase in rad, unwrapped in each connected trusted region and else NaN, and the regions' labels."""
    binning = min(math.ceil(math.sqrt(phase.size / _MOST_UNWRAPPED_PIXELS)), *phase.shape)
    while binning > 1:
        # A large map is unwrapped in bins, and each pixel then takes the multiple of 2π that is nearest to its bin's.
        cosine, sine = (bin_pixels(np.where(trusted, part(phase), 0), binning) for part in (np.cos, np.sin))
        filled = bin_pixels(trusted, binning)
        if np.hypot(cosine, sine).sum() >= _LEAST_UNWRAPPING_COHERENCE * filled.sum():
            guide, labels = _unwrap_pixels(np.arctan2(sine, cosine), filled > 0)
            guide, labels = (enlarged(coarse, binning, phase.shape) for coarse in (guide, labels))
            return np.where(trusted, guide + wrap(phase - guide), np.nan), labels * trusted
        binning //= 2
    return _unwrap_pixels(phase, trusted)


def _unwrap_pixels(phase: Floats, trusted: Flags) -> tuple[Floats, Array]:
    """Return the unwrapped phase and the regions' labels, by scikit-image and without binning."""
    from skimage.restoration import unwrap_phase

    labels, count = ndimage.label(trusted)
    if not count:
        return np.full(phase.shape, np.nan), labels
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # it warns of a single row
        # It hangs on NaN even under the mask, and is careless on the border, hence the filling and the padding.
        padded = np.ma.array(np.pad(np.where(trusted, phase, 0), 1), mask=np.pad(~trusted, 1, constant_values=True))
        unwrapped = unwrap_phase(padded, rng=0).filled(np.nan)[1:-1, 1:-1]
    return unwrapped, labels


def _whole_bins(part: Part, binning: int) -> Part:
    """Return the part trimmed to multiples of `binning`."""
    rows, columns = (slice(side.start + -side.start % binning, side.stop - side.stop % binning) for side in part)
    return rows, columns


def _subdivided(centres: Floats, binning: int) -> Floats:
    """Return the centres of the pixels within evenly spaced bins."""
    if binning == 1:
        return centres
    within = ((np.arange(binning) + 0.5) / binning - 0.5) * (centres[1] - centres[0])
    return np.asarray(np.add.outer(centres, within)).ravel()
