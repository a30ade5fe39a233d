"""`python benchmarks/wavefront.py [--runs N] [--first SEED] [part ...]`: do the bars of the physics hold?

The parts are `coverage`, `series` and `allan`. All runs are simulated.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import pspr_core
from pspr_core import BiasCurve, Result, Stack, ZernikeFit
from pspr_core.physics import suggested_split, zernike_terms
from pspr_core.physics.polynomials import zernike
from pspr_core.simulation import LAYOUTS
from pspr_core.types import Aperture, Floats

Pattern = Callable[[Floats, Floats], Floats]
SHAPE = (40, 80)
LAB: dict[str, Any] = {"shape": SHAPE, "random_phases": True, "number_noise": 0.04, "read_noise": 1}
DISTURBANCES: dict[str, dict[str, float]] = {
    "none": {},
    "cloud moves": {"cloud_x": 0.3, "cloud_y": 0.3},
    "width varies": {"width": 0.03},
    "pulse errors": {"transfer": 0.01},
    "mirror turns": {"gradient_x": 0.01, "gradient_y": 0.01},
    "contrast varies": {"strength": 0.06},
}


@dataclass(frozen=True)
class Truth:
    """A simulated wavefront, as the analysis should find it in any aperture."""

    pattern: Pattern
    ports: str = "side-by-side"
    contrast: float = 0.6

    def simulate(self, **options: Any) -> pspr_core.Simulation:
        return pspr_core.simulate(self.pattern, ports=self.ports, contrast=self.contrast, **{**LAB, **options})

    def phase(self, aperture: Aperture, across: Floats, down: Floats) -> Floats:
        """The nearest port's own phase, at places in units of the aperture's radius."""
        layout, pixel = LAYOUTS[self.ports], 2 / SHAPE[0]
        y, x = (aperture[0] + 0.5) * pixel - 1, (aperture[1] + 0.5) * pixel - 2
        port = min(layout.ports, key=lambda port: np.hypot(port.x - x, port.y - y))
        reach, stretch = aperture[2] * pixel, LAYOUTS["side-by-side"].width / layout.width
        own = self.pattern((x + reach * across - port.x) * stretch, (y + reach * down - port.y) * stretch)
        return np.asarray(own + np.pi * (port.side < 0))

    def term_pulls(self, fit: ZernikeFit, sign: int) -> Floats:
        """Each term's error over its bar, less the piston."""
        down, across = np.mgrid[-1:1:61j, -1:1:61j]
        inside = np.hypot(across, down) <= 1
        design = np.column_stack([zernike(term, across[inside], down[inside]) for term in zernike_terms(8)])
        true = np.linalg.lstsq(design, sign * self.phase(fit.aperture, across[inside], down[inside]))[0]
        found, stds = (np.array(list(numbers.values())) for numbers in (fit.coefficients, fit.coefficients_std))
        return np.asarray((found - true[: len(found)]) / stds)[1:]

    def curve_pulls(self, curve: BiasCurve, sign: int) -> tuple[Floats, Floats]:
        """The errors of the bias and of the contrast over their bars."""
        exact = pspr_core.simulate(
            self.pattern, images=8, shape=SHAPE, ports=self.ports, contrast=self.contrast, shot_noise=False
        )
        fringe = np.tensordot(np.exp(-1j * exact.theta), exact.images, 1) / 4
        rows, columns = np.indices(SHAPE)
        detectors = np.hypot(rows - curve.aperture[0], columns - curve.aperture[1]) <= curve.radius[:, None, None]
        total, atoms = np.tensordot(detectors, fringe, 2), np.tensordot(detectors, exact.density, 2)
        bias = sign * (np.angle(total) - self.phase(curve.aperture, np.zeros(1), np.zeros(1)))
        return (
            pspr_core.angle_difference(curve.bias, bias) / curve.bias_std,
            (curve.contrast - np.abs(total) / atoms) / curve.contrast_std,
        )


def random_pattern(random: np.random.Generator, order: int = 4) -> Pattern:
    terms = zernike_terms(order)[1:]
    sizes = random.normal(size=len(terms)) * [{1: 0.6, 2: 0.4}.get(n, 0.06) for n, _ in terms]
    sizes[1] += 1.2  # a tilt, so that the ellipse is open
    return lambda x, y: np.tensordot(sizes, [zernike(term, x, y) for term in terms], 1)


def coverage_pulls(seed: int, disturbance: str = "none", order: int = 4) -> dict[tuple[str, str], Floats]:
    """For one random run, by method and quantity. A wavefront of an `order` above 4 breaks the fit's model."""
    random = np.random.default_rng(seed)
    layout = ("side-by-side", "diagonal", "three", "gradiometer", "stacked")[seed % 5]
    truth = Truth(random_pattern(random, order), layout, random.uniform(0.3, 0.9))
    run = truth.simulate(
        images=int(random.choice([60, 150, 300])), atoms=10 ** random.uniform(4.3, 5.3), seed=seed,
        disturbances=DISTURBANCES[disturbance],
    )  # fmt: skip
    paper, pulls = pspr_core.analyze(run.images), {}
    for method, result in (("paper", paper), ("refined", pspr_core.refine(paper, run.images))):
        if fits := pspr_core.fit_zernike(result):
            sign = pspr_core.align(result.theta, run.theta).sign
            curves = [truth.curve_pulls(curve, sign) for curve in pspr_core.wavefront_bias(result)]
            pulls[method, "Zernike terms"] = np.concatenate([truth.term_pulls(fit, sign) for fit in fits])
            pulls[method, "bias"], pulls[method, "contrast"] = np.concatenate(curves, axis=1)
    return pulls


def interleaved(patterns: Sequence[Pattern], seed: int, shots: int = 150) -> tuple[Stack, list[pspr_core.Simulation]]:
    """The settings 0, 1, … in turn, with random phases."""
    runs = [Truth(pattern).simulate(images=shots, seed=10 * seed + index) for index, pattern in enumerate(patterns)]
    images = np.stack([run.images for run in runs], axis=1).reshape(-1, *SHAPE)
    values = {"setting": np.arange(len(images)) % len(runs) * 1.0}
    return Stack(images, Stack.numbered(images).names, values), runs


def scanned_run(seed: int, images: int = 512, **options: Any) -> Result:
    run = pspr_core.simulate(images=images, shape=(16, 32), random_phases=True, contrast=0.6, seed=seed)
    return pspr_core.analyze(Stack(run.images, run.stack.names, {"scan": run.theta}), scan="scan", **options)


def _share(parts: Sequence[Floats]) -> str:
    pulls = np.concatenate(parts)
    pulls = pulls[np.isfinite(pulls)]
    return f"{np.mean(np.abs(pulls) < 1):.0%} ({np.sqrt(np.mean(pulls**2)):.2f})"


def coverage(seeds: range) -> None:
    print(
        "Within one bar, with the RMS of error over bar. Terms, bias and contrast, by the paper's method and refined:"
    )
    cases = [(name, name, 4) for name in DISTURBANCES] + [("orders 5 and 6 left out", "none", 6)]
    for label, disturbance, order in cases:
        pulls = defaultdict(list)
        some = seeds if label == "none" else seeds[: max(len(seeds) // 5, 1)]
        for seed in some:
            for key, values in coverage_pulls(seed, disturbance, order).items():
                pulls[key].append(values)
        print(f"| {label} | {len(some)} | {' | '.join(map(_share, pulls.values()))} |", flush=True)


def series(seeds: range) -> None:
    counts: Counter[str] = Counter()
    term_pulls, map_pulls = [], []
    for seed in seeds[: max(len(seeds) // 4, 1)]:
        random = np.random.default_rng(seed)
        curvature, step = random.uniform(0.5, 2), random.uniform(1.5, 4)

        def pattern(tilt: float, curvature: float = curvature) -> Pattern:
            return lambda x, y: curvature * x * x + 0.3 * x + tilt * y

        patterns = [pattern(step * share) for share in ((-1, 0.3, 1.6), (-1, 1, -0.6), (1, 1.2, 1.4))[seed % 3]]
        stack, runs = interleaved(patterns, seed)
        found = pspr_core.analyze_series(stack, by="setting", method=("paper", "refined")[seed % 2])
        signs = [pspr_core.align(result.theta, run.theta).sign for result, run in zip(found.results, runs, strict=True)]
        counts.update(runs=1, common_sign=len(set(signs)) == 1)
        for result, fits, run, truth in zip(found.results, found.fits, runs, map(Truth, patterns), strict=True):
            term_pulls += [truth.term_pulls(fit, signs[0]) for fit in fits if fit]
            map_pulls.append((run.errors(result.theta, result.gamma)[1] / result.gamma_std)[~result.mask])
        split = suggested_split(pspr_core.analyze(stack))
        counts.update(split_offered=bool(split and split.by == "setting"))
        same, _ = interleaved([patterns[0]] * 3, seed)
        counts.update(split_offered_for_one_setting=bool(suggested_split(pspr_core.analyze(same))))
    print(f"Series: {dict(counts)}; within one bar: terms {_share(term_pulls)}, pixels {_share(map_pulls)}")


def allan(seeds: range) -> None:
    for label, share in (("all shots", 0), ("a fifth left out", 0.2)):
        for method in pspr_core.Choices.METHODS:
            ratios, slopes = [], []
            for seed in seeds[: max(len(seeds) // 4, 1)]:
                exclude = np.flatnonzero(np.random.default_rng(seed).random(512) < share)
                signal = pspr_core.theta_signal(scanned_run(seed, method=method, exclude=exclude))
                ratios.append((signal.allan / signal.allan_expected)[:7])
                slopes.append(np.array([signal.slope / signal.slope_std]))
            by_time = np.sqrt(np.mean(np.square(ratios), axis=0)).round(2)
            print(f"Allan over its line at 1, 2, 4, … shots, {label}, {method}: {by_time}; slope {_share(slopes)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"coverage": coverage, "series": series, "allan": allan}
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    flags = parser.parse_args()
    for part in flags.parts:
        parts[part](range(flags.first, flags.first + flags.runs))
