"""What the refinement works on: how coarse its pixels are, and the model that it starts from."""

from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import median_filter, uniform_filter

from .._blocks.passes import Passes
from .._blocks.store import FrameStore
from .._blocks.threads import run_in_threads
from ..arrays import Floats, Grid, bin_pixels, enlarged, find_ports
from ..decomposition import Decomposition
from ..fit import Fit
from ..progress import Progress
from ..quality.noise import NoiseLaw
from .maps import variance_floor
from .model import ImageModel, maps_of
from .patterns import finer_patterns
from .terms import MOTIONS, TERMS, THETA

_ENOUGH_PIXELS = 8192
_FEWEST_PIXELS, _SHORTEST_SIDE = 16, 8  # for any term but θ, and for a term with a shape


class NotRefined(Exception):
    """The refinement gave nothing better. The message completes "Not refined, because …"."""


def widest_spreads(shots: int, model: ImageModel) -> Floats:
    """Sizes that barely restrain a term, or 0 for one that this many shots and pixels cannot carry."""
    rows, columns = model.trust.shape
    carried = np.array([shots >= term.fewest_shots and rows * columns >= _FEWEST_PIXELS for term in TERMS])
    carried &= np.array([min(rows, columns) >= _SHORTEST_SIDE or term.always_listed for term in TERMS])
    carried[THETA] = True
    widest = np.array([term.widest_spread for term in TERMS])
    for motion, side in zip(MOTIONS, (columns, rows), strict=True):
        widest[list(motion)] = side * model.pixel / 4 if side >= _SHORTEST_SIDE else 0
    return np.where(carried, widest, 0)


def first_model(decomposition: Decomposition, start: Fit, binning: int) -> ImageModel:
    level, unit = float(np.nanquantile(start.background, 0.05)), float(np.nanmax(np.abs(start.fringe)))
    maps = bin_pixels(maps_of(start, level, unit), binning)
    noise_variance = decomposition.unweighted(decomposition.unweighted(decomposition.noise_variance))
    law = NoiseLaw.from_maps((decomposition.mean - level) / unit, noise_variance / unit**2)
    noise = NoiseLaw(law.base / binning**2, law.gain / binning**2)
    if not noise.variance(maps[0]).max() > 1e-12:
        raise NotRefined("the images have no pixel noise to weigh")
    # A hot pixel stays put while the clouds move, and its steep sides would pin every shift to zero.
    smooth = median_filter(maps[0], 3, mode="mirror")
    hot = maps[0] - smooth > np.maximum(0.2, smooth) + 2 * np.hypot(*maps[1:])
    maps[0][hot] = smooth[hot]
    floor = variance_floor(noise, maps[0], int(decomposition.kept.sum()), 1)
    usable = np.isfinite(bin_pixels(decomposition.mean, binning)) & ~hot
    if usable.sum() < 2:
        raise NotRefined("too few pixels have values")
    measured = bin_pixels(noise_variance, binning) / (unit * binning) ** 2
    factor = np.maximum(measured / (2 * floor), 1)
    return ImageModel(
        maps, usable / factor, floor * (2 * factor - 1), noise, level, unit, binning * decomposition.grid.binning
    )


def finer(model: ImageModel, decomposition: Decomposition, binning: int) -> ImageModel:
    shape = decomposition.mean.shape
    maps = uniform_filter(enlarged(model.maps, binning, shape), (1, binning, binning), mode="nearest")
    noise = NoiseLaw(model.noise.base * binning**2, model.noise.gain * binning**2)
    floor = variance_floor(noise, maps[0], int(decomposition.kept.sum()), 0.01)
    hot = enlarged((model.trust == 0) & np.isfinite(bin_pixels(decomposition.mean, binning)), binning, shape)
    trust = (np.isfinite(decomposition.mean) & ~hot).astype(float)
    patterns = finer_patterns(model.patterns, binning, shape)
    return replace(
        model, maps=maps, trust=trust, floor=floor, noise=noise, patterns=patterns, pixel=decomposition.grid.binning
    )


def harmless_binning(start: Fit) -> int:
    """The binning that brings a large image down to a few thousand pixels, or less if it would wash out the fringe."""
    fringe = np.nan_to_num(start.fringe)
    power = np.abs(fringe) ** 2
    noise = np.nansum(np.minimum(2 * start.gamma_std**2, 1) * power)
    for binning in range(min(int(np.ceil(np.sqrt(fringe.size / _ENOUGH_PIXELS))), min(fringe.shape) // 8), 1, -1):
        left = np.sum(np.abs(bin_pixels(fringe, binning, complex)) ** 2) * binning**2 - noise / binning**2
        if left > 0.95 * (power.sum() - noise):
            return binning
    return 1


def coarse_passes(passes: Passes, binning: int, progress: Progress) -> Passes:
    """Passes over a binned copy of the frames, which is on disk if it is large. Every round reads it twice."""
    grid = passes.grid.coarser(binning)
    if grid.binning == 1:
        return passes
    task = partial(bin_pixels, binning=grid.binning, dtype=np.result_type(passes.images.dtype, np.float32))
    with closing(FrameStore(len(passes.images))) as copy:
        for _, binned, share in replace(passes, grid=grid).run(lambda block: task, 16):
            copy.append(binned)
            progress("Binning for the refinement", share)
        return Passes(copy.frames(), Grid.within(grid.shape, None, 1), run_in_threads)


def twin_ports(model: ImageModel) -> list[tuple[slice, slice]]:
    """The ports, if there are two that lie whole in the image and hold as many atoms as each other."""
    ports = find_ports(np.hypot(*model.maps[1:]))
    if len(ports) != 2:
        return []
    edge = np.ones(model.trust.shape, bool)
    edge[1:-1, 1:-1] = False
    first, second = (model.maps[0][port].sum() for port in ports)
    whole = np.quantile(model.maps[0][edge], 0.98) < 0.1 * model.maps[0].max()
    return ports if whole and abs(first - second) < 0.15 * (first + second) / 2 else []
