"""The rounds of the refinement: maps, noise, terms and shots in turn."""

from dataclasses import dataclass, replace

import numpy as np

from .._engine.passes import Passes
from ..quality import calibration
from ..quality.regression import drift_shapes
from ..types import Flags, Floats, Progress, part_of
from .conservation import SteadyTotal, steady_totals
from .coupling import couple
from .joint import JointSteps, JointSystem, joint_system, supported_levels
from .maps import denoised, reweighted, squares_left, with_better_level, with_better_maps
from .model import ImageModel
from .patterns import most_camera_gains, with_patterns
from .priors import Priors, ScanPrior
from .rendering import SOURCES
from .residuals import correlation_area, residual_sample
from .selection import Findings, Selection
from .shots import ShotEquations, limited, needed_columns, stepped
from .start import NotRefined, widest_spreads
from .sums import PixelSums, ShotSums, pixel_sums, shot_sums
from .terms import FIRST_FULL_ROUND, OFFSET, SCALE, TERMS, THETA
from .zones import sampled_structure

_MOST_ROUNDS, _PATIENT_ROUNDS = 32, 16
_LAST_CHOOSING_ROUND = 11  # after it the weights and the terms stay as they are, so that the fit can converge
_LAST_LEVEL_ROUND = FIRST_FULL_ROUND + 1
_FLOORS = (0.3, 0.1, 0.02, 0.001)  # by round; a dark fringe may carry its full weight only once the model is right
_CORRELATION_SHOTS = 96
_MOST_BASIC_ROUNDS = 7
_SETTLED_STEP = 1  # error bars
_RUNAWAY_STEP = 5  # error bars, in a round whose terms and weights no longer change
_OF_SOURCES = np.array([term.of_sources for term in TERMS])
_STEADY = np.array([term.steady for term in TERMS])


@dataclass(frozen=True, eq=False)
class Solution:
    """`shots` and `trend` are (frames, terms). `residual_ratio` is the weighted RMS residual over that at the start.

    `suspected_variance` is that of θ from terms which are too weak to be fitted.
    """

    model: ImageModel
    shots: Floats
    trend: Floats
    priors: Priors
    findings: Findings
    system: JointSystem
    rounds: int
    conserved_atoms: bool
    residual_ratio: float
    suspected_variance: float


class Solver:
    """Block Gauss–Newton iteration. The early rounds also choose the weights and the terms."""

    def __init__(
        self,
        passes: Passes,
        model: ImageModel,
        shots: Floats,
        kept: Flags,
        scan: Floats | None,
        motion: str,
        progress: Progress,
    ) -> None:
        self.passes, self.kept, self.motion, self.progress = passes, kept, motion, progress
        self.model, self.shots, self.trend = model, shots.copy(), np.zeros_like(shots)
        self.scan = None if scan is None else scan[kept]
        self.count = int(kept.sum())
        self.drift_shapes = drift_shapes(np.flatnonzero(kept).astype(float))
        self.widest = widest_spreads(self.count, model)
        # A term that the start already has, a fading contrast, is fitted from the first round on.
        self.first_rounds = np.where(shots.any(axis=0), 0, [term.first_round for term in TERMS])
        self.priors = Priors(np.where(np.isfinite(self.widest), self._allowed_spreads(0), 0))
        self.totals: list[SteadyTotal] = []
        self.conserved_atoms, self.unexplained = False, 0.0
        self.least_structure = np.inf

    def solve(self) -> Solution:
        joint_steps, choosing, size = JointSteps(), True, np.inf
        turn = -1
        for rounds in range(1, _MOST_ROUNDS + 1):
            # The basic terms must have settled before the others enter, or those take up what the start has wrong.
            turn += not (turn == FIRST_FULL_ROUND - 1 and size > _SETTLED_STEP and rounds <= _MOST_BASIC_ROUNDS)
            label = f"Refining, round {rounds}"
            before = self.priors.fitted, self.model.correlation
            pixels = pixel_sums(self.passes, self.model, self.shots, self.kept, label, part_of(self.progress, 0, 2))
            if turn == 0:
                first = pixels
            self.model = with_better_maps(self.model, pixels)
            columns = needed_columns(self.priors)
            if choosing:
                self._choose_weights(pixels, turn)
            self.model = denoised(self.model, pixels)
            if not self.model.information.any():
                raise NotRefined("no fringe stands out of the noise")
            if choosing:
                self._choose_patterns(turn)
                allowed = self._allowed_spreads(turn)
                columns = sorted({*columns, *np.flatnonzero(allowed).tolist()})
            sums = shot_sums(
                self.passes, self.model, self.shots, self.kept, columns, label, part_of(self.progress, 1, 2)
            )
            if choosing:
                selection, findings = self._choose_terms(sums, allowed)
            # What is still in the residuals, such as a per-shot term that has just entered, passes for a steady one.
            try_steady = choosing and size < _SETTLED_STEP and not (self.priors.fitted & ~before[0]).any()
            system = self._joint_system(sums, np.where(_STEADY & try_steady, allowed, 0), turn)
            size = self._step(joint_steps, system, self._equations(sums), turn)
            if not np.isfinite(self.shots).all() or (not choosing and size > _RUNAWAY_STEP):
                break
            unchanged = (before[0] == self.priors.fitted).all() and abs(self.model.correlation / before[1] - 1) < 0.1
            choosing &= turn < _LAST_CHOOSING_ROUND and not (
                turn >= len(_FLOORS) and try_steady and unchanged and size < 0.3
            )
            # A damped step is short however far there is to go, so the joint directions are judged by their χ².
            to_gain = system.pull @ np.linalg.solve(system.matrix, system.pull)
            most_size, most_gain = (0.05, 0.1) if turn <= _LAST_CHOOSING_ROUND else (0.3, 2)
            if turn >= _PATIENT_ROUNDS:  # a term at its bound pulls for ever; the error bars hold the step that is left
                most_size, most_gain = _SETTLED_STEP, len(system.pull) if rounds < _MOST_ROUNDS else np.inf
            if not choosing and size < most_size and to_gain < most_gain:
                weights = self.model.weights(self.model.maps[0].ravel())
                ends = (first.squares, first.count), (squares_left(pixels), pixels.count)
                start, end = (weights @ (squares / np.maximum(count, 1)) for squares, count in ends)
                return Solution(
                    self.model, self.shots, self.trend, self.priors, findings, system, rounds,
                    self.conserved_atoms, float(np.sqrt(end / start)), selection.suspected_variance(self.priors),
                )  # fmt: skip
        raise NotRefined("the fit did not converge")

    def _choose_weights(self, pixels: PixelSums, turn: int) -> None:
        self.model = reweighted(self.model, pixels, self.shots[self.kept], _FLOORS[min(turn, len(_FLOORS) - 1)])
        if turn > FIRST_FULL_ROUND:  # earlier, terms that are still missing would pass for shared noise
            sample = residual_sample(self.passes, self.model, self.shots, self.kept, _CORRELATION_SHOTS, self.progress)
            self.model = replace(self.model, correlation=correlation_area(self.model, sample))
            # A term that is dropped adds to the structure, which must not then drop the next.
            self.least_structure = min(
                self.least_structure, sampled_structure(self.model, sample) * self.model.correlation
            )
            self.unexplained = self.least_structure / self.model.correlation

    def _choose_patterns(self, turn: int) -> None:
        if turn not in range(1, FIRST_FULL_ROUND) and self.widest[self.first_rounds > 0].any():
            self.model = with_patterns(self.model, self.count)
            self.totals = steady_totals(self.model)
            self.conserved_atoms &= bool(self.totals)

    def _allowed_spreads(self, turn: int) -> Floats:
        has_sources = SOURCES in self.model.patterns and self.model.patterns[SOURCES].any()
        return np.where((self.first_rounds <= turn) & (has_sources | ~_OF_SOURCES), self.widest, 0)

    def _choose_terms(self, sums: ShotSums, allowed: Floats) -> tuple[Selection, Findings]:
        now = self._equations(sums)
        selection = Selection(
            now.normal,
            now.gradient,
            now.shots,
            now.trend,
            self.drift_shapes,
            allowed,
            self.unexplained,
            most_camera_gains(self.model),
        )
        self.priors, findings = selection.improved(self.priors, self.motion)
        return selection, findings

    def _equations(self, sums: ShotSums) -> ShotEquations:
        kept = self.kept
        shots = self.shots[kept]
        scan = ScanPrior.of(shots[:, THETA], self.scan)
        return ShotEquations(sums.normal[kept], sums.gradient[kept], shots, self.trend[kept], self.priors, scan)

    def _joint_system(self, sums: ShotSums, levels_to_try: Floats, turn: int) -> JointSystem:
        if levels_to_try.any():
            self.priors = replace(self.priors, levels=levels_to_try)
        # A term that has just been dropped stays for this one step, in which the others make up for it.
        terms = np.flatnonzero(self.priors.fitted | self.shots.any(axis=0))
        coupling = couple(self.model, self.shots[self.kept], terms)
        system = joint_system(coupling, self._equations(sums), sums.map_gradient, self.drift_shapes)
        if levels_to_try.any():
            shot_information = np.einsum("skk->k", sums.normal) / self.count
            self.priors = replace(self.priors, levels=supported_levels(system, levels_to_try, shot_information))
            system = joint_system(coupling, self._equations(sums), sums.map_gradient, self.drift_shapes)
        if turn > FIRST_FULL_ROUND and self.totals and self.priors.fitted[SCALE]:
            conserving, chi_squares = system, []
            for total in self.totals:
                conserving, chi_square = total.imposed_on(conserving, self.model)
                chi_squares.append(chi_square)
            self.conserved_atoms |= max(chi_squares) < calibration.CONSERVATION_CHI_SQUARE
            if self.conserved_atoms:
                return conserving
        return system

    def _step(self, joint_steps: JointSteps, system: JointSystem, equations: ShotEquations, turn: int) -> float:
        """Move the shots, and return how far most of their θ went, in error bars."""
        step, self.trend[self.kept] = joint_steps(system, equations)
        step = limited(step, self.model.pixel) * (0.5 if turn > _LAST_CHOOSING_ROUND + 2 else 1)
        smooth = np.where(self.priors.fitted, step, -equations.shots)
        if turn > FIRST_FULL_ROUND:  # earlier, a term that is still missing would choose the half-turn
            step = equations.with_jumps(step, self.model.pixel)
        self.shots[self.kept] = stepped(equations.shots, step)
        self.shots[:, ~self.priors.fitted] = 0
        # The maps follow at once, or the next round would take their lag for noise.
        if turn > 0:
            lag = (system.coupling.response @ system.coupling.gather(smooth).astype(np.float32)).T / self.count
            self.model = replace(self.model, maps=self.model.maps - lag.reshape(self.model.maps.shape))
        if turn <= _LAST_LEVEL_ROUND and self.priors.fitted[[SCALE, OFFSET]].all():
            self.model = with_better_level(self.model, self.shots, self.kept, wary=turn < _LAST_LEVEL_ROUND)
        # Not the largest: a few shots may hop between two whole-pixel shifts for ever.
        return float(np.quantile(np.abs(step[:, THETA]) / np.sqrt(equations.covariance[:, THETA, THETA]), 0.9))
