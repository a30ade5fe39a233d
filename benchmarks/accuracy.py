"""Measure the suggestion, the verdict, the error bars and the flags on simulated scenes.

python benchmarks/accuracy.py [--scenes 200] [--first-seed 0] [--runs 8]
"""

import argparse
from collections import Counter
from typing import Any

import numpy as np
from random_scenes import bright, random_scene, rms, rms_errors

import pspr_core
from pspr_core import Decomposition, Simulation
from pspr_core.method import corrected_coefficients
from pspr_core.simulation import EXAMPLES, PATTERNS, Pattern

_USABLE = 0.5  # rad; a scene has a best pair if some pair gives θ this well


def pair_errors(simulation: Simulation, found: Decomposition) -> dict[tuple[int, int], float]:
    """θ's true RMS error for every pair that an ellipse can be fitted to."""
    errors = {}
    for ring in pspr_core.rank_pairs(found):
        if ring.ellipse:
            theta = np.angle(corrected_coefficients(found.points(ring.pair), ring.ellipse))
            errors[ring.pair] = rms(simulation.errors(theta, simulation.gamma)[0])
    return errors


def judge_scenes(seeds: range, refine: bool = False) -> Counter[str]:
    tally: Counter[str] = Counter()
    for seed in seeds:
        simulation, kind = random_scene(seed)
        result = pspr_core.analyze(simulation.images)
        errors = pair_errors(simulation, result.decomposition)
        best = min(errors, key=errors.__getitem__)
        if kind in ("full", "half") and errors[best] < _USABLE:
            tally["scenes with a best pair"] += 1
            tally["suggested the best pair"] += result.pair == best
        for fit in [result, *([pspr_core.refine(result, simulation.images)] if refine else [])]:
            name, error = fit.choices.method, rms_errors(simulation, fit)[0]
            tally[f"{name}: {fit.verdict}"] += 1
            tally[f"{name}: good but wrong"] += fit.verdict == "good" and (error > _USABLE or kind in ("flat", "dark"))
            tally["refinement declined"] += fit.method != name and fit.verdict != "no fringe"
    return tally


def coverage(scene: dict[str, Any], method: str, runs: int) -> tuple[float, float, float, float]:
    """The shares of θ's and γ's errors within one bar, and their RMS errors over their RMS bars."""
    pooled: list[list[Any]] = [[], [], [], []]
    for seed in range(runs):
        simulation = pspr_core.simulate(**scene, seed=seed)
        result, cloud = pspr_core.analyze(simulation.stack, method=method), bright(simulation)
        theta, gamma = simulation.errors(result.theta, result.gamma)
        shots = np.isfinite(theta)
        found = theta[shots], result.theta_std[shots], gamma[cloud], result.gamma_std[cloud]
        for pool, values in zip(pooled, found, strict=True):
            pool.extend(values)
    theta, theta_std, gamma, gamma_std = np.abs(pooled[0]), np.array(pooled[1]), np.abs(pooled[2]), np.array(pooled[3])
    within = float(np.mean(theta < theta_std)), float(np.mean(gamma < gamma_std))
    return *within, rms(theta) / rms(theta_std), rms(gamma) / rms(gamma_std)


def flagged_shares(method: str) -> dict[str, float]:
    """The share of new shots that a run like the paper's data set 1 flags."""
    scene = dict(EXAMPLES["weak-aberration"])
    result = pspr_core.analyze(pspr_core.simulate(**scene).images, method=method)

    def adding(aberration: Pattern) -> dict[str, Any]:
        return {"pattern": lambda x, y: scene["strength"] * PATTERNS["curved"](x, y) + aberration(x, y), "strength": 1}

    changes: dict[str, dict[str, Any]] = {
        "healthy": {},
        "half the contrast": {"contrast": scene["contrast"] / 2},
        "an added tilt of 0.6 rad RMS": adding(lambda x, y: 2 * x),
        "an added curvature of 0.54 rad RMS": adding(lambda x, y: 3 * (x * x + y * y)),
        "an added astigmatism of 0.45 rad RMS": adding(lambda x, y: 5 * x * y),
        "an added astigmatism of 0.18 rad RMS": adding(lambda x, y: 2 * x * y),
    }
    return {
        name: float(pspr_core.apply(result, pspr_core.simulate(**scene | change, seed=1).images).flagged.mean())
        for name, change in changes.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=8)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.scenes)
    for name, count in sorted(judge_scenes(seeds, refine=True).items()):
        print(f"{name}: {count}")
    print("\n| Scene | Method | θ within a bar | γ within a bar | θ error / bar | γ error / bar |\n|" + "---|" * 6)
    for name, scene in EXAMPLES.items() if arguments.runs else ():
        for method in ("paper", "refined"):
            theta, gamma, *ratios = coverage(dict(scene), method, arguments.runs)
            print(f"| {name} | {method} | {theta:.0%} | {gamma:.0%} | {ratios[0]:.2f} | {ratios[1]:.2f} |")
    for name, share in flagged_shares("paper").items():
        print(f"flagged, {name}: {share:.1%}")


if __name__ == "__main__":
    main()
