"""Seeded random scenes, and how far a result is from their truth."""

import numpy as np

from pspr_core import Result, Simulation, simulate
from pspr_core.types import Flags, Floats


def rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def bright(simulation: Simulation, share: float = 0.1) -> Flags:
    return np.asarray(simulation.density > share * simulation.density.max())


def rms_errors(simulation: Simulation, result: Result) -> tuple[float, float]:
    theta, gamma = simulation.errors(result.theta, result.gamma)
    return rms(theta), rms(gamma[bright(simulation)])


def random_scene(seed: int) -> tuple[Simulation, str]:
    """A simulation and its kind: a full scan, half a period, a flat phase, or no contrast."""
    random = np.random.default_rng([seed, 1])
    kind = random.choice(["full", "half", "flat", "dark"], p=[0.55, 0.25, 0.08, 0.12])

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    terms = random.standard_normal(5) * between(0.7, 3)
    simulation = simulate(
        lambda x, y: np.tensordot(terms, [x, y, x * x, y * y, x * y], 1),
        images=round(between(40, 600)),
        atoms=between(3e3, 3e5),
        shape=(24, 48),
        contrast=0 if kind == "dark" else random.uniform(0.15, 1),
        strength=0 if kind == "flat" else 1,
        random_phases=bool(random.random() < 0.7),
        span=np.pi if kind == "half" else 2 * np.pi,
        number_noise=between(0.01, 0.25),
        movement=(between(0.03, 1.3), between(0.03, 0.6)),
        read_noise=random.uniform(0, 3),
        loss=random.choice([0, 0.05]),
        seed=seed,
    )
    return simulation, str(kind)
