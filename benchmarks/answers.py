"""`python benchmarks/answers.py [--runs N] [--first SEED] [part ...]`: do the bars of terms, ratios and bumps hold?

The parts are `terms`, `ratio` and `bump`. All runs are simulated.
"""

import argparse
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import fourier_shift

import pspr_core
from pspr_core import Result, Simulation
from pspr_core.types import Floats

SMALL_RUN: dict[str, Any] = {"shape": (24, 48), "images": 100, "contrast": 0.6, "random_phases": True, "read_noise": 1}
SCENES: dict[str, dict[str, Any]] = {
    "quiet": {},
    "number noise, camera moves": {"number_noise": 0.04, "movement": (0.4, 0.4)},
    "number noise, cloud moves": {"number_noise": 0.04, "disturbances": {"cloud_x": 0.6, "cloud_y": 0.6}},
    "blur": {"disturbances": {"blur": 1.2}},
}


def quadratic(x: Floats, y: Floats) -> Floats:
    return np.asarray(2 * y + 0.4 * x + 1.5 * x * x + 0.9 * y * y)


def with_coma(x: Floats, y: Floats) -> Floats:
    """Return a wavefront with a coma and a spherical aberration, which six terms cannot describe."""
    squares = x * x + y * y
    return np.asarray(quadratic(x, y) + 1.5 * x * squares - 0.8 * squares**2)


def rms(values: Any) -> Floats:
    return np.asarray(np.sqrt(np.nanmean(np.square(values), axis=0)))


def six_terms(result: Result, run: Simulation) -> Floats:
    """Return the right port's six terms and their bars as (2, 6), in the true sign and offset."""
    (fit,) = pspr_core.fit_wavefronts(result.with_choices(pspr_core.Choices(ports=((0, 24, 24, 48),))))
    alignment = pspr_core.align(result.theta, run.theta)
    values = alignment.sign * np.array(list(fit.terms.values()))
    values[0] = alignment.gamma(fit.terms["piston"])
    return np.array([values, list(fit.terms_std.values())])


def zernike_terms(result: Result, run: Simulation) -> Floats:
    """Return the right port's Zernike terms but the piston, and their bars, as (2, 14) in the true sign."""
    (fit,) = pspr_core.fit_zernike(result, apertures=[(11.5, 35.5, 8)])
    sign = pspr_core.align(result.theta, run.theta).sign
    return np.array([sign * fit.factors, list(fit.coefficients_std.values())])[:, 1:]


def terms(seeds: range, methods: Sequence[str]) -> None:
    print("RMS error over RMS bar: of each of the six terms, and the range over the Zernike terms.")
    print("With coma, the six terms have no true value, so their error is their scatter.")
    for method, (scene, options), pattern in product(methods, SCENES.items(), (quadratic, with_coma)):
        # Movement is a disturbance, but blur is part of the true map.
        steady = options if scene == "blur" else {}
        exact = pspr_core.simulate(pattern, **{**SMALL_RUN, **steady, "read_noise": 0}, shot_noise=False)
        plain = pspr_core.analyze(exact.images)
        six = []
        zernike = []
        for seed in seeds:
            run = pspr_core.simulate(pattern, **SMALL_RUN, **options, seed=seed)
            result = pspr_core.analyze(run.images, method=method)
            six.append(six_terms(result, run))
            zernike.append(zernike_terms(result, run))
        values, bars = np.transpose(six, (1, 0, 2))
        true = six_terms(plain, exact)[0] if pattern is quadratic else values.mean(axis=0)
        factors, factor_bars = np.transpose(zernike, (1, 0, 2))
        ratios = rms(factors - zernike_terms(plain, exact)[0]) / rms(factor_bars)
        print(
            f"| {method} | {scene} | {pattern.__name__} | {(rms(values - true) / rms(bars)).round(2)} "
            f"| {ratios.min():.2f} to {ratios.max():.2f} |",
            flush=True,
        )


RATIO_CASES: dict[str, dict[str, Any]] = {
    "quiet": {},
    "a weak first map": {"atoms": 3e3},
    "the camera moved by 4.3 px": {"camera": (1.2, 4.1)},
    "the clouds moved by 4 px": {"cloud": 4},
    "blur and number noise": {"disturbances": {"blur": 1.0}, "number_noise": 0.04},
}


def moved_run(
    strength: float, seed: int, camera: tuple[float, float] = (0, 0), cloud: int = 0, **options: Any
) -> Floats:
    """Return the images of a run whose camera has moved (down, across), or whose clouds have moved under the laser."""
    pixel = 1 / 16
    run = pspr_core.simulate(
        lambda x, y: strength * 0.4 * with_coma(x + cloud * pixel, y), images=100, contrast=0.6, random_phases=True,
        seed=seed, **options,
    )  # fmt: skip
    images = np.pad(run.images, [(0, 0), (4, 4), (8, 8)]).astype(float)
    if any(camera):
        return np.fft.ifft2(fourier_shift(np.fft.fft2(images), (0, *camera))).real
    return np.roll(images, cloud, axis=2)


def ratio(seeds: range, methods: Sequence[str]) -> None:
    print("A map of three times another: the mean ratio, its mean bar, the share within one bar, and the RMS pull.")
    for method, (case, options) in product(methods, RATIO_CASES.items()):
        of_first = {name: value for name, value in options.items() if name not in ("camera", "cloud")}
        of_second = {name: value for name, value in options.items() if name != "atoms"}
        found = []
        for seed in seeds:
            first = pspr_core.analyze(moved_run(1, 2 * seed, **of_first), method=method)
            second = pspr_core.analyze(moved_run(3, 2 * seed + 1, **of_second), method=method, flip=bool(seed % 2))
            both = pspr_core.compare(first, second)
            found.append((both.ratio, both.ratio_std))
        ratios, bars = np.transpose(found)
        print(
            f"| {method} | {case} | {ratios.mean():.4f} | {bars.mean():.4f} | {pulls((ratios - 3) / bars)} |",
            flush=True,
        )


BUMP_SCENES = {**SCENES, "the cloud moves by 1.6 px": {"disturbances": {"cloud_x": 1.6, "cloud_y": 1.6}}}
BUMP_RUN: dict[str, Any] = {**SMALL_RUN, "shape": (32, 64)}


def with_bump(x: Floats, y: Floats) -> Floats:
    """Return a curved wavefront with a bump of 100 mrad and 2 px RMS, at row 13.5 and column 17.5 of `BUMP_RUN`."""
    return np.asarray(with_coma(x, y) + 0.1 * np.exp(-((16 * x - 2) ** 2 + (16 * y + 2) ** 2) / 8))


def bump(seeds: range, methods: Sequence[str]) -> None:
    print("A bump of 100 mrad: its mean height and bar, the share within one bar and the RMS pull, and how often the")
    print("checks disagree. Then how many of the circles on a map without a bump pass three bars.")
    for method, (scene, options) in product(methods, BUMP_SCENES.items()):
        true = 0.1 * 4 / (4 + options.get("disturbances", {}).get("blur", 0) ** 2)
        bumps: dict[bool, list[pspr_core.Bump]] = {True: [], False: []}
        alarms: dict[bool, list[bool]] = {True: [], False: []}
        for seed in seeds:
            random = np.random.default_rng(seed)
            images = pspr_core.simulate(with_bump, **BUMP_RUN, **options, seed=2 * seed).images
            smooth = pspr_core.simulate(with_coma, **BUMP_RUN, **options, seed=2 * seed + 1).images
            result, plain = (pspr_core.analyze(frames, method=method) for frames in (images, smooth))
            if "no fringe" in (result.verdict, plain.verdict):
                continue
            for raw in bumps:
                drawn = (13.5 + random.normal(0, 0.5), 17.5 + random.normal(0, 0.5), random.uniform(3, 5))
                bumps[raw].append(pspr_core.measure_bump(result, drawn, images if raw else None))
                for column in np.repeat([15.5, 47.5], 3):
                    circle = (15.5 + random.uniform(-5, 5), column + random.uniform(-5, 5), random.uniform(2, 5))
                    with suppress(pspr_core.PSPRError):  # too near the cloud's edge
                        alarms[raw].append(
                            pspr_core.measure_bump(plain, circle, smooth if raw else None).is_significant
                        )
        for raw, found in bumps.items():
            heights, bars = np.transpose([(abs(one.height), one.height_std) for one in found])
            print(
                f"| {method} | {scene} | {len(found)} runs | {'images' if raw else 'map'} "
                f"| {1e3 * heights.mean():.0f} ± {1e3 * bars.mean():.0f} "
                f"| {pulls((heights - true) / bars)} | {sum(bool(one.disagreements) for one in found)} "
                f"| {sum(alarms[raw])} of {len(alarms[raw])} |",
                flush=True,
            )


def pulls(values: Floats) -> str:
    return f"{np.mean(np.abs(values) < 1):.0%} ({rms(values):.2f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"terms": terms, "ratio": ratio, "bump": bump}
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--methods", nargs="+", default=["paper", "refined"])
    parser.add_argument("--first", type=int, default=0)
    flags = parser.parse_args()
    for part in flags.parts:
        parts[part](range(flags.first, flags.first + flags.runs), flags.methods)
