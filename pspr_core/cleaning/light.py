"""The cleaning steps that change every value: the camera's offset, the probe's fringes and its saturation."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation

from ..choices import Choices
from ..errors import PSPRError
from ..types import Array, Box, Flags
from .atoms import atom_pixels
from .pictures import pictured
from .probe import ProbeModel, has_fringes, lit_pixels
from .record import Cleaning
from .sample import SHORTEST_SIDE, Sample, some_frames, take_frames

_FRAMES, _VALUES = 48, 2**23
_PROBE_FRAMES, _PROBE_VALUES = 256, 2**25
_TRIED_FRAMES = 12  # of which the one that changes most is pictured
_UNLIT = 0.25  # of the probe's bright parts; an offset is seen only where the light is weaker than this


def correct_light(images: Any, probe: Array | None, kept: Flags, choices: Choices) -> tuple[Cleaning, Flags | None]:
    """The cleaning so far, and for absorption frames the camera's pixels that have light."""
    if probe is None and not choices.offset and not choices.saturation:
        return Cleaning(), None
    shape = images.shape[1:]
    whole: Box = (0, shape[0], 0, shape[1])
    some = some_frames(kept, shape[0] * shape[1], _FRAMES, _VALUES)
    frames, probes = take_frames(images, some), None if probe is None else take_frames(probe, some)
    cleaning = Cleaning()

    def one(by: Cleaning, frame: int) -> Array:
        return np.asarray(by.block(whole, None if probes is None else probes[frame, None], frames[frame, None])[0])

    def cleaned(by: Cleaning) -> Array:
        return np.array([one(by, frame) for frame in range(len(frames))])

    def after(name: str, text: str, hidden: Flags | bool = False, remark: str = "", **changes: Any) -> Cleaning:
        changed = replace(cleaning, **changes)

        def both(frame: int) -> list[Array]:
            return [np.where(hidden, np.nan, one(by, frame)) for by in (cleaning, changed)]

        tried = range(0, len(frames), -(-len(frames) // _TRIED_FRAMES))
        frame = max(tried, key=lambda frame: np.nansum(np.minimum(np.abs(np.subtract(*both(frame))), 1)))
        before, now = both(frame)
        step = pictured(name, text, f"frame {some[frame]}{remark}", before, now, whole)
        return changed.after(step)

    if choices.offset:
        offset = _camera_offset(frames, probes) if choices.offset == "auto" else float(choices.offset)
        cleaning = after("offset", f"Subtracted a camera offset of {offset:.6g}.", offset=offset)
    if probe is None or probes is None:
        return replace(cleaning, saturation=choices.saturation), None
    is_image = min(shape) >= SHORTEST_SIDE
    lit = lit_pixels(Sample.of(probes - np.float32(cleaning.offset))) if is_image else np.ones(shape, bool)
    if "probe" not in choices.skip_cleaning and is_image:
        density = Sample.of(cleaned(cleaning))
        known = lit & np.isfinite(density.mean)
        empty = known & ~_atoms(density, lit, choices.atom_boxes)
        if choices.atom_boxes and not ProbeModel.fits_on(empty):
            raise PSPRError(
                "The boxes round the atoms leave too few lit pixels to fit the probe on; draw them smaller."
            )
        if ProbeModel.fits_on(empty) and has_fringes(density, empty):
            before = _rms(density.frames[:, empty])
            del density
            many = take_frames(probe, some_frames(kept, lit.size, _PROBE_FRAMES, _PROBE_VALUES))
            many -= np.float32(cleaning.offset)
            model = ProbeModel.of(Sample.of(many), lit, empty)
            model = model.with_slips_of(np.exp(-frames) * probes - cleaning.offset, probes - cleaning.offset, len(many))
            del many
            noise = before, _rms(cleaned(replace(cleaning, probe_model=model))[:, empty])
            text = (
                f"Removed probe fringes and flicker with {len(model.modes)} patterns of the probe, fitted on the "
                f"{empty.mean():.0%} of the frame without atoms. "
                f"The noise there went from {noise[0]:.2g} to {noise[1]:.2g}."
            )
            outline = empty & binary_dilation(known & ~empty)
            cleaning = after("probe", text, ~lit | outline, ", with a grey line round the atoms", probe_model=model)
    if choices.saturation:
        text = f"Added (probe − atoms) / {choices.saturation:.6g} to the optical density, for the saturation."
        cleaning = after("saturation", text, ~lit, saturation=choices.saturation)
    return cleaning, lit


def _atoms(density: Sample, lit: Flags, boxes: tuple[Box, ...] | None) -> Flags:
    area = np.zeros(lit.shape, bool)
    for top, bottom, left, right in boxes or ():
        area[max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)] = True
    if boxes:
        return area
    return atom_pixels(density, lit & np.isfinite(density.mean))


def _rms(values: Array) -> float:
    """From the median size, which a few pixels at the edge of the light do not set."""
    return float(np.nanmedian(np.abs(values[:, :: max(values.shape[1] // 20_000, 1)])) / 0.6745)


def _camera_offset(frames: Array, probes: Array | None) -> float:
    """The level of the pixels without atoms, or in absorption imaging of those without light."""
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
