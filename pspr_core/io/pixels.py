"""Convert camera counts to the signal, and detect blank frames, missing values and saturation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .discovery.roles import IMAGE

# The largest count of a camera with 8 to 16 bits, also where its bits sit at the top of 16.
_FULL_SCALES = {scale for bits in (8, 10, 12, 14, 16) for scale in (2**bits - 1, (2**bits - 1) << (16 - bits))}
# One pixel at 4095 is more likely the brightest of a 16-bit camera than a saturated one.
_FEWEST_SATURATED = 3
_RARE = 1e-5  # a smaller share is given as a count


def light(frames: Mapping[str, NDArray[Any]], role: str) -> NDArray[Any]:
    """Return the counts of one role's frames minus their dark, as floats."""
    dtype = np.float64 if frames[role].dtype == np.float64 else np.float32
    dark = frames.get(f"{role}_dark", frames.get("dark", np.zeros((), np.uint8)))
    with np.errstate(all="ignore"):
        difference: NDArray[Any] = np.subtract(frames[role], dark, dtype=np.result_type(frames[role], dark, dtype))
        return difference.astype(dtype, copy=False)


def signal(frames: Mapping[str, NDArray[Any]], probe: NDArray[Any] | None = None) -> NDArray[Any]:
    """Return the optical density −ln((atoms − dark) / (probe − dark)), or without a probe the image minus its dark.

    A pixel where either difference is not positive has no optical density, and is NaN. `probe` is that role's `light`,
    if it is known already.
    """
    if "probe" not in frames:
        role = IMAGE if IMAGE in frames else "atoms"
        return light(frames, role) if len(frames) > 1 else frames[role]
    with np.errstate(all="ignore"):
        probe = light(frames, "probe") if probe is None else probe
        density: NDArray[Any] = np.log(probe / light(frames, "atoms"))
        density[~((probe > 0) & np.isfinite(density))] = np.nan
        return density


class PixelStatistics:
    """Statistics that are gathered block by block.

    Attributes
    ----------
    blank : for each frame, whether all its finite pixels are zero.
    missing : for each frame, the number of pixels that are not finite.
    has_structure : whether any frame has two different values.
    """

    def __init__(self) -> None:
        self.blank: list[bool] = []
        self.missing: list[int] = []
        self.has_infinity = False
        self.has_structure = False
        self._largest = -np.inf
        self._at_largest = 0
        self._pixels = 0

    def add_counts(self, block: NDArray[Any]) -> None:
        """Count the saturated pixels in a block of raw camera frames."""
        largest = float(np.fmax.reduce(block, axis=None) if block.dtype.kind == "f" else block.max())
        self._pixels += block.size
        if largest > self._largest:
            self._largest = largest
            self._at_largest = 0
        if largest == self._largest and largest in _FULL_SCALES:
            self._at_largest += int(np.count_nonzero(block == block.dtype.type(largest)))

    def add_signal(self, block: NDArray[Any]) -> None:
        """Record the blank frames and non-finite pixels in a (frames, rows, columns) block of the signal."""
        lowest = block.min((1, 2))
        highest = block.max((1, 2))
        missing = np.zeros(len(block), int)
        for index in np.flatnonzero(~(np.isfinite(lowest) & np.isfinite(highest))):
            finite = block[index][np.isfinite(block[index])]
            missing[index] = block[index].size - finite.size
            lowest[index], highest[index] = (finite.min(), finite.max()) if finite.size else (0, 0)
            self.has_infinity = self.has_infinity or bool(np.isinf(block[index]).any())
        self.blank += ((lowest == 0) & (highest == 0)).tolist()
        self.missing += missing.tolist()
        self.has_structure = self.has_structure or bool(np.any(lowest != highest))

    def saturation_notes(self) -> list[str]:
        """Return a note on the saturated pixels, or [] if there are too few to tell."""
        fewest = 1 if self._largest == max(_FULL_SCALES) else _FEWEST_SATURATED
        if self._at_largest < fewest:
            return []
        share = np.format_float_positional(100 * self._at_largest / self._pixels, 2, fractional=False, trim="-")
        is_rare = self._at_largest < _RARE * self._pixels
        some = f"Of all frames' pixels, {self._at_largest:,}" if is_rare else f"{share} % of the pixels"
        verb = "is" if is_rare and self._at_largest == 1 else "are"
        return [f"{some} {verb} saturated at {self._largest:.0f} counts, which distorts the fringes there."]
