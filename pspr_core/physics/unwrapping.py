"""Taking the steps of 2π out of a phase map."""

import warnings

import numpy as np
from scipy import ndimage

from .._engine.grid import bin_pixels, enlarged
from ..alignment import wrap
from ..types import Array, Flags, Floats

_MOST_PIXELS = 400_000  # scikit-image takes about a second and 100 MB for a million
_LEAST_COHERENCE = 0.8  # of the phase within a bin, so that neighbouring bins differ by well under π


def unwrap(phase: Floats, trusted: Flags) -> tuple[Floats, Array]:
    """The phase unwrapped in each connected trusted region on its own, NaN elsewhere, and the regions' labels."""
    binning = min(int(np.ceil(np.sqrt(phase.size / _MOST_PIXELS))), *phase.shape)
    while binning > 1:
        # A large map is unwrapped in bins, and each pixel then takes the turn that is nearest to its bin's.
        cosine, sine = (bin_pixels(np.where(trusted, part(phase), 0), binning) for part in (np.cos, np.sin))
        filled = bin_pixels(trusted, binning)
        if np.hypot(cosine, sine).sum() >= _LEAST_COHERENCE * filled.sum():
            guide, labels = _unwrap_pixels(np.arctan2(sine, cosine), filled > 0)
            guide, labels = (enlarged(coarse, binning, phase.shape) for coarse in (guide, labels))
            return np.where(trusted, guide + wrap(phase - guide), np.nan), labels * trusted
        binning //= 2
    return _unwrap_pixels(phase, trusted)


def _unwrap_pixels(phase: Floats, trusted: Flags) -> tuple[Floats, Array]:
    from skimage.restoration import unwrap_phase

    labels, count = ndimage.label(trusted)
    if not count:
        return np.full(phase.shape, np.nan), labels
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # it warns of a single row
        # It hangs on NaN even under the mask, and is careless on the border, hence the filling and the padding.
        padded = np.ma.array(np.pad(np.where(trusted, phase, 0), 1), mask=np.pad(~trusted, 1, constant_values=True))
        unwrapped = unwrap_phase(padded, rng=0).filled(np.nan)[1:-1, 1:-1]
    return unwrapped, labels
