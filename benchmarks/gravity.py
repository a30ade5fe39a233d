"""Check g's error bars and its choice of fringe on simulated chirp scans.

python benchmarks/gravity.py [--runs 100] [--disturbed-runs 40] [--first-seed 0] [--only NAME ...]
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import pspr_core
from pspr_core import GravityFit, PSPRError, Stack
from pspr_core.simulation import simulate_chirp_scan

SHOTS = 300
K_EFF = 1.61e7
SEPARATIONS = [(0.02, 0.03, 0.04), (0.01, 0.025, 0.04), (0.03, 0.04, 0.05), (0.017, 0.029, 0.043)]
RAMP = np.linspace(-0.5, 0.5, SHOTS)

Changes = Callable[[np.random.Generator], dict[str, Any]]
CASES: dict[str, Changes] = {
    "none": lambda random: {},
    "drift": lambda random: {"extra_phase": RAMP * random.normal(0, 1)},
    "drift, T in blocks": lambda random: {"extra_phase": RAMP * random.normal(0, 1), "interleaved": False},
    "random walk": lambda random: {"extra_phase": np.cumsum(random.normal(0, 0.03, SHOTS))},
    "random walk, T in blocks": lambda random: {
        "extra_phase": np.cumsum(random.normal(0, 0.03, SHOTS)),
        "interleaved": False,
    },
    "heavy tails": lambda random: {"vibration": 0, "extra_phase": 0.15 * random.standard_t(2, SHOTS)},
    "strong vibration": lambda random: {"vibration": 1.0},
    "failed shots": lambda random: {"failed": 0.04},
    "unequal parts": lambda random: {"pulse_separations": (0.02, *[0.03] * 8, 0.04, 0.04, 0.04)},
    "under one fringe": lambda random: {"fringes": 0.2, "centre": random.uniform(-5e-5, 5e-5)},
    "scan misses g": lambda random: {"centre": random.uniform(-1.5e-3, 1.5e-3), "fringes": 0.7},
    "moving clouds": lambda random: {"cloud_jitter": 0.3},
    "both directions": lambda random: {"both_directions": True},
    "two T": lambda random: {"pulse_separations": (0.03, 0.04)},
}


def random_scan(seed: int, changes: Changes) -> tuple[Stack, float]:
    """Return a scan with a random g, φ₀, wavefront, vibration and set of T, and its true g."""
    random = np.random.default_rng([seed, 22])
    keywords: dict[str, Any] = {
        "pulse_separations": SEPARATIONS[random.integers(len(SEPARATIONS))],
        "g": random.uniform(9.78, 9.83),
        "centre": random.uniform(-2e-4, 2e-4),
        "phase_offset": random.uniform(-np.pi, np.pi),
        "curvature": random.uniform(-2, 2),
        "vibration": random.uniform(0.05, 0.4),
    }
    keywords |= changes(random)
    failed = random.random(SHOTS) < keywords.pop("failed", 0)
    stack = simulate_chirp_scan(**keywords, images=SHOTS, seed=seed).stack
    # Half of the failed shots have no atoms, and the others have atoms without a fringe.
    stack.frames[failed] = stack.frames.mean(axis=0) * random.integers(2, size=(failed.sum(), 1, 1))
    return stack, keywords["g"]


def score(name: str, fits: list[tuple[GravityFit | None, float]]) -> None:
    done = [(fit, g) for fit, g in fits if fit]
    errors = np.array([fit.g - g for fit, g in done])
    pulls = np.abs(errors) / [fit.g_std for fit, _ in done]
    offered = np.array([fit.is_unambiguous for fit, _ in done])
    # A wrong fringe is at least this far off.
    is_wrong = np.abs(errors) > [np.pi / (K_EFF * fit.fringes[-1].pulse_separation ** 2) for fit, _ in done]
    right = pulls[~is_wrong]
    print(
        f"{name:40}{len(fits):5}{len(fits) - len(done):9}{np.mean(right < 1):12.0%}{np.sqrt(np.mean(right**2)):10.2f}"
        f"{is_wrong.sum():7}{offered.sum():13}{np.sum(offered & is_wrong):16}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--disturbed-runs", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", default="paper")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    print(f"{'Disturbance':40} Runs  Refused  In one bar  RMS/bar  Wrong  Unambiguous  Wrong of these")
    for name in arguments.only:
        fits: dict[str, list[tuple[GravityFit | None, float]]] = {"split": [], "one result": []}
        for run in range(arguments.runs if name == "none" else arguments.disturbed_runs):
            stack, g = random_scan(arguments.first_seed + 1000 * list(CASES).index(name) + run, CASES[name])
            result = pspr_core.analyze(stack, method=arguments.method)
            for route, images in (("split", stack), ("one result", None)):
                try:
                    fits[route].append((pspr_core.fit_gravity(result, k_eff=K_EFF, stack=images), g))
                except PSPRError:
                    fits[route].append((None, g))
        for route, outcomes in fits.items():
            score(f"{name}: {route}", outcomes)


if __name__ == "__main__":
    main()
