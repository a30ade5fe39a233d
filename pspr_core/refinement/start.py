"""The model that the refinement starts from."""

import numpy as np
from scipy.ndimage import median_filter

from .._engine.grid import bin_pixels, thinned
from ..decomposition import Decomposition
from ..fit import Fit
from ..quality.noise import NoiseLaw
from ..types import Floats
from .coarsening import Coarsening
from .maps import variance_floor
from .model import ImageModel, maps_of
from .terms import MOTIONS, TERMS, THETA

_FEWEST_PIXELS = 16  # for any term but θ
_SHORTEST_SIDE = 8  # for a term with a shape


class NotRefined(Exception):
    """The refinement gave nothing better. The message completes "Not refined, because …"."""


def widest_spreads(shots: int, model: ImageModel) -> Floats:
    """Return spreads (terms,) that barely restrain each term, or 0 where there are too few shots or pixels for it."""
    rows, columns = model.trust.shape
    carried = np.array([shots >= term.fewest_shots and rows * columns >= _FEWEST_PIXELS for term in TERMS])
    carried &= np.array([min(rows, columns) >= _SHORTEST_SIDE or term.always_listed for term in TERMS])
    carried[THETA] = True
    widest = np.array([term.widest_spread for term in TERMS])
    for motion, side in zip(MOTIONS, (columns, rows), strict=True):
        widest[list(motion)] = side * model.pixel / 4 if side >= _SHORTEST_SIDE else 0
    return np.where(carried, widest, 0)


def first_model(decomposition: Decomposition, start: Fit, coarsening: Coarsening) -> ImageModel:
    """Return the model of a first fit on the coarse pixels, or raise `NotRefined`."""
    binning = coarsening.binning
    background = start.background[coarsening.slices]
    fringe = start.fringe[coarsening.slices]
    level = float(np.nanquantile(thinned(background, 2**17), 0.05))
    unit = float(np.nanmax(np.abs(fringe)))
    maps = bin_pixels(maps_of(background, fringe, level, unit), binning)
    noise_variance = decomposition.unweighted(decomposition.unweighted(decomposition.noise_variance))
    law = NoiseLaw.from_maps(
        (decomposition.mean[coarsening.slices] - level) / unit, noise_variance[coarsening.slices] / unit**2
    )
    noise = NoiseLaw(law.base / binning**2, law.gain / binning**2)
    if not noise.variance(maps[0]).max() > 1e-12:
        raise NotRefined("the images have no pixel noise to weigh")
    # A hot pixel stays put while the clouds move, and its steep sides would pin every shift to zero.
    smooth = median_filter(maps[0], 3, mode="mirror")
    hot = maps[0] - smooth > np.maximum(0.2, smooth) + 2 * np.hypot(*maps[1:])
    maps[0][hot] = smooth[hot]
    floor = variance_floor(noise, maps[0], int(decomposition.kept.sum()), 1)
    usable = np.isfinite(coarsening.binned(decomposition.mean)) & ~hot
    if usable.sum() < 2:
        raise NotRefined("too few pixels have values")
    measured = coarsening.binned(noise_variance) / (unit * binning) ** 2
    factor = np.maximum(measured / (2 * floor), 1)
    return ImageModel(
        maps=maps,
        trust=usable / factor,
        floor=floor * (2 * factor - 1),
        noise=noise,
        level=level,
        unit=unit,
        pixel=binning * decomposition.grid.binning,
    )
