"""The rounds of the refinement: maps, noise, terms and shots in turn."""

from dataclasses import dataclass, replace

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Flags, Floats
from ..progress import Progress, part_of
from ..quality.drifts import drift_shapes
from .coupling import couple
from .joint import JointSteps, JointSystem, conserving_atoms, joint_system, supported_levels
from .maps import reweighted, with_better_level, with_better_maps
from .model import ImageModel
from .patterns import port_labels, with_patterns
from .priors import Priors
from .residuals import correlation_area, residual_sample
from .selection import Findings, Selection
from .shots import ShotEquations, limited, needed_columns, stepped
from .start import NotRefined, twin_ports, widest_spreads
from .sums import PixelSums, ShotSums, pixel_sums, shot_sums
from .terms import FIRST_FULL_ROUND, OFFSET, SCALE, TERMS, THETA
from .zones import sampled_structure, zone_sums

_MOST_ROUNDS, _PATIENT_ROUNDS = 40, 20
_LAST_CHOOSING_ROUND = 11  # after it the weights and the terms stay as they are, so that the fit can converge
_LAST_LEVEL_ROUND = FIRST_FULL_ROUND + 1
_FLOORS = (0.3, 0.1, 0.02, 0.001)  # by round; a dark fringe may carry its full weight only once the model is right
_CONSERVATION_CHI_SQUARE = 12  # chance passes it once in 400, with two degrees of freedom
_CORRELATION_SHOTS = 96
_RUNAWAY_STEP = 5  # error bars, in a round whose terms and weights no longer change
_BASIC = np.array([term.name == "theta" or term.always_listed or term.is_part for term in TERMS])
_STEADY = np.array([term.steady for term in TERMS])


@dataclass(frozen=True, eq=False)
class Solution:
    """`shots` and `trend` are (frames, terms). `residual_ratio` is the weighted RMS residual over that at the start."""

    model: ImageModel
    shots: Floats
    trend: Floats
    priors: Priors
    findings: Findings
    system: JointSystem
    rounds: int
    conserved_atoms: bool
    residual_ratio: float


class Solver:
    """Block Gauss–Newton iteration. The early rounds also choose the weights and the terms."""

    def __init__(
        self,
        passes: Passes,
        model: ImageModel,
        shots: Floats,
        kept: Flags,
        motion: str,
        basic: bool,
        progress: Progress,
    ) -> None:
        """With `basic`, only the atom number, the position, the offset and the contrast may change."""
        self.passes, self.kept, self.motion, self.progress = passes, kept, motion, progress
        self.model, self.shots, self.trend = model, shots.copy(), np.zeros_like(shots)
        self.count = int(kept.sum())
        self.drift_shapes = drift_shapes(np.flatnonzero(kept).astype(float))
        self.widest = widest_spreads(self.count, model)
        self.widest[~_BASIC & basic] = 0
        # A term that the start already has, a fading contrast, is fitted from the first round on.
        self.first_rounds = np.where(shots.any(axis=0), 0, [term.first_round for term in TERMS])
        self.priors = Priors(np.where((self.first_rounds == 0) & np.isfinite(self.widest), self.widest, 0))
        self.ports, self.conserved_atoms, self.unexplained = twin_ports(model), False, 0.0

    def solve(self) -> Solution:
        joint_steps, choosing = JointSteps(), True
        for turn in range(_MOST_ROUNDS):
            label = f"Refining, round {turn + 1}"
            before = self.priors.fitted, self.model.correlation
            pixels = pixel_sums(self.passes, self.model, self.shots, self.kept, label, part_of(self.progress, 0, 2))
            if turn == 0:
                first = pixels
            self.model = with_better_maps(self.model, pixels)
            allowed = np.where(self.first_rounds <= turn, self.widest, 0)
            columns = needed_columns(self.priors)
            if choosing:
                self._choose_weights_and_patterns(pixels, turn)
                columns = sorted({*columns, *np.flatnonzero(allowed).tolist()})
            sums = shot_sums(
                self.passes, self.model, self.shots, self.kept, columns, label, part_of(self.progress, 1, 2)
            )
            if choosing:
                findings = self._choose_terms(sums, allowed)
            # A per-shot term that has just entered is still in the residuals, and could pass for a steady one.
            try_steady = choosing and not (self.priors.fitted & ~before[0]).any()
            system = self._joint_system(sums, np.where(_STEADY & try_steady, allowed, 0), turn)
            size = self._step(joint_steps, system, self._equations(sums), turn)
            if not np.isfinite(self.shots).all() or (not choosing and size > _RUNAWAY_STEP):
                break
            unchanged = (before[0] == self.priors.fitted).all() and abs(self.model.correlation / before[1] - 1) < 0.1
            choosing &= turn < _LAST_CHOOSING_ROUND and not (turn >= len(_FLOORS) and unchanged and size < 0.3)
            # A damped step is short however far there is to go, so the joint directions are judged by their χ².
            to_gain = system.pull @ np.linalg.solve(system.matrix, system.pull)
            most_size, most_gain = (0.05, 0.1) if turn <= _LAST_CHOOSING_ROUND else (0.3, 2)
            if turn >= _PATIENT_ROUNDS:  # a term at its bound pulls for ever, so anything within the noise will do
                most_gain = len(system.pull)
            if not choosing and size < most_size and to_gain < most_gain:
                weights = self.model.weights(self.model.maps[0].ravel())
                start, end = (weights @ (part.squares / np.maximum(part.count, 1)) for part in (first, pixels))
                return Solution(
                    self.model, self.shots, self.trend, self.priors, findings, system,
                    turn + 1, self.conserved_atoms, float(np.sqrt(end / start)),
                )  # fmt: skip
        raise NotRefined("the fit did not converge")

    def _choose_weights_and_patterns(self, pixels: PixelSums, turn: int) -> None:
        self.model = reweighted(self.model, pixels, self.count, _FLOORS[min(turn, len(_FLOORS) - 1)])
        if turn > FIRST_FULL_ROUND:  # earlier, terms that are still missing would pass for shared noise
            sample = residual_sample(self.passes, self.model, self.shots, self.kept, _CORRELATION_SHOTS, self.progress)
            self.model = replace(self.model, correlation=correlation_area(self.model, sample))
            self.unexplained = sampled_structure(self.model, sample)
        if turn >= FIRST_FULL_ROUND and self.widest[self.first_rounds > 0].any():
            self.model = with_patterns(
                self.model, self.count, self._port_covariance() if turn == FIRST_FULL_ROUND else None
            )

    def _port_covariance(self) -> Floats:
        """Of the ports' own steps in θ, which shows which ports belong to one interferometer."""
        ports = port_labels(self.model, self.count)
        if ports.max() < 2:
            return np.eye(ports.max() + 1)
        sums = zone_sums(self.passes, self.model, self.shots, self.kept, ports, [THETA], self.progress)
        sums = sums[..., : ports.max() + 1]
        steps = sums[:, 1] / np.maximum(sums[:, 0].mean(axis=0), 1e-30)
        return np.asarray(steps.T @ steps)

    def _choose_terms(self, sums: ShotSums, allowed: Floats) -> Findings:
        now = self._equations(sums)
        selection = Selection(
            now.normal, now.gradient, now.shots, now.trend, self.drift_shapes, allowed, self.unexplained
        )
        self.priors, findings = selection.improved(self.priors, self.motion)
        return findings

    def _equations(self, sums: ShotSums) -> ShotEquations:
        kept = self.kept
        return ShotEquations(sums.normal[kept], sums.gradient[kept], self.shots[kept], self.trend[kept], self.priors)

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
        if turn > FIRST_FULL_ROUND and self.ports and self.priors.fitted[SCALE]:
            conserving, chi_square = conserving_atoms(system, self.model, self.ports)
            self.conserved_atoms |= chi_square < _CONSERVATION_CHI_SQUARE
            if self.conserved_atoms:
                return conserving
        return system

    def _step(self, joint_steps: JointSteps, system: JointSystem, equations: ShotEquations, turn: int) -> float:
        """Move the shots, and return how far most of their θ went, in error bars."""
        step, self.trend[self.kept] = joint_steps(system, equations)
        step = limited(step, self.model.pixel)
        if turn > 0:
            step = equations.with_jumps(step)
        self.shots[self.kept] = stepped(equations.shots, step)
        self.shots[:, ~self.priors.fitted] = 0
        if turn <= _LAST_LEVEL_ROUND and self.priors.fitted[[SCALE, OFFSET]].all():
            self.model = with_better_level(self.model, self.shots, self.kept, wary=turn < _LAST_LEVEL_ROUND)
        # Not the largest: a few shots may hop between two whole-pixel shifts for ever.
        return float(np.quantile(np.abs(step[:, THETA]) / np.sqrt(equations.covariance[:, THETA, THETA]), 0.9))
