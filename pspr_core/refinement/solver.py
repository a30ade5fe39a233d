"""The rounds of the refinement: maps, noise and shots in turn."""

from dataclasses import dataclass

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Flags, Floats, enlarged
from ..decomposition import Decomposition
from ..fit import Fit, bounded_std, phase_gradient, quadratic_form
from ..method import align, angle_difference
from ..progress import Progress
from .coupling import Coupling, JointSteps, conserving_atoms, couple, invert_pixels, joint_system, shared_errors
from .maps import chi_square_left, misfit, reweighted, with_better_level, with_better_maps
from .model import ImageModel
from .outcome import NotRefined, Refinement, reported_values
from .settling import settle
from .shots import (
    PINNED,
    cost_round_circle,
    fitted,
    limited,
    stepped,
    supported_spreads,
    widest_spreads,
    with_jumps,
    with_prior,
)
from .start import coarse_passes, finer, first_model, harmless_binning, twin_ports
from .sums import pixel_sums, shot_sums
from .terms import NAMES, OFFSET, SCALE, TERMS, THETA

_MOST_ROUNDS = 40
_SETTLED = 8  # from this round on the weights and the terms stay as they are, so that the fit can converge
# A dark fringe may carry its full weight only once the model is right.
_FLOORS = (0.3, 0.1, 0.02, 0.001)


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
    binning = harmless_binning(start)
    model = first_model(decomposition, start, binning)
    coarse = coarse_passes(passes, binning, progress)
    shots = np.zeros((len(kept), len(TERMS)))
    shots[kept, THETA] = start.theta[kept]
    try:
        solution = _solve(coarse, model, shots, kept, progress)
        return _finish(passes, coarse, solution, decomposition, start, binning, progress)
    except np.linalg.LinAlgError as error:
        raise NotRefined("the data do not determine the model") from error


def _solve(passes: Passes, model: ImageModel, shots: Floats, kept: Flags, progress: Progress) -> _Solution:
    count, shape = int(kept.sum()), model.trust.shape
    widest = widest_spreads(count, shape, model.pixel)
    first_rounds = np.array([term.first_round for term in TERMS])
    spreads = np.where(first_rounds == 0, widest, PINNED)
    ports, conserved = twin_ports(model), False
    joint_step = JointSteps()
    for turn in range(_MOST_ROUNDS):
        label = f"Refining, round {turn + 1}"
        pixels = pixel_sums(passes, model, shots, kept, label, lambda text, share: progress(text, share / 2))
        if turn == 0:
            first = pixels
        model = with_better_maps(model, pixels)
        if turn < _SETTLED:
            model = reweighted(model, pixels, count, _FLOORS[min(turn, len(_FLOORS) - 1)])
        sums = shot_sums(passes, model, shots, kept, label, lambda text, share: progress(text, (1 + share) / 2))
        normal, gradient = sums.normal[kept], sums.gradient[kept]
        if turn < _SETTLED:
            spreads = supported_spreads(
                normal, gradient, shots[kept], spreads, np.where(first_rounds <= turn, widest, PINNED)
            )
        matrix, pull = with_prior(normal, gradient, shots[kept], spreads)
        coupling = couple(model, shots[kept], spreads)
        system = joint_system(coupling, gradient, sums.map_gradient, shots[kept], spreads)
        if turn >= 3 and ports and fitted(spreads)[SCALE]:
            conserving, surprise = conserving_atoms(coupling, system, model, ports)
            conserved = conserved or surprise < 12
            system = conserving if conserved else system
        step = limited(joint_step(coupling, system, matrix, pull), model.pixel)
        if turn > 0:
            step = with_jumps(step, cost_round_circle(normal, gradient, shots[kept], spreads))
        shots[kept] = stepped(shots[kept], step)
        shots[:, ~fitted(spreads)] = 0
        if not np.isfinite(shots).all():
            break
        if turn < 3 and fitted(spreads)[[SCALE, OFFSET]].all():
            model = with_better_level(model, shots, kept)
        # In error bars. A few shots may hop between two whole-pixel shifts for ever.
        size = float(np.quantile(np.abs(step[:, THETA]) / np.sqrt(np.linalg.inv(matrix)[:, 0, 0]), 0.9))
        # A damped step is short however far there is to go, so the joint directions are judged by their χ².
        to_gain, late = system[1] @ np.linalg.solve(*system), turn >= 12
        if turn >= len(_FLOORS) and size < (0.3 if late else 0.05) and to_gain < (2 if late else 0.1):
            weights = model.weights(model.maps[0].ravel())
            before, after = (weights @ (part.squares / np.maximum(part.count, 1)) for part in (first, pixels))
            return _Solution(
                model, shots, spreads, coupling, system[0], turn + 1, conserved, float(after / before) ** 0.5
            )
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
    model = fine = with_better_maps(solution.model, pixels)
    settled = settle(coarse, model, shots, kept, spreads, progress)
    shots, matrix = settled.shots, settled.matrix
    if binning > 1:
        fine = finer(model, decomposition, binning)
        pixels = pixel_sums(passes, fine, shots, kept, "Refining each pixel", progress)
        fine = with_better_maps(fine, pixels)

    typical = float(np.median(settled.chi_square))
    shared, modes = shared_errors(solution.coupling, solution.joint_matrix, matrix, model.maps[1] - 1j * model.maps[2])
    theta_std = np.full(len(kept), np.nan)
    theta_std[kept] = bounded_std(settled.theta_variance(typical) + shared)
    shape = start.fringe.shape
    fringe = fine.maps[1] - 1j * fine.maps[2]
    covariance = invert_pixels(pixels.normal)[:, 1:, 1:].transpose(1, 2, 0) * misfit(pixels, prior_shots=4)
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
    squares = pixels.squares * chi_square_left(pixels) / np.maximum(pixels.chi_square, 1e-30)
    values = np.where(kept[:, None], shots, np.nan)
    return fit, Refinement(
        _values=reported_values(values, model.unit),
        theta_change=float(np.sqrt(np.nanmean(theta_change**2))),
        gamma_change=float(np.sqrt(np.nansum(gamma_change**2 * power) / np.nansum(power))),
        residual=float(np.sqrt(squares.sum() / pixels.count.sum())) * model.unit,
        residual_ratio=float(solution.residual_ratio),
        rounds=solution.rounds,
        conserved_atoms=solution.conserved_atoms,
        _model=model,
        _binning=binning,
        _spreads={NAMES[column]: float(spreads[column]) for column in np.flatnonzero(fitted(spreads))[1:]},
        _chi_square=typical,
        _theta_shared_variance=float(shared.mean()),
        _gamma_modes=modes,
    )
