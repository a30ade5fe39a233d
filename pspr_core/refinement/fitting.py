"""A refinement from start to end: solve on coarse pixels, finish the maps on every pixel, and find the error bars."""

from dataclasses import replace

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Array, Floats, enlarged, thinned
from ..decomposition import Decomposition
from ..fit import Fit, bounded_std
from ..method import align, angle_difference, spatial_phase
from ..progress import Progress
from ..quality.budget import UNEXPLAINED, Disturbance
from .afterglow import afterglow_in
from .budget import IMPOSTORS, budget_of
from .coarsening import Coarsening
from .fine_maps import FineMaps, fine_maps
from .impostors import impostor_variance
from .joint import gamma_modes, shared_variance
from .maps import with_better_maps
from .outcome import Refinement, ShotPrior
from .residuals import leading_patterns, residual_sample
from .settling import settle
from .shots import ShotEquations, needed_columns
from .solver import Solution, Solver
from .start import NotRefined, first_model
from .sums import pixel_sums
from .terms import STRENGTH, TERMS, THETA, theta_readout
from .zones import structure_in, zone_sums, zones_of

_NOISELESS = 1e-5  # rad
_PATTERN_SHOTS, _ENOUGH_PIXELS = 400, 2**17
_LEAST_TRUE_SHARE = 0.3
_HIDDEN_SHARE = 1.0
"""A disturbance that no term describes also has a part that looks just like θ, which no residual shows.

Its variance is taken to be this share of what the zones disagree by; `benchmarks/disturbances.py` tests the choice.
"""
_BIAS_SHARE = 0.03
"""The least share of that variance in θ which is taken to bias γ, as the fit leans on the wrong terms."""


def refine_fit(
    passes: Passes, decomposition: Decomposition, start: Fit, envelope: Floats | None, motion: str, progress: Progress
) -> tuple[Fit, Refinement, tuple[Disturbance, ...]]:
    """`envelope` is each kept shot's relative contrast, if that is known to fade."""
    kept = decomposition.kept
    if np.nanmedian(start.theta_std) < _NOISELESS:
        raise NotRefined("the images have no noise to weigh")
    coarsening = Coarsening.of(decomposition, start)
    model = first_model(decomposition, start, coarsening)
    coarse = coarsening.passes(passes, progress)
    shots = np.zeros((len(kept), len(TERMS)))
    shots[kept, THETA] = start.theta[kept]
    if envelope is not None:
        shots[kept, STRENGTH] = envelope - 1

    def attempt(basic: bool) -> tuple[Fit, Refinement, tuple[Disturbance, ...]]:
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # a fit that runs away is declined, without warnings
                solution = Solver(coarse, model, shots, kept, motion, basic, progress).solve()
            # The paper's method all but minimises the plain residual, so a weighted fit of few shots leaves more.
            if solution.residual_ratio > 1.02 + 0.75 / kept.sum():
                raise NotRefined("it fits the images worse")
            fit, refinement, budget = _finish(passes, coarse, solution, decomposition, start, coarsening, progress)
        except np.linalg.LinAlgError as error:
            raise NotRefined("the data do not determine the model") from error
        return fit, replace(refinement, basic_terms_only=basic), budget

    try:
        return attempt(basic=False)
    except NotRefined:
        return attempt(basic=True)


def _finish(
    passes: Passes,
    coarse: Passes,
    solution: Solution,
    decomposition: Decomposition,
    start: Fit,
    coarsening: Coarsening,
    progress: Progress,
) -> tuple[Fit, Refinement, tuple[Disturbance, ...]]:
    kept, priors, system = decomposition.kept, solution.priors, solution.system
    # The maps must match the last step of the shots, and the shots the maps that are kept for new ones.
    pixels = pixel_sums(coarse, solution.model, solution.shots, kept, "Refining the maps", progress)
    model = with_better_maps(solution.model, pixels)
    settled = settle(coarse, model, solution.shots, solution.trend, kept, priors, progress)
    shots, equations = settled.shots, settled.equations
    if coarsening.binning > 1:
        fine = fine_maps(passes, model, coarsening, decomposition, shots, progress)
    else:
        fine = FineMaps.of(solution.model, pixels)

    columns = needed_columns(priors)
    structure = structure_in(
        zone_sums(coarse, model, shots, kept, zones_of(model), columns, progress), equations, columns
    )
    patterns, strengths = leading_patterns(model, residual_sample(coarse, model, shots, kept, _PATTERN_SHOTS, progress))
    typical_chi_square = float(np.median(settled.chi_square))

    def unexplained(readout: Floats) -> Floats:
        by_gradient = readout @ equations.covariance
        noise = np.einsum("si,sij,sj->s", by_gradient, equations.normal, by_gradient)
        return np.asarray(_HIDDEN_SHARE * structure.by_shot * noise)

    def variance_of(readout: Floats) -> tuple[Floats, Floats]:
        """What each shot's own fit leaves open, and what the joint directions and unexplained structure add."""
        added = shared_variance(system, equations, readout) + unexplained(readout)
        return settled.variance(readout, typical_chi_square), added

    def for_all_frames(values: Floats) -> Floats:
        full = np.full(len(kept), np.nan)
        full[kept] = values
        return full

    def in_window(papers: Array, refined: Array) -> Array:
        """Far from the atoms, the paper's maps stay."""
        whole = papers.copy()
        np.copyto(whole[coarsening.slices], refined, where=~np.isnan(papers[coarsening.slices]))
        return whole

    readout = theta_readout(model.mean_slope)
    own, added = variance_of(readout)
    unknown = {UNEXPLAINED: float(np.median(unexplained(readout))), IMPOSTORS: impostor_variance(equations, readout)}
    added += unknown[IMPOSTORS] + own * (_dilution(equations, typical_chi_square / model.correlation) - 1)
    afterglow = afterglow_in(equations, kept)
    added += afterglow.theta_variance
    hidden = sum(unknown.values())
    modes = gamma_modes(system, model.fringe)
    shared = np.sum(modes**2, axis=0).astype(fine.gamma_variance.dtype)
    gamma_variance = fine.gamma_variance + enlarged(shared, coarsening.binning, fine.gamma_variance.shape)
    gamma_variance += hidden * max(structure.following_theta / max(structure.typical, 1e-30), _BIAS_SHARE)
    fit = Fit(
        theta=for_all_frames(shots[kept] @ readout),
        theta_std=for_all_frames(bounded_std(own + added + equations.variance_elsewhere())),
        background=in_window(start.background, fine.maps[0] * model.unit + model.level),
        fringe=in_window(start.fringe, (fine.maps[1] - 1j * fine.maps[2]) * model.unit),
        gamma_std=in_window(start.gamma_std, bounded_std(gamma_variance)),
    )

    values, stds = {}, {}
    for term, column, alone, is_fitted in zip(
        TERMS[1:], shots.T[1:], np.eye(len(TERMS))[1:], priors.fitted[1:], strict=True
    ):
        if is_fitted or term.always_listed:
            values[term.name] = for_all_frames(term.reported(column[kept]) * term.scale(model.unit))
        if is_fitted and term.is_measurement:
            stds[term.name] = for_all_frames(np.sqrt(sum(variance_of(alone))) * term.scale(model.unit))
    theta_change, gamma_change = _changes(start, fit)
    unaveraged = structure.typical + kept.sum() * structure.following_theta
    refinement = Refinement(
        theta_change=theta_change,
        gamma_change=gamma_change,
        residual=float(np.sqrt(fine.squares / fine.count)) * model.unit,
        residual_ratio=solution.residual_ratio,
        rounds=solution.rounds,
        conserved_atoms=solution.conserved_atoms,
        structure=structure.typical,
        structure_following_theta=structure.following_theta,
        _values=dict(sorted(values.items())),
        _stds=dict(sorted(stds.items())),
        _model=model,
        _coarsening=coarsening,
        _prior=ShotPrior.of(priors, shots[kept]),
        _chi_square=typical_chi_square,
        _theta_shared_variance=float(np.median(added)),
        _gamma_modes=modes,
        _gamma_sharing=model.correlation * (1 + _HIDDEN_SHARE * float(unaveraged)),
        _residual_patterns=patterns,
        _residual_strengths=strengths,
    )
    return fit, refinement, budget_of(solution, replace(equations, shots=shots[kept]), afterglow, unknown)


def _dilution(equations: ShotEquations, pixels: float) -> float:
    """By what factor the maps' own noise raises θ's variance. It passes for information, at 2 / shots in each pixel."""
    false_share = 2 * pixels / len(equations.shots) / np.median(equations.normal[:, THETA, THETA])
    return float(max(1 - false_share, _LEAST_TRUE_SHARE) ** -2)


def _changes(start: Fit, fit: Fit) -> tuple[float, float]:
    """The RMS changes of θ, and of γ weighted by the fringe's power."""
    alignment = align(fit.theta, start.theta)
    theta = angle_difference(alignment.theta(fit.theta), start.theta)
    before, after = (thinned(one.fringe, _ENOUGH_PIXELS).astype(complex) for one in (start, fit))
    gamma, power = angle_difference(alignment.gamma(spatial_phase(after)), spatial_phase(before)), np.abs(after) ** 2
    return float(np.sqrt(np.nanmean(theta**2))), float(np.sqrt(np.nansum(gamma**2 * power) / np.nansum(power)))
