"""The rounds of the refinement: maps, noise and shots in turn."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter

from ..angles import align, angle_difference
from ..arrays import Flags, Floats
from ..blocks import Passes, run_in_threads
from ..fit import Fit, bounded_std, phase_gradient, quadratic_form
from ..grid import Grid, bin_pixels, enlarged
from ..noise import NoiseLaw
from ..pca import Decomposition
from ..ports import find_ports
from ..progress import Progress
from .coupling import Coupling, JointSteps, conserving_atoms, couple, invert_pixels, joint_system, shared_errors
from .model import OFFSET, SCALE, SHIFT_X, SHIFT_Y, THETA, ImageModel
from .outcome import NotRefined, Refinement, maps_of
from .shots import (
    fitted,
    free_fringe,
    limited,
    supported_spreads,
    theta_variance,
    widest_spreads,
    with_jumps,
    with_prior,
)
from .sums import PixelSums, pixel_sums, shot_sums

_MOST_ROUNDS = 40
_ENOUGH_PIXELS = 8192
_CACHE_BYTES = 200e6
# A dark fringe may carry its full weight only once the model is right.
_FLOORS = (0.3, 0.1, 0.02, 0.002)


@dataclass(frozen=True, eq=False)
class _Solution:
    model: ImageModel
    shots: Floats
    spreads: Floats
    coupling: Coupling
    joint_matrix: Floats
    rounds: int
    conserved_atoms: bool
    residual_ratio: float


def refine_fit(passes: Passes, decomposition: Decomposition, start: Fit, progress: Progress) -> tuple[Fit, Refinement]:
    """Fit the shots on pixels as coarse as the fringe allows, then the maps on the result's own."""
    kept = decomposition.kept
    if np.nanmedian(start.theta_std) < 1e-5:
        raise NotRefined("the images have no noise to weigh")
    binning = _harmless_binning(start)
    coarse = _coarse_passes(passes, binning, progress)
    model = _first_model(decomposition, start, binning)
    shots = np.zeros((len(kept), 5))
    shots[kept, THETA] = start.theta[kept]
    try:
        solution = _solve(coarse, model, shots, kept, progress)
        return _finish(passes, coarse, solution, decomposition, start, binning, progress)
    except np.linalg.LinAlgError as error:
        raise NotRefined("the data do not determine the model") from error


def _solve(passes: Passes, model: ImageModel, shots: Floats, kept: Flags, progress: Progress) -> _Solution:
    count, shape = int(kept.sum()), model.trust.shape
    spreads = widest = widest_spreads(count, shape)
    ports, conserved, previous = _twin_ports(model), False, np.inf
    joint_step = JointSteps()
    for turn in range(_MOST_ROUNDS):
        label = f"Refining, round {turn + 1}"
        pixels = pixel_sums(passes, model, shots, kept, label, lambda text, share: progress(text, share / 2))
        if turn == 0:
            first = pixels
        model = _reweighted(_with_better_maps(model, pixels), pixels, count, _FLOORS[min(turn, len(_FLOORS) - 1)])
        sums = shot_sums(passes, model, shots, kept, label, lambda text, share: progress(text, (1 + share) / 2))
        normal, gradient = sums.normal[kept], sums.gradient[kept]
        if 0 < turn < 8:  # then the terms are settled, so that the fit can converge
            spreads = supported_spreads(normal, gradient, shots[kept], spreads, widest)
        matrix, pull = with_prior(normal, gradient, shots[kept], spreads)
        coupling = couple(model, shots[kept], spreads)
        system = joint_system(coupling, gradient, sums.map_gradient, shots[kept], spreads)
        if turn >= 3 and ports and fitted(spreads)[SCALE]:
            conserving, surprise = conserving_atoms(coupling, system, model, ports)
            conserved = conserved or surprise < 12
            system = conserving if conserved else system
        step = limited(joint_step(coupling, system, matrix, pull))
        if turn > 0:
            step = with_jumps(step, *free_fringe(normal, gradient, shots[kept], spreads))
        shots[kept] += step
        shots[:, ~fitted(spreads)] = 0
        if not np.isfinite(shots).all():
            break
        if turn < 3 and fitted(spreads)[[SCALE, OFFSET]].all():
            model = _with_better_level(model, shots, kept)
        # In error bars. A few shots may hop between two whole-pixel shifts for ever.
        size = float(np.quantile(np.abs(step[:, THETA]) / np.sqrt(np.linalg.inv(matrix)[:, 0, 0]), 0.9))
        if turn >= len(_FLOORS) and (size < 0.03 or 0.9 * previous < size < 0.2):
            weights = model.weights(model.maps[0].ravel())
            before, after = (weights @ (part.squares / np.maximum(part.count, 1)) for part in (first, pixels))
            return _Solution(
                model, shots, spreads, coupling, system[0], turn + 1, conserved, float(after / before) ** 0.5
            )
        previous = size
    raise NotRefined("the fit did not converge")


def _finish(
    passes: Passes,
    coarse: Passes,
    solution: _Solution,
    decomposition: Decomposition,
    start: Fit,
    binning: int,
    progress: Progress,
) -> tuple[Fit, Refinement]:
    kept, shots, spreads = decomposition.kept, solution.shots, solution.spreads
    # The paper's method all but minimises the plain residual, so a weighted fit of few shots leaves a little more.
    if solution.residual_ratio > 1.02 + 0.75 / kept.sum():
        raise NotRefined("it fits the images worse")
    # The maps must match the last step of the shots, and the shots the maps that are kept for new ones.
    pixels = pixel_sums(coarse, solution.model, shots, kept, "Refining the maps", progress)
    model = fine = _with_better_maps(solution.model, pixels)
    sums = shot_sums(coarse, model, shots, kept, "Refining the error bars", progress)
    matrix, _ = with_prior(sums.normal[kept], sums.gradient[kept], shots[kept], spreads)
    if binning > 1:
        fine = _finer(model, decomposition, binning)
        pixels = pixel_sums(passes, fine, shots * [1, 1, binning, binning, 1], kept, "Refining each pixel", progress)
        fine = _with_better_maps(fine, pixels)

    free = free_fringe(sums.normal[kept], sums.gradient[kept], shots[kept], spreads)
    strength_noise = free[1][:, 0, 0]
    excess = np.mean((free[0][:, 0] - 1) ** 2 / strength_noise) - 1 - 2 * np.sqrt(2 / kept.sum())
    typical = float(np.median(sums.chi_square[kept]))
    shared, modes = shared_errors(solution.coupling, solution.joint_matrix, matrix, model.maps[1] - 1j * model.maps[2])
    theta_std = np.full(len(kept), np.nan)
    theta_std[kept] = bounded_std(theta_variance(matrix, free, sums.chi_square[kept] / typical) + shared)
    shape = start.fringe.shape
    fringe = fine.maps[1] - 1j * fine.maps[2]
    covariance = invert_pixels(pixels.normal)[:, 1:, 1:].transpose(1, 2, 0) * _misfit(pixels, prior_shots=4)
    variance = quadratic_form(phase_gradient(fringe.ravel()), covariance).reshape(shape)
    variance[variance == 0] = np.inf
    variance += enlarged(np.sum(modes**2, axis=0), binning, shape)
    fit = Fit(
        theta=np.where(kept, shots[:, THETA], np.nan),
        theta_std=theta_std,
        background=fine.maps[0] * model.unit + model.level + 0 * start.background,
        fringe=fringe * model.unit + 0 * start.fringe,
        gamma_std=bounded_std(variance) + 0 * start.gamma_std,
    )

    alignment, power = align(fit.theta, start.theta), np.abs(fit.fringe) ** 2
    theta_change = angle_difference(alignment.theta(fit.theta), start.theta)
    gamma_change = angle_difference(alignment.gamma(np.angle(fit.fringe)), np.angle(start.fringe))
    squares = pixels.squares * _chi_square_left(pixels) / np.maximum(pixels.chi_square, 1e-30)
    values = np.where(kept[:, None], shots, np.nan)
    return fit, Refinement(
        scale=np.exp(values[:, SCALE]),
        shift_x=values[:, SHIFT_X] * binning * passes.grid.binning,
        shift_y=values[:, SHIFT_Y] * binning * passes.grid.binning,
        offset=values[:, OFFSET] * model.unit,
        theta_change=float(np.sqrt(np.nanmean(theta_change**2))),
        gamma_change=float(np.sqrt(np.nansum(gamma_change**2 * power) / np.nansum(power))),
        residual=float(np.sqrt(squares.sum() / pixels.count.sum())) * model.unit,
        residual_ratio=float(solution.residual_ratio),
        ring_scatter=float(np.sqrt(max(excess, 0) / np.mean(1 / strength_noise))),
        rounds=solution.rounds,
        conserved_atoms=solution.conserved_atoms,
        _model=model,
        _binning=binning,
        _spreads=spreads,
        _chi_square=typical,
        _theta_shared_variance=float(shared.mean()),
        _gamma_modes=modes,
    )


def _with_better_maps(model: ImageModel, pixels: PixelSums) -> ImageModel:
    return replace(model, maps=model.maps + _map_step(pixels).reshape(model.maps.shape))


def _map_step(pixels: PixelSums) -> Floats:
    return np.asarray(np.einsum("pij,jp->ip", invert_pixels(pixels.normal), pixels.gradient))


def _chi_square_left(pixels: PixelSums) -> Floats:
    return np.asarray(np.maximum(pixels.chi_square - np.sum(_map_step(pixels) * pixels.gradient, axis=0), 0))


def _misfit(pixels: PixelSums, prior_shots: float) -> Floats:
    """Each pixel's reduced χ² after its step, drawn towards 1 as if by `prior_shots` more shots."""
    return np.asarray((_chi_square_left(pixels) + prior_shots) / (np.maximum(pixels.count - 3, 0) + prior_shots))


def _reweighted(model: ImageModel, pixels: PixelSums, count: int, floor_share: float) -> ImageModel:
    """With the noise law that the residuals show, and less trust in pixels that are clearly noisier than it."""
    fresh, freedom = NoiseLaw.from_sums(pixels.noise), count / (count - 3)
    noise = NoiseLaw(fresh.base * freedom, fresh.gain * freedom)
    floor = _floor(noise, model.maps[0], count, floor_share)
    before, now = model.noise.variance(model.maps[0]) + model.floor, noise.variance(model.maps[0]) + floor
    usable = model.trust > 0
    excess = _misfit(pixels, 0.1).reshape(floor.shape) / np.where(usable, model.trust, 1) * before / now
    # Trust falls smoothly past what chance allows, so that no pixel flickers between two weights.
    allowed = 1 + 4 * np.sqrt(2 / count)
    trust = usable / np.clip(1 + 3 * (excess - allowed), 1, np.maximum(excess, 1))
    return replace(model, noise=noise, floor=floor, trust=trust)


def _floor(noise: NoiseLaw, background: Floats, count: int, share: float) -> Floats:
    """A share of each pixel's variance, plus how uncertain the modelled variance itself is."""
    variance, one_atom = noise.variance(background), noise.gain**2
    return np.asarray(
        share * variance + np.sqrt(one_atom * (variance + one_atom / count) / count) + 1e-6 * variance.max()
    )


def _with_better_level(model: ImageModel, shots: Floats, kept: Flags) -> ImageModel:
    """Move the part of the offsets that follows the scale into the level, so that a camera's bias is not scaled."""
    scale = np.exp(shots[kept, SCALE])
    slope, intercept = np.polyfit(scale - 1, shots[kept, OFFSET], 1) if scale.std() > 1e-3 else (0.0, 0.0)
    rise = intercept - slope
    shots[kept, OFFSET] -= slope * scale + rise
    noise = NoiseLaw(model.noise.base + model.noise.gain * rise, model.noise.gain)
    maps = model.maps + np.array([slope, 0, 0])[:, None, None]
    return replace(model, maps=maps, noise=noise, level=model.level + rise * model.unit)


def _first_model(decomposition: Decomposition, start: Fit, binning: int) -> ImageModel:
    level, unit = float(np.nanquantile(start.background, 0.05)), float(np.nanmax(np.abs(start.fringe)))
    maps = bin_pixels(maps_of(start, level, unit), binning)
    law = NoiseLaw.from_maps((decomposition.mean - level) / unit, decomposition.noise_variance / unit**2)
    noise = NoiseLaw(law.base / binning**2, law.gain / binning**2)
    floor = _floor(noise, maps[0], int(decomposition.kept.sum()), 1)
    usable = np.isfinite(bin_pixels(decomposition.mean, binning))
    measured = bin_pixels(decomposition.noise_variance, binning) / (unit * binning) ** 2
    return ImageModel(maps, usable / np.maximum(measured / (2 * floor), 1), floor, noise, level, unit)


def _finer(model: ImageModel, decomposition: Decomposition, binning: int) -> ImageModel:
    shape = decomposition.mean.shape
    maps = uniform_filter(enlarged(model.maps, binning, shape), (1, binning, binning), mode="nearest")
    noise = NoiseLaw(model.noise.base * binning**2, model.noise.gain * binning**2)
    floor = _floor(noise, maps[0], int(decomposition.kept.sum()), 0.01)
    return ImageModel(maps, np.isfinite(decomposition.mean).astype(float), floor, noise, model.level, model.unit)


def _harmless_binning(start: Fit) -> int:
    """The binning that brings a large image down to a few thousand pixels, or less if it would wash out the fringe."""
    fringe = np.nan_to_num(start.fringe)
    power = np.abs(fringe) ** 2
    noise = np.nansum(np.minimum(2 * start.gamma_std**2, 1) * power)
    for binning in range(min(int(np.ceil(np.sqrt(fringe.size / _ENOUGH_PIXELS))), min(fringe.shape) // 8), 1, -1):
        left = np.sum(np.abs(bin_pixels(fringe, binning, complex)) ** 2) * binning**2 - noise / binning**2
        if left > 0.95 * (power.sum() - noise):
            return binning
    return 1


def _coarse_passes(passes: Passes, binning: int, progress: Progress) -> Passes:
    """Passes over the binned frames: over a copy of them if that is small, since every round reads them twice."""
    grid = passes.grid.coarser(binning)
    coarse = replace(passes, grid=grid)
    if grid.binning == 1 or 4 * len(passes.images) * grid.shape[0] * grid.shape[1] > _CACHE_BYTES:
        return coarse
    dtype = np.result_type(passes.images.dtype, np.float32)
    copy = np.empty((len(passes.images), *grid.shape), dtype)
    for block, binned, share in coarse.run(lambda block: partial(bin_pixels, binning=grid.binning, dtype=dtype), 16):
        copy[block.frames] = binned
        progress("Binning for the refinement", share)
    return Passes(copy, Grid.within(grid.shape, None, 1), run_in_threads)


def _twin_ports(model: ImageModel) -> list[tuple[slice, slice]]:
    """The ports, if there are two that lie whole in the image and hold as many atoms as each other."""
    ports = find_ports(np.hypot(*model.maps[1:]))
    if len(ports) != 2:
        return []
    edge = np.ones(model.trust.shape, bool)
    edge[1:-1, 1:-1] = False
    first, second = (model.maps[0][port].sum() for port in ports)
    whole = np.quantile(model.maps[0][edge], 0.98) < 0.1 * model.maps[0].max()
    return ports if whole and abs(first - second) < 0.15 * (first + second) / 2 else []
