"""A result's maps over one port. Large ones are binned, since a smooth fit needs no million pixels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._engine.bands import bands_of
from .._engine.clouds import Part
from .._engine.grid import bin_pixels, enlarged
from ..alignment import wrap
from ..quality.error_bars import shared_fringe_errors
from ..result import Result
from ..types import Array, Box, Flags, Floats
from .polynomials import Polynomials

NO_NOISE = 1e-7  # rad

_MOST_PIXELS = 2**19
_SHORTEST_SIDE = 16
_LEAST_COHERENCE = 0.9  # of the fringe within a bin, so that neighbouring bins differ by well under π
_LEAST_OWN_SHARE = 0.02  # of a pixel's variance, which is not shared with others


@dataclass(frozen=True, eq=False)
class PortMaps:
    """They cover `part` of the result's grid, in squares of `binning` of its pixels."""

    result: Result
    part: Part
    binning: int

    @classmethod
    def in_boxes(cls, result: Result, boxes: list[Box]) -> list["PortMaps"]:
        """All on one grid, which is as coarse as the largest box needs, or less if that washes out the fringe."""
        parts = [result.decomposition.grid.slices(box) for box in boxes]
        shapes = np.reshape([result.gamma[part].shape for part in parts], (-1, 2))
        wanted = np.ceil(np.sqrt(shapes.prod(axis=1).max(initial=1) / _MOST_PIXELS))
        binning = int(min(wanted, shapes.min(initial=2**31) // _SHORTEST_SIDE))
        while binning > 1:
            binned = [cls(result, _whole_bins(part, binning), binning) for part in parts]
            if all(maps.is_coherent for maps in binned):
                return binned
            binning //= 2
        return [cls(result, part, 1) for part in parts]

    @property
    def samples(self) -> Part:
        """The result's pixel in the middle of each bin."""
        rows, columns = (slice(side.start + self.binning // 2, side.stop, self.binning) for side in self.part)
        return rows, columns

    @property
    def place(self) -> Part:
        """Where they lie in the whole map, binned alike."""
        rows, columns = (slice(side.start // self.binning, side.stop // self.binning) for side in self.part)
        return rows, columns

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """The camera row of each row's centre, and the same for columns."""
        rows, columns = (
            places[side].reshape(-1, self.binning).mean(axis=1)
            for places, side in zip(self.result.decomposition.grid.centres, self.part, strict=True)
        )
        return rows, columns

    @property
    def pitch(self) -> int:
        """In camera pixels."""
        return self.binning * self.result.decomposition.grid.binning

    @cached_property
    def trusted(self) -> Flags:
        if self.binning == 1:
            return ~self.result.mask[self.part]
        return self.taken(self.result.mask) < 0.5

    @cached_property
    def fringe(self) -> Array:
        """B·exp(iγ), and 0 where that is unknown."""
        alignment, fringe = self.result.alignment, self.taken(self.result.fit.fringe)
        return np.asarray(np.abs(fringe) * np.exp(1j * alignment.gamma(np.angle(fringe))))

    @cached_property
    def amplitude(self) -> Floats:
        return self.taken(self.result.amplitude)

    @cached_property
    def gamma(self) -> Floats:
        return self.result.gamma[self.part].astype(float) if self.binning == 1 else np.angle(self.fringe)

    @cached_property
    def gamma_std(self) -> Floats:
        """In a bin, as if its pixels were independent. `own_variance` corrects that."""
        std = self.result.gamma_std
        if self.binning == 1:
            return np.maximum(self.taken(std), NO_NOISE)
        power = self.taken(std, self.result.amplitude, std, self.result.amplitude)
        return np.maximum(np.sqrt(power) / self.binning / np.maximum(np.abs(self.fringe), 1e-100), NO_NOISE)

    def distances(self, row: float, column: float) -> Floats:
        """Of each pixel from a place on the camera."""
        return np.asarray(np.hypot(self.centres[0][:, None] - row, self.centres[1] - column))

    def taken(self, *images: Array) -> Array:
        """The product of some of the result's maps on these pixels, in double precision and with 0 for NaN."""
        crops, precise = [image[self.part] for image in images], np.result_type(*images, float)
        if not crops[0].size:
            return np.zeros(crops[0].shape, precise)
        products = (
            np.prod([crop[band] for crop in crops], axis=0, dtype=precise)
            for band in bands_of(crops[0], multiple=self.binning)
        )
        return np.concatenate([bin_pixels(np.nan_to_num(band), self.binning, precise) for band in products])

    def unbinned(self, image: Array) -> Array:
        """One of these maps over `part` of the result's own pixels."""
        return enlarged(image, self.binning, self.result.gamma[self.part].shape)

    def unbinned_phase(self, phase: Floats, polynomials: Polynomials, removed: Floats, whole: Floats) -> None:
        """Write an unwrapped phase, less the polynomials with these factors, on a map of the result's own pixels.

        Each pixel's γ takes the turn that is nearest to its bin's. Where the phase is NaN, the map stays as it is.
        """
        gamma, mask, inside = self.result.gamma[self.part], self.result.mask[self.part], whole[self.part]
        y, x = (_subdivided(places, self.binning) for places in (polynomials.y, polynomials.x))
        for band in bands_of(inside, multiple=self.binning):
            fine = enlarged(
                phase[band.start // self.binning : band.stop // self.binning], self.binning, inside[band].shape
            )
            if self.binning > 1:
                fine += wrap(gamma[band] - fine)
            fine -= replace(polynomials, y=y[band], x=x).image(removed)
            np.copyto(inside[band], fine, where=np.isfinite(fine) & ~mask[band])

    def shared_errors(self, sampled: bool = False) -> Iterator[Array]:
        """Maps of δB/B + i·δγ that move many pixels together, one standard deviation each: in bins, or `sampled`."""
        result = self.result
        if refined := result.refinement:
            (top, bottom, left, right), step = refined.coarsening.window, refined.coarsening.binning
            rows, columns = (np.arange(side.start, side.stop, side.step) for side in self.samples)
            inside = np.outer((top <= rows) & (rows < bottom), (left <= columns) & (columns < right))
            height, width = refined.gamma_modes.shape[1:]
            coarse = np.ix_(((rows - top) // step).clip(0, height - 1), ((columns - left) // step).clip(0, width - 1))
            yield from (1j * np.nan_to_num(mode[coarse]) * inside for mode in refined.gamma_modes)
            return
        taken = self._sampled if sampled else self.taken
        for mode in shared_fringe_errors(result.plane.basis, result.pair, result.fit, result.shear, taken):
            yield np.nan_to_num(mode if result.alignment.sign > 0 else mode.conj())

    @cached_property
    def own_variance(self) -> Floats:
        """What `shared_errors` leave of γ's variance, raised as far as it averages out too slowly."""
        total = np.maximum(self._sampled(self.result.gamma_std), NO_NOISE) ** 2
        shared = sum(mode.imag**2 for mode in self.shared_errors(sampled=True))
        sharing = self.result.refinement.gamma_sharing if self.result.refinement else 1
        return np.asarray(sharing * self.gamma_std**2 * np.maximum(1 - shared / total, _LEAST_OWN_SHARE))

    def _sampled(self, image: Array) -> Array:
        return np.asarray(np.nan_to_num(image[self.samples]), np.result_type(image, float))

    @property
    def is_coherent(self) -> bool:
        """Noise alone costs a pixel's phasor σ²/2 of its length."""
        expected = self.amplitude * np.exp(-(self._sampled(self.result.gamma_std) ** 2) / 2)
        return bool(np.abs(self.fringe)[self.trusted].sum() >= _LEAST_COHERENCE * expected[self.trusted].sum())


def _whole_bins(part: Part, binning: int) -> Part:
    rows, columns = (slice(side.start + -side.start % binning, side.stop - side.stop % binning) for side in part)
    return rows, columns


def _subdivided(centres: Floats, binning: int) -> Floats:
    """The centres of the pixels within evenly spaced bins."""
    if binning == 1:
        return centres
    within = ((np.arange(binning) + 0.5) / binning - 0.5) * (centres[1] - centres[0])
    return np.asarray(np.add.outer(centres, within)).ravel()
