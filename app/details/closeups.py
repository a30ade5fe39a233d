"""A result in detail: one component, one pixel, or one line across a port."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pspr_core._engine import Grid
from pspr_core.decomposition import Decomposition
from pspr_core.physics import PISTON, PortFit, Term, ZernikeFit
from pspr_core.result import Result
from pspr_core.stack import Stack
from pspr_core.types import Floats, silent

_OVERVIEW_FRAMES = 16


def scaled_component(decomposition: Decomposition, number: int) -> Floats:
    """Return a component, counted from 1, times its coefficients' standard deviation: a map in the images' unit."""
    return np.asarray(decomposition.components[number - 1] * math.sqrt(decomposition.variances[number - 1]))


@dataclass(frozen=True, eq=False)
class PixelFringe:
    """One pixel's `intensity` in each shot, and the terms of its model A + B·cos(θ + γ)."""

    intensity: Floats
    background: float
    amplitude: float
    gamma: float

    def cosine(self, theta: Floats) -> Floats:
        """Return the model's intensity at these phases in rad."""
        return np.asarray(self.background + self.amplitude * np.cos(theta + self.gamma))


def pixel_fringe(result: Result, stack: Stack, pixel: tuple[int, int]) -> PixelFringe:
    """Read one pixel from every frame.

    Parameters
    ----------
    result, stack : a result and the images that it was made from.
    pixel : (row, column) in the result's maps. With binning, its camera pixels are averaged.

    Returns
    -------
    PixelFringe : in the images' unit, with `intensity` as (frames,).

    Examples
    --------
    >>> from pspr_core import Stack, analyze, simulate
    >>> stack = Stack.numbered(simulate(images=20, shot_noise=False).images)
    >>> result = analyze(stack)
    >>> fringe = pixel_fringe(result, stack, (16, 16))
    >>> np.allclose(fringe.intensity, fringe.cosine(result.theta))
    True
    """
    row, column = pixel
    box = result.decomposition.grid.box(slice(row, row + 1), slice(column, column + 1))
    cleaning = replace(result.decomposition.cleaning, spike_limits=None)  # a spike needs its neighbours to be known
    intensity = cleaning.frames(stack, box, silent).mean(axis=(1, 2), dtype=float)
    return PixelFringe(
        intensity=intensity,
        background=result.background[pixel],
        amplitude=result.amplitude[pixel],
        gamma=result.gamma[pixel],
    )


@dataclass(frozen=True, eq=False)
class PhaseCut:
    """A port's unwrapped γ less its piston, with its error bar and its fit, in rad, at `position` in camera pixels."""

    position: Floats
    phase: Floats
    phase_std: Floats
    fitted: Floats
    number: int  # the port's, counted from 1


def phase_cut(fit: ZernikeFit, axis: int, through: tuple[float, float] | None = None) -> PhaseCut:
    """Return a port's unwrapped phase and its fit along one row or column.

    Parameters
    ----------
    fit : one of a result's `fit_zernike`.
    axis : the axis that the cut runs along: 0 for y, 1 for x.
    through : (row, column) in camera pixels. If it is None or misses the port, the cut goes through the port's centre.

    Returns
    -------
    PhaseCut : one entry for each trusted pixel on the line.

    Examples
    --------
    >>> from pspr_core import analyze, fit_zernike, simulate
    >>> result = analyze(simulate("tilted", images=20, shot_noise=False).images)
    >>> cut = phase_cut(fit_zernike(result)[0], axis=1)
    >>> np.allclose(cut.phase, cut.fitted)
    True
    """
    across = 1 - axis
    maps = fit.port.maps
    hits_port = through is not None and abs(through[across] - fit.aperture[across]) < fit.aperture[2]
    wanted = (through if through and hits_port else fit.aperture)[across]
    line = int(np.argmin(np.abs(maps.centres[across] - wanted)))
    phase, residual, std = (
        np.asarray(image.take(line, across)) for image in (fit.phase, fit.binned_residual, maps.gamma_std)
    )
    known = np.isfinite(phase)
    phase = phase - fit.coefficients[PISTON]
    return PhaseCut(
        position=maps.centres[axis][known],
        phase=phase[known],
        phase_std=std[known],
        fitted=(phase - residual)[known],
        number=fit.number,
    )


def ports_without(fits: Sequence[ZernikeFit], terms: Collection[Term]) -> tuple[Floats, Grid]:
    """Return all ports' unwrapped γ minus these Zernike terms as one map in rad, with its grid."""
    return _overlay(fits, [fit.factors_of(terms) for fit in fits])


def unwrapped_ports(fits: Sequence[PortFit]) -> tuple[Floats, Grid]:
    """Return all ports' unwrapped γ as one map in rad, with its grid. Pistons are removed, so ports share a scale."""
    return _overlay(fits, [fit.factors * (np.arange(len(fit.factors)) == 0) for fit in fits])


def port_residuals(fits: Sequence[PortFit]) -> tuple[Floats, Grid]:
    """Return all ports' fit residuals as one map in rad, with its grid."""
    return _overlay(fits, [fit.factors for fit in fits])


def _overlay(fits: Sequence[PortFit], removed: Sequence[Floats]) -> tuple[Floats, Grid]:
    """Return one map of each port's phase minus its `removed` coefficients, and its grid, coarser for large ports."""
    first = fits[0].port.maps
    grid = first.result.decomposition.grid.coarser(first.binning)
    whole = np.full(grid.shape, np.nan, np.float32)
    for fit, factors in zip(fits, removed, strict=True):
        inside = whole[fit.port.maps.place]
        # Each map is NaN outside its own port, and `fmax` passes over NaN.
        inside[:] = np.fmax(inside, fit.phase - fit.polynomials.image(factors))
    return whole, grid


def pixel_scatter(decomposition: Decomposition) -> Floats:
    """Return each pixel's standard deviation over the shots, as a map in the images' unit."""
    return decomposition.unweighted(np.sqrt(decomposition.pixel_variance))


def shot_image(decomposition: Decomposition, stack: Stack, frame: int) -> Floats:
    """Return one frame as the analysis saw it: cleaned, cropped and binned, and NaN where a pixel is left out."""
    some = slice(frame, frame + 1)
    shot = Stack(stack.frames[some], stack.names[some], probe=None if stack.probe is None else stack.probe[some])
    image = decomposition.cleaning.frames(shot, decomposition.grid.region, silent)[0]
    return np.where(np.isnan(decomposition.mean), np.nan, decomposition.grid.cut_out.sample(image))


def whole_frame(stack: Stack) -> Floats:
    """Return the mean of a few frames from all over the run, neither cleaned nor cropped."""
    step = math.ceil(len(stack) / _OVERVIEW_FRAMES)
    return np.asarray(np.mean(stack.frames[::step], axis=0, dtype=float))
