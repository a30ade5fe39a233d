"""Try the verdict, the error bars and the noise budget on a simulated real apparatus.

python benchmarks/disturbances.py [--parts modelled strange quiet] [--seeds 2] [--quiet-runs 200]
"""

import argparse
from collections import Counter
from typing import Any

import numpy as np
from random_scenes import bright, rms
from strange_runs import CAMERA_FAULTS, STRANGE, quiet_run, strange_run

import pspr_core
from pspr_core import Result, Simulation

ORDINARY: dict[str, Any] = {
    "strength": 0.5, "images": 400, "contrast": 0.5, "random_phases": True, "number_noise": 0.04, "read_noise": 1,
}  # fmt: skip
"""With 10⁵ atoms in two ports, and 0.6 rad RMS of γ."""

MODELLED: dict[str, tuple[dict[str, Any], dict[str, float]]] = {
    "none": ({}, {}),
    "camera moves": ({"movement": (0.4, 0.4)}, {"x position": 0.4, "y position": 0.4}),
    "cloud moves": ({"disturbances": {"cloud_x": 0.4, "cloud_y": 0.4}}, {"x position": 0.4, "y position": 0.4}),
    "width": ({"disturbances": {"width": 0.04}}, {"cloud width": 0.04}),
    "pulse errors": ({"disturbances": {"transfer": 0.01}}, {"transfer between ports": 0.01}),
    "contrast": ({"disturbances": {"strength": 0.08}}, {"contrast": 0.08}),
    "rotation": (
        {"disturbances": {"gradient_x": 0.02, "gradient_y": 0.03}},
        {"phase gradient along x": 0.02, "phase gradient along y": 0.03},
    ),
    "gradiometer": ({"ports": "gradiometer", "disturbances": {"differential_phase": 0.2}}, {"differential phase": 0.2}),
    "second harmonic": ({"disturbances": {"harmonic": 0.1}}, {"second harmonic": 0.1}),
    "fading": ({"disturbances": {"fading": 0.5}}, {"drift of contrast": 0.5 / 0.75 / 12**0.5}),
    "drift in a scan": (
        {"random_phases": False, "span": 4 * np.pi, "disturbances": {"scale_drift": 0.2}},
        {"drift of atom number": 0.2 / 12**0.5},
    ),
    "blur": ({"disturbances": {"blur": 1.2}}, {}),
}
"""The simulator's keywords, and the RMS sizes that the budget should give beside the atom number's."""

HONEST = {"paper": 2.0, "refined": 1.5}
"""The largest RMS of error / bar that a "good" result may have."""


def errors_and_pulls(simulation: Simulation, result: Result) -> tuple[float, float, float]:
    """θ's RMS error in mrad, and the RMS of error / bar for θ and for γ."""
    theta, gamma = simulation.errors(result.theta, result.gamma)
    return 1e3 * rms(theta), rms(theta / result.theta_std), rms((gamma / result.gamma_std)[bright(simulation)])


def both_methods(simulation: Simulation) -> tuple[Result, Result]:
    paper = pspr_core.analyze(simulation.images)
    return paper, pspr_core.refine(paper, simulation.images)


def budget_sizes(result: Result) -> dict[str, float]:
    """By name, without the cause of a shift."""
    squares: Counter[str] = Counter()
    for entry in result.budget:
        if entry.size is not None:
            squares[entry.name.partition(" (")[0]] += entry.size**2  # type: ignore[assignment]
    return {name: square**0.5 for name, square in squares.items()}


def _cells(simulations: list[Simulation], results: list[Result]) -> str:
    error, *pulls = np.sqrt(np.mean(np.square(list(map(errors_and_pulls, simulations, results))), axis=0))
    verdicts = "".join(result.verdict[0] for result in results)
    return f"{verdicts} | {error:.0f} | {pulls[0]:.1f}, {pulls[1]:.1f}"


_HEADER = "| paper | θ, mrad | error / bar | refined | θ, mrad | error / bar |"


def modelled(seeds: range) -> None:
    print(f"| Disturbance {_HEADER} size found / true | listed though absent |\n" + "|---" * 9 + "|")
    for name, (keywords, expected) in MODELLED.items():
        simulations = [pspr_core.simulate(**ORDINARY | keywords, seed=seed) for seed in seeds]
        paper, refined = map(list, zip(*map(both_methods, simulations), strict=True))
        expected = {"atom number": ORDINARY["number_noise"], **expected}
        found = [budget_sizes(result) for result in refined]
        ratios = [sizes.get(entry, 0) / size for sizes in found for entry, size in expected.items()]
        absent = sorted({entry for sizes in found for entry in sizes} - expected.keys())
        print(
            f"| {name} | {_cells(simulations, paper)} | {_cells(simulations, refined)} "
            f"| {min(ratios):.2f} to {max(ratios):.2f} | {', '.join(absent)} |",
            flush=True,
        )


def strange(seeds: range) -> None:
    print(f"| Disturbance | size {_HEADER} good but overconfident |\n" + "|---" * 9 + "|")
    for name in (*STRANGE, *CAMERA_FAULTS):
        for size in (1, 3):
            simulations = [strange_run(name, size, seed) for seed in seeds]
            paper, refined = map(list, zip(*map(both_methods, simulations), strict=True))
            wrong = {
                result.method
                for simulation, result in zip(simulations * 2, paper + refined, strict=True)
                if result.verdict == "good" and max(errors_and_pulls(simulation, result)[1:]) > HONEST[result.method]
            }
            cells = f"{_cells(simulations, paper)} | {_cells(simulations, refined)}"
            print(f"| {name} | {size} | {cells} | {', '.join(sorted(wrong))} |", flush=True)


def quiet(runs: int) -> None:
    tally: Counter[str] = Counter()
    pulls: dict[str, list[tuple[float, ...]]] = {method: [] for method in HONEST}
    for seed in range(runs):
        simulation = quiet_run(seed)
        for method, result in zip(HONEST, both_methods(simulation), strict=True):
            tally[method] += result.verdict == "good" and result.method == method
            pulls[method].append(errors_and_pulls(simulation, result)[1:])
    for method in HONEST:
        theta, gamma = np.sqrt(np.mean(np.square(pulls[method]), axis=0))
        print(f"{method}: {tally[method]} of {runs} quiet runs are good; error / bar is {theta:.2f} and {gamma:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=["modelled", "strange", "quiet"])
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--quiet-runs", type=int, default=200)
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part == "quiet":
            quiet(arguments.quiet_runs)
        else:
            {"modelled": modelled, "strange": strange}[part](range(arguments.seeds))
        print()


if __name__ == "__main__":
    main()
