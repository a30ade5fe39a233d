"""Count what the refined method reports of things that are not there, on simulated runs.

python benchmarks/false_findings.py [--runs 100] [--first-seed 0]
"""

import argparse
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

import pspr_core
from pspr_core import PSPRError, Result, Stack
from pspr_core.simulation import EXAMPLES

ABSENT = ("differential phase", "afterglow", "(camera)")


def varied_run(seed: int, contrast: float | None = None) -> tuple[Stack, str | None]:
    """Return a run whose clouds move and change, and the name of its scan. Its camera is still and has no lag."""
    random = np.random.default_rng([seed, 2])
    scene: dict[str, Any] = {
        "strength": random.uniform(0.1, 1),
        "images": int(random.choice([30, 60, 150, 300])),
        "contrast": random.uniform(0.3, 0.9) if contrast is None else contrast,
        "ports": random.choice(["side-by-side", "gradiometer", "diagonal"]),
        "number_noise": random.uniform(0.02, 0.3),
        "random_phases": bool(random.random() < 0.6),
        "read_noise": 1,
    }
    largest = {"cloud_x": 0.8, "cloud_y": 0.8, "width": 0.04, "transfer": 0.01, "strength": 0.05, "scale_drift": 0.3}
    scene["disturbances"] = {name: random.uniform(0, size) for name, size in largest.items() if random.random() < 0.6}
    if seed % 4 == 0:
        raw = EXAMPLES["raw-absorption"]
        scene |= {"shape": raw["shape"], "optical_density": raw["optical_density"]}
        scene["disturbances"] |= raw["disturbances"]
    simulation = pspr_core.simulate(**scene, seed=seed)
    if scene["random_phases"]:
        return simulation.stack, None
    return replace(simulation.stack, values={"phase": simulation.theta}), "phase"


def invented(result: Result) -> list[str]:
    names = [entry.name for entry in result.budget] + list(result.refinement.terms if result.refinement else ())
    return [absent for absent in ABSENT if any(absent in name for name in names)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    for label, contrast in (("With a fringe", None), ("Without a fringe", 0)):
        tally: Counter[str] = Counter()
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.runs):
            stack, scan = varied_run(seed, contrast)
            try:
                result = pspr_core.analyze(stack, method="refined", scan=scan)
            except PSPRError:
                tally["refused"] += 1
            else:
                tally.update([str(result.verdict), *invented(result)])
        print(f"{label}: {dict(sorted(tally.items()))}", flush=True)


if __name__ == "__main__":
    main()
