"""Testing, without the raw images, whether a mix or normalised frames form a far sharper ellipse than the pair."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from .._engine.grid import bin_pixels
from ..decomposition import Decomposition, cached_per_decomposition
from ..findings import Finding
from ..fit import UNKNOWN
from ..types import Floats
from . import calibration
from .messages import finding
from .mix import Mix, best_mix, find_mix
from .pairs import Ring
from .plane import Plane

_BINNED_PIXELS = 1000
_CLOUD_EDGE = 0.05  # of the peak


@dataclass(frozen=True, eq=False)
class Opinion:
    """The likeliest model of the ellipse, and a `suggestion` to use it if it is not the pair's own."""

    mix: Mix
    suggestion: Finding | None = None

    def mean_square_error(self, theta: Floats) -> Floats:
        """Return the mean square error of the kept shots' phases in rad², allowing that there may be no ellipse."""
        chance = expit((calibration.EVEN_ODDS_EVIDENCE - self.mix.evidence) / 2)
        return np.asarray((1 - chance) * self.mix.mean_square_error(theta) + chance * UNKNOWN**2)


def second_opinion(plane: Plane, ring: Ring) -> Opinion | None:
    """Return a model with θ's whole posterior, or None if the ellipse is beyond doubt or no mix can be fitted."""
    decomposition = plane.decomposition
    shots = int(decomposition.kept.sum())
    is_clear = ring.is_ring and ring.blur < calibration.CLEAR_BLUR
    if ring.phases or is_clear or ring.envelope is not None or shots < calibration.SHOTS_FOR_MIX:
        return None
    own = find_mix(np.linalg.qr(decomposition.coefficients[decomposition.kept] @ plane.weights.T)[0])
    mixed = best_mix(decomposition)
    normalised = _normalised_mix(decomposition)
    if plane.is_mix:  # its weights were free too
        own = replace(own, evidence=min(own.evidence, mixed.evidence))
    needed = max(own.evidence, 0) + max(calibration.CHANCE_EVIDENCE, calibration.MIX_GAIN_PER_SHOT * shots)
    if normalised.evidence > max(needed, mixed.evidence + calibration.CHANCE_EVIDENCE):
        return Opinion(normalised, finding("mix_is_sharper" if mixed.evidence > needed else "normalising_is_sharper"))
    return Opinion(mixed, finding("mix_is_sharper")) if mixed.evidence > needed else Opinion(own)


@cached_per_decomposition
def _normalised_mix(decomposition: Decomposition) -> Mix:
    """Return the likeliest mix once each shot is divided by its number of atoms."""
    mean = np.nan_to_num(decomposition.cloud_image - np.nanquantile(decomposition.cloud_image, 0.05))
    atoms = mean > _CLOUD_EDGE * mean.max()
    coefficients = decomposition.coefficients[decomposition.kept]
    if not atoms.any():
        return best_mix(decomposition)
    totals = decomposition.unweighted(decomposition.components)[:, atoms].sum(axis=1, dtype=float)
    scale = np.maximum(1 + coefficients @ totals / mean[atoms].sum(dtype=float), 0.05)
    weighted = mean if decomposition.weights is None else mean * decomposition.weights
    normalised = (coefficients + np.tensordot(decomposition.components, weighted, 2)) / scale[:, None]
    # Binning puts the smooth combinations first, and with few shots only the first are tried.
    binning = max(min(int(np.sqrt(mean.size / _BINNED_PIXELS)), min(mean.shape)), 1)
    binned = bin_pixels(decomposition.components, binning).reshape(len(totals), -1)
    smooth = (normalised - normalised.mean(axis=0)) @ np.linalg.qr(binned.T).R.T
    return find_mix(np.linalg.svd(smooth, full_matrices=False)[0])
