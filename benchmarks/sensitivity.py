"""Vary each number of the calibration table by 30 % on simulated runs, and list those that change nothing.

python benchmarks/sensitivity.py [--first-seed 9000] [--rounds 3] [--factors 0.7 1.3] [--methods paper] [NAME ...]

All numbers that have not yet mattered are varied together, and only a run that changes is searched for the cause.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from disturbances import MODELLED, ORDINARY
from false_findings import varied_run
from random_scenes import random_scene
from strange_runs import CAMERA_FAULTS, STRANGE, strange_run

import pspr_core
from pspr_core import Choices, PSPRError, Stack
from pspr_core.analysis import analyze_decomposition
from pspr_core.quality import calibration
from pspr_core.types import Floats, silent

TABLE = {name: value for name, value in vars(calibration).items() if name.isupper()}
NOTICEABLE = 0.01  # of an error bar, or of the shots or pixels


class Outcome(NamedTuple):
    findings: object
    error_bars: Floats
    shares: Floats

    def change_from(self, other: "Outcome") -> str:
        if self.findings != other.findings:
            return "a finding"
        if not np.allclose(self.error_bars, other.error_bars, rtol=NOTICEABLE, atol=0, equal_nan=True):
            return "an error bar"
        return "" if np.allclose(self.shares, other.shares, atol=NOTICEABLE / 2) else "the flags or the mask"


class Run(NamedTuple):
    label: str
    stack: Stack
    scan: str | None = None
    is_refined_too: bool = False


def varied(seed: int, random: np.random.Generator) -> Iterator[Run]:
    for own in range(seed, seed + 40):
        yield Run(f"random scene {own}", random_scene(own)[0].stack, is_refined_too=own < seed + 3)
        yield Run(f"varied run {own}", *varied_run(own), is_refined_too=own < seed + 3)


def disturbed(seed: int, random: np.random.Generator) -> Iterator[Run]:
    for name in (*STRANGE, *CAMERA_FAULTS):
        yield Run(name, strange_run(name, random.uniform(1, 4), seed, shots=150).stack, is_refined_too=True)
    for name, (keywords, _) in MODELLED.items():
        yield Run(name, _simulated(random, **keywords, images=150).stack, is_refined_too=True)


def few_phases(seed: int, random: np.random.Generator) -> Iterator[Run]:
    for shots, phases, _ in product((6, 9, 14, 20, 35, 60), (2, 3, 4, 5, 7, 60), range(2)):
        periods = shots / min(phases, shots) * (random.uniform(0.3, 1) if phases > shots else 1)
        noise = {"atoms": 10 ** random.uniform(3, 6), "number_noise": 10 ** random.uniform(-3, -0.8)}
        run = _simulated(random, images=shots, random_phases=False, span=2 * np.pi * periods, shape=(16, 32), **noise)
        yield Run(f"{phases} phases in {shots} shots", run.stack)


def moving(seed: int, random: np.random.Generator) -> Iterator[Run]:
    for contrast, _ in product((0, 0.05, 0.3), range(8)):
        movement = 10 ** random.uniform(-1, 0.7), random.choice([0, 0.3, 2])
        scene = {"images": int(random.choice([15, 40, 150])), "number_noise": random.choice([0, 0.05])}
        run = _simulated(random, contrast=contrast, movement=movement, span=random.uniform(2, 7), **scene)
        yield Run(f"a moving cloud at a contrast of {contrast}", run.stack)


def uneven(seed: int, random: np.random.Generator) -> Iterator[Run]:
    for _ in range(12):
        yield Run("two settings", _two_settings(random))
        atoms = 10 ** random.uniform(3, 9)
        yield Run("close ports", _simulated(random, images=60, ports="overlapping", atoms=atoms).stack)
        yield Run("an uneven run", _uneven_run(random), "scan")


KINDS = {kind.__name__: kind for kind in (varied, disturbed, few_phases, moving, uneven)}


def _simulated(random: np.random.Generator, **changes: Any) -> pspr_core.Simulation:
    return pspr_core.simulate(**ORDINARY | changes, seed=int(random.integers(2**31)))


def _two_settings(random: np.random.Generator) -> Stack:
    """Return a run in which γ's tilt differs between two groups of shots: interleaved, or one after the other."""
    shots = int(random.choice([36, 80, 200]))
    tilt = 10 ** random.uniform(-1, 0.7)
    scene: dict[str, Any] = ORDINARY | {
        "images": shots,
        "atoms": 10 ** random.uniform(3.5, 5),
        "seed": int(random.integers(2**31)),
    }
    first = pspr_core.simulate(lambda x, y: 2 * x * x + 4 * y, **scene).images
    second = pspr_core.simulate(lambda x, y: 2 * x * x + 4 * y + tilt * x, **scene).images
    setting = np.arange(shots) % 2 if random.random() < 0.5 else np.arange(shots) // (shots // 2)
    images = np.where(setting[:, None, None], second, first)
    return replace(Stack.numbered(images), values={"setting": setting.astype(float)})


def _uneven_run(random: np.random.Generator) -> Stack:
    """Return an ordered scan of any length with a noisy log, a fading contrast and a few wild shots."""
    shots = int(random.choice([25, 45, 90, 200]))
    fading = {"fading": random.choice([0, 0.6, 0.95])}
    run = _simulated(
        random, images=shots, random_phases=False, span=10 ** random.uniform(0.1, 1.8), disturbances=fading
    )
    wild = np.where(random.random(shots) < random.uniform(0, 0.06), random.uniform(1.1, 1.8), 1)
    scan = run.theta + random.normal(0, random.uniform(0.1, 1.8), shots)
    return replace(Stack.numbered(run.images * wild[:, None, None]), values={"scan": scan})


def outcome(
    stack: Stack, decomposition: pspr_core.Decomposition, choices: Choices, factor: float, names: list[str]
) -> Outcome:
    varied = {name: TABLE[name] * factor for name in names}
    with patch.dict(vars(calibration), varied):
        try:
            # A copy, since what was found for a decomposition is cached.
            result = analyze_decomposition(replace(decomposition), choices, stack, None, silent)
        except PSPRError as refusal:
            return Outcome(str(refusal), np.zeros(0), np.zeros(0))
        findings: list[Any] = [(finding.code, finding.level) for finding in result.verdict.findings]
        bars = [result.typical_theta_std, np.sqrt(np.nanmean(result.theta_std**2)), result.typical_gamma_std]
        if result.verdict == "no fringe":
            return Outcome(findings, np.zeros(0), np.zeros(0))
        for fit in pspr_core.fit_zernike(result):
            findings.append([finding.code for finding in fit.findings])
            bars.append(fit.coefficients_std[2, 0])
        terms = result.refinement.terms if result.refinement else ()
        return Outcome(
            (result.pair, findings, terms), np.array(bars), np.array([result.flagged.mean(), result.mask.mean()])
        )


def causes(measure: Callable[[list[str]], Outcome], usual: Outcome, names: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each of these numbers that changes the outcome, and what it changes, by bisection."""
    if not names or not (change := measure(names).change_from(usual)):
        return
    if len(names) == 1:
        yield names[0], change
        return
    yield from causes(measure, usual, names[: len(names) // 2])
    yield from causes(measure, usual, names[len(names) // 2 :])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TABLE))
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--factors", type=float, nargs="+", default=[0.7, 1.3])
    parser.add_argument("--methods", nargs="+", default=Choices.METHODS)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    arguments = parser.parse_args()
    idle = list(arguments.names)
    tried = 0
    for method, turn, kind in product(arguments.methods, range(arguments.rounds), arguments.kinds):
        seed = arguments.first_seed + 100 * turn
        for label, stack, scan, is_refined_too in KINDS[kind](seed, np.random.default_rng([seed, 4])):
            if method == "refined" and not is_refined_too:
                continue
            tried += 1
            measure = partial(outcome, stack, pspr_core.decompose(stack), Choices(method=method, scan=scan))
            usual = measure(1, [])
            for factor in arguments.factors:
                for name, change in list(causes(partial(measure, factor), usual, idle)):
                    idle.remove(name)
                    print(f"{name} × {factor} changes {change} ({label}, {method})", flush=True)
    print(f"In {tried} analyses, {len(idle)} of {len(arguments.names)} numbers changed nothing:", *idle)


if __name__ == "__main__":
    main()
