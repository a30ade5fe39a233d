"""Time the analysis beside its baselines, each in a process of its own, and check its θ against exact PCA's."""

from argparse import ArgumentParser
from pathlib import Path

import contenders
import numpy as np
import psutil
from contenders import CONTENDERS
from measuring import print_machine, print_table, run_python
from stacks import ATOMS, SCENES, Size, add_cache_flag, cached_stack, gigabytes, size, small_scene

from pspr_core import align, analyze, angle_difference
from pspr_core.simulation import EXAMPLES
from pspr_core.types import Array

SIZES = [Size(1000, 256, 512), Size(10_000, 256, 512), Size(100, 1024, 1024)]
_MOST_GRAM_PRODUCTS = 5e12
_TRIES = 3  # in each round, of which the fastest counts


def why_skipped(name: str, shape: Size) -> str:
    if (needed := CONTENDERS[name].copies * gigabytes(shape)) > 0.8 * psutil.virtual_memory().available / 1e9:
        return f"skipped: needs {needed:.0f} GB"
    if name == "gram" and shape.frames**2 * shape.rows * shape.columns > _MOST_GRAM_PRODUCTS:
        return "skipped: would take minutes"
    return ""


def time_all(cache: Path, shape: Size, names: list[str], rounds: int) -> None:
    """The contenders take turns, and ratios are taken within a round, since a shared machine's speed drifts."""
    path, skipped = cached_stack(cache, shape), {name: why_skipped(name, shape) for name in names}
    seconds: dict[str, list[float]] = {name: [] for name in names if not skipped[name]}
    peaks = {}
    for _ in range(rounds):
        for name, times in seconds.items():
            output, peaks[name] = run_python(contenders.__file__, name, path, _TRIES)
            times.append(min(map(float, output.split())))

    def ratio(name: str, other: str) -> str:
        if other not in seconds or other == name:
            return ""
        return "{:.3g} ({:.3g} to {:.3g})".format(*np.quantile(np.divide(seconds[name], seconds[other]), [0.5, 0, 1]))

    rows = []
    for name in names:
        figures = [skipped[name], "", "", ""]
        if name in seconds:
            ratios = ratio(name, "analyze"), ratio(name, "recipe")
            figures = [f"{np.median(seconds[name]):.3f}", *ratios, f"{peaks[name]:,.0f}"]
        rows.append([CONTENDERS[name].label, *figures])
    print_table([str(shape), f"Median of {rounds} rounds (s)", "÷ `analyze`", "÷ recipe", "Peak (MB)"], rows)


def rms_difference(theta: Array, reference: Array) -> float:
    return float(np.sqrt(np.mean(angle_difference(align(theta, reference).theta(theta), reference) ** 2)))


def compare_with_exact(cache: Path, shape: Size) -> None:
    rows = []
    for scene in SCENES:
        images = np.asarray(np.load(cached_stack(cache, shape, scene), mmap_mode="r"))
        result = analyze(images)
        exact, _ = contenders.phases(*contenders.gram_pca(images, np.float64), result.pair)
        difference = rms_difference(result.theta, exact)
        noise = rms_difference(exact, small_scene(scene, shape.frames).theta)
        shot_noise = 1 / (EXAMPLES[scene]["contrast"] * ATOMS**0.5)
        pixel_noise = result.budget[0].theta_cost
        figures = (1e3 * difference, 1e3 * noise, difference / noise, difference / pixel_noise, difference / shot_noise)
        rows.append([scene, "pc{}/pc{}".format(*result.pair), *(f"{figure:.3g}" for figure in figures)])
    ratios = ["Ratio", "To its pixel noise", "To 1/(C√N)"]
    print_table([str(shape), "Pair", "θ − exact PCA's (mrad)", "θ's error (mrad)", *ratios], rows)


def main() -> None:
    parser = ArgumentParser(description=__doc__, allow_abbrev=False)
    add_cache_flag(parser)
    parser.add_argument("--sizes", nargs="+", type=size, default=SIZES, metavar="FRAMESxROWSxCOLUMNS")
    parser.add_argument("--contenders", nargs="*", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-exact", action="store_true", help="skip the check of θ, which uses the first size")
    flags = parser.parse_args()
    print_machine()
    print("The peak counts Python and its libraries, but not the stack, which is a mapped file.")
    for shape in flags.sizes if flags.contenders else ():
        time_all(flags.cache, shape, flags.contenders, flags.rounds)
    if not flags.no_exact:
        compare_with_exact(flags.cache, flags.sizes[0])


if __name__ == "__main__":
    main()
