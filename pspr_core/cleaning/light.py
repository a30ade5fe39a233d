"""The cleaning steps that change every value: the camera's offset, the probe's fringes and its saturation."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation

from .._engine.grid import bin_pixels
from ..choices import Choices
from ..errors import PSPRError
from ..types import Array, Box, Flags
from .atoms import atom_pixels
from .probe import ProbeModel, has_fringes, lit_pixels
from .record import Cleaning, illustrated_step
from .sample import SHORTEST_SIDE, Sample, sample_indices, take_frames

_FRAMES = 48
_VALUES = 2**23
_PROBE_FRAMES = 256
_PROBE_VALUES = 2**25
_TRIED_FRAMES = 12  # of which the one that changes most is shown
_TRANSPARENT = 0.05  # pixels with a lower mean optical density hold too few atoms to spoil the probe's fit
_MOST_UNEXPLAINED = 0.5  # of the variance that empty pixels share; a fit that leaves more has met atoms
_UNLIT = 0.25  # of the probe's bright parts; an offset is seen only where the light is weaker than this


def correct_light(images: Any, probe: Array | None, kept: Flags, choices: Choices) -> tuple[Cleaning, Flags | None]:
    """Return the cleaning with these steps, and for absorption frames a mask of the pixels that the probe lights."""
    if probe is None and not choices.offset and not choices.saturation:
        return Cleaning(), None
    shape = images.shape[1:]
    whole: Box = (0, shape[0], 0, shape[1])
    indices = sample_indices(kept, shape[0] * shape[1], _FRAMES, _VALUES)
    frames = take_frames(images, indices)
    probes = None if probe is None else take_frames(probe, indices)
    cleaning = Cleaning()

    def cleaned_frame(cleaning: Cleaning, frame: int) -> Array:
        return np.asarray(
            cleaning.block(whole, None if probes is None else probes[frame, None], frames[frame, None])[0]
        )

    def cleaned(cleaning: Cleaning) -> Array:
        return np.array([cleaned_frame(cleaning, frame) for frame in range(len(frames))])

    def with_step(name: str, text: str, hidden: Flags | bool = False, remark: str = "", **changes: Any) -> Cleaning:
        """Return the cleaning with these changes, and a step that shows the frame which they change most."""
        changed = replace(cleaning, **changes)

        def before_and_after(frame: int) -> list[Array]:
            return [np.where(hidden, np.nan, cleaned_frame(each, frame)) for each in (cleaning, changed)]

        tried = range(0, len(frames), math.ceil(len(frames) / _TRIED_FRAMES))
        frame = max(tried, key=lambda frame: np.nansum(np.minimum(np.abs(np.subtract(*before_and_after(frame))), 1)))
        before, after = before_and_after(frame)
        step = illustrated_step(name, text, f"frame {indices[frame]}{remark}", before, after, whole)
        return changed.after(step)

    if choices.offset:
        offset = _camera_offset(frames, probes) if choices.offset == "auto" else float(choices.offset)
        cleaning = with_step("offset", f"Subtracted a camera offset of {offset:.6g}.", offset=offset)
    if probe is None or probes is None:
        return replace(cleaning, saturation=choices.saturation), None
    is_image = min(shape) >= SHORTEST_SIDE
    lit = lit_pixels(Sample.of(probes - np.float32(cleaning.offset))) if is_image else np.ones(shape, bool)
    if "probe" not in choices.skip_cleaning and is_image:
        density = Sample.of(cleaned(cleaning))
        known = lit & np.isfinite(density.mean)
        empty = known & ~_atom_mask(density, lit, choices.atom_boxes)
        if choices.atom_boxes and not ProbeModel.fits_on(empty):
            raise PSPRError(
                "The boxes round the atoms leave too few lit pixels to fit the probe on; draw them smaller."
            )
        if ProbeModel.fits_on(empty) and has_fringes(density, empty):
            before = _robust_rms(density.frames[:, empty])
            absorption = None if choices.atom_boxes else _Absorption.of(density, known, empty)
            del density
            probe_sample = take_frames(probe, sample_indices(kept, lit.size, _PROBE_FRAMES, _PROBE_VALUES))
            probe_sample -= np.float32(cleaning.offset)
            model = ProbeModel.of(Sample.of(probe_sample), lit, empty)
            model = model.with_slips_of(
                np.exp(-frames) * probes - cleaning.offset, probes - cleaning.offset, len(probe_sample)
            )
            del probe_sample
            fitted = cleaned(replace(cleaning, probe_model=model))
            after = _robust_rms(fitted[:, empty])
            has_room = absorption is None or absorption.is_dimmer_probe(Sample.of(fitted), known, empty)
            del fitted
            if has_room:
                text = (
                    f"Removed probe fringes and flicker with {len(model.modes)} patterns of the probe, fitted on the "
                    f"{empty.mean():.0%} of the frame without atoms. "
                    f"The noise there went from {before:.2g} to {after:.2g}."
                )
                hidden = ~lit | (empty & binary_dilation(known & ~empty))
                cleaning = with_step("probe", text, hidden, ", with a grey line round the atoms", probe_model=model)
    if choices.saturation:
        text = f"Added (probe − atoms) / {choices.saturation:.6g} to the optical density, for the saturation."
        cleaning = with_step("saturation", text, ~lit, saturation=choices.saturation)
    return cleaning, lit


@dataclass(frozen=True)
class _Absorption:
    """Optical density in the pixels that were taken for empty, measured before the probe is fitted.

    Either the probe is dimmer in the atoms' exposure, or a cloud fills the frame and passed for the background.
    Fitting the probe there would then subtract the atoms themselves.
    """

    shared_variance: float
    has_cloud: bool

    @classmethod
    def of(cls, density: Sample, known: Flags, empty: Flags) -> "_Absorption | None":
        """Return the measurement, or None if the `empty` pixels are transparent."""
        if np.median(density.mean[empty]) < _TRANSPARENT:
            return None
        return cls(_shared_variance(density, empty), _is_denser(density, known & ~empty, empty))

    def is_dimmer_probe(self, fitted: Sample, known: Flags, empty: Flags) -> bool:
        """Return whether the fit explains most of the `empty` pixels' changes, and a cloud stands out of them."""
        if _shared_variance(fitted, empty) > _MOST_UNEXPLAINED * self.shared_variance:
            return False
        if self.has_cloud:
            return True
        # A faint cloud may show only once the fringes are gone.
        known = known & np.isfinite(fitted.mean)
        atoms = known & atom_pixels(fitted, known)
        return _is_denser(fitted, atoms, known & ~atoms)


def _shared_variance(density: Sample, pixels: Flags) -> float:
    """Return the summed covariance between these pixels within 2×2 squares, to which their own noise adds nothing."""
    total = 0.0
    for deviations in density.deviations:
        masked = np.where(pixels, deviations, 0)
        total += np.sum((4 * bin_pixels(masked, 2)) ** 2) - 4 * np.sum(bin_pixels(masked**2, 2))
    return float(total)


def _is_denser(density: Sample, atoms: Flags, empty: Flags) -> bool:
    """Return whether the mean optical density is higher in `atoms` than in `empty`, as a cloud's must be."""
    return bool(atoms.any() and empty.any() and density.mean[atoms].mean() > density.mean[empty].mean())


def _atom_mask(density: Sample, lit: Flags, boxes: tuple[Box, ...] | None) -> Flags:
    """Return a mask of the pixels with atoms: those in the user's boxes, or else those that are found."""
    area = np.zeros(lit.shape, bool)
    for top, bottom, left, right in boxes or ():
        area[max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)] = True
    if boxes:
        return area
    return atom_pixels(density, lit & np.isfinite(density.mean))


def _robust_rms(values: Array) -> float:
    """Return the RMS of (frames, pixels) values from their median size, which a few noisy pixels do not set."""
    return float(np.nanmedian(np.abs(values[:, :: max(values.shape[1] // 20_000, 1)])) / 0.6745)


def _camera_offset(frames: Array, probes: Array | None) -> float:
    """Return the level in counts of the pixels without atoms, or in absorption imaging of those without light."""
    sample = Sample.of(frames if probes is None else probes)
    known = np.isfinite(sample.mean)
    if probes is None:
        atoms = atom_pixels(sample, known)
        dark = known & ~atoms & atoms.any()
    else:
        low, high = np.quantile(sample.mean[known], [0.02, 0.98])
        dark = known & (sample.mean < low + 3 * np.sqrt(np.nanmedian(sample.variance[sample.mean <= low])))
        dark &= low < _UNLIT * high
    if dark.mean() < 0.05:
        raise PSPRError("No part of the frame is dark enough to show the camera's offset; give it as a number.")
    return float(np.median(sample.mean[dark]))
