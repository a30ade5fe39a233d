"""The paper's two tests on simulated images: no noise, and the scaling laws under shot noise.

The laws are max std(θ) = a / (C·√N) and std(γ) = b / (C·√(Ī·n)), for n images of N atoms at contrast C, where a pixel
holds Ī atoms an image. The maximum is over the true θ.
"""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from multiprocessing import get_context
from signal import SIG_IGN, SIGINT, signal
from typing import NamedTuple

import numpy as np

from pspr_core import Progress, analyze, simulate
from pspr_core.simulation import PATTERNS
from pspr_core.types import Floats

PAPER_A: Mapping[str, float] = {"curved": 1.70, "tilted": 1.67, "gentle": 2.51}
PAPER_B = 1.41
TOLERANCE = 0.05
REFINED_A, REFINED_B = 1.05, 1.08
EXACT_THETA, EXACT_GAMMA = 1e-13, 1e-11
SCANS: Mapping[str, tuple[float, ...]] = {"atoms": (1e3, 1e4, 1e6), "images": (100, 300, 2000), "contrast": (0.25, 0.5)}

_FEWEST_ATOMS = 2  # in a pixel and an image, for that pixel to count in b


class Runs(NamedTuple):
    """How many runs are made at the default point, for the refined method, and at each point of a scan."""

    default: int
    refined: int
    scan: int


FULL, QUICK = Runs(40, 12, 6), Runs(8, 3, 2)


class Estimate(NamedTuple):
    value: float
    std: float

    def __str__(self) -> str:
        return f"{self.value:.3f} ± {self.std:.3f}"


@dataclass(frozen=True)
class Point:
    """What is simulated, and how it is analysed. The defaults are the paper's."""

    pattern: str
    atoms: float = 1e5
    images: int = 1000
    contrast: float = 1.0
    method: str = "paper"

    @property
    def limit(self) -> float:
        """The Cramér–Rao bound on the RMS a and on b."""
        return self.contrast / math.sqrt(1 - math.sqrt(1 - self.contrast**2))


@dataclass(frozen=True, eq=False)
class Errors:
    """Errors of many runs, scaled so that their standard deviations are a and b.

    `theta` is (runs, images) at the true `phases`, and `gamma` is (runs, pixels).
    """

    phases: Floats
    theta: Floats
    gamma: Floats

    @property
    def a(self) -> Estimate:
        """From a fit to the variance, since the largest of many noisy bins would be too large."""
        (level, cosine, sine), covariance = self._variance_fit()
        swing = math.hypot(cosine, sine)
        peak = np.array([1, cosine / swing, sine / swing])
        a = math.sqrt(level + swing)
        return Estimate(a, math.sqrt(peak @ covariance @ peak) / (2 * a))

    @property
    def rms_a(self) -> Estimate:
        return _rms(self.theta)

    @property
    def b(self) -> Estimate:
        return _rms(self.gamma)

    def fitted_a(self) -> Floats:
        """The standard deviation at each of `phases`."""
        return np.asarray(np.sqrt(self._harmonics() @ self._variance_fit()[0]))

    def _harmonics(self) -> Floats:
        """The error is linear in cos θ and sin θ, and the two ports' noise cancels the odd terms of its square."""
        return np.column_stack([np.ones_like(self.phases), np.cos(2 * self.phases), np.sin(2 * self.phases)])

    def _variance_fit(self) -> tuple[Floats, Floats]:
        design, variance = self._harmonics(), np.mean(self.theta**2, axis=0)
        solver = np.linalg.pinv(design)
        terms = solver @ variance
        return terms, (solver * (variance - design @ terms) ** 2) @ solver.T


def _rms(errors: Floats) -> Estimate:
    """Its uncertainty takes the shots or pixels as independent, which they are but for a few fitted numbers."""
    rms = math.sqrt(np.mean(errors**2))
    return Estimate(rms, float(np.std(errors**2)) / math.sqrt(errors.size) / (2 * rms))


def noise_free(pattern: str) -> tuple[float, float]:
    """The largest error of θ, and of γ where the cloud exceeds a thousandth of its peak."""
    truth = simulate(pattern, images=100, shot_noise=False)
    result = analyze(truth.images)
    theta, gamma = truth.errors(result.theta, result.gamma)
    return float(np.abs(theta).max()), float(np.abs(gamma[truth.density > 1e-3 * truth.density.max()]).max())


def scanned(pattern: str, name: str) -> list[Point]:
    """The points along one of `SCANS` in rising order, the default point among them."""
    changed: Callable[..., Point] = replace
    values = sorted([*SCANS[name], getattr(Point(pattern), name)])
    return [changed(Point(pattern), **{name: value}) for value in values]


def measure(runs: Runs, progress: Progress) -> dict[Point, Errors]:
    """Simulate and analyse every point, each run with a seed of its own."""
    plan: dict[Point, int] = {}
    for pattern in PATTERNS:
        for point in (point for name in SCANS for point in scanned(pattern, name)):
            plan[point] = max(2, round(runs.scan * math.sqrt(Point.images / point.images)))
        plan |= {Point(pattern): runs.default, Point(pattern, method="refined"): runs.refined}
    jobs = list(enumerate(point for point, count in plan.items() for _ in range(count)))
    outcomes = defaultdict(list)
    # Processes, because small stacks keep threads waiting for each other. Ctrl-C is the parent's to handle.
    with get_context("spawn").Pool(min(os.cpu_count() or 1, 8), signal, (SIGINT, SIG_IGN)) as pool:
        for (done, point), outcome in zip(jobs, pool.imap(_run, jobs), strict=True):
            progress("Simulating and analysing", done / len(jobs))
            outcomes[point].append(outcome)
    stacked = {point: [np.array(part) for part in zip(*found, strict=True)] for point, found in outcomes.items()}
    return {point: Errors(phases[0], theta, gamma) for point, (phases, theta, gamma) in stacked.items()}


def _run(job: tuple[int, Point]) -> tuple[Floats, Floats, Floats]:
    seed, point = job
    truth = simulate(point.pattern, images=point.images, atoms=point.atoms, contrast=point.contrast, seed=seed)
    result = analyze(truth.images, pair=(1, 2), method=point.method)
    theta, gamma = truth.errors(result.theta, result.gamma)
    gamma = (gamma * np.sqrt(truth.density * point.images))[truth.density >= _FEWEST_ATOMS]
    return truth.theta, point.contrast * theta * math.sqrt(point.atoms), point.contrast * gamma
