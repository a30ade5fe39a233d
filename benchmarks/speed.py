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
from pspr_core.arrays import Array
from pspr_core.simulation import EXAMPLES

SIZES = [Size(1000, 256, 512), Size(10_000, 256, 512), Size(100, 1024, 1024)]
_MOST_GRAM_PRODUCTS = 5e12


def why_skipped(name: str, shape: Size) -> str:
    if (needed := CONTENDERS[name].copies * gigabytes(shape)) > 0.8 * psutil.virtual_memory().available / 1e9:
        return f"skipped: needs {needed:.0f} GB"
    if name == "gram" and shape.frames**2 * shape.rows * shape.columns > _MOST_GRAM_PRODUCTS:
        return "skipped: would take minutes"
    return ""


def time_all(cache: Path, shape: Size, names: list[str], repeats: int) -> None:
    path, seconds, peaks = cached_stack(cache, shape), {}, {}
    skipped = {name: why_skipped(name, shape) for name in names}
    for name in names:
        if not skipped[name]:
            output, peaks[name] = run_python(contenders.__file__, name, path, repeats)
            seconds[name] = [float(line) for line in output.split()]
    rows = []
    for name in names:
        if skipped[name]:
            rows.append([CONTENDERS[name].label, skipped[name], "", "", "", ""])
            continue
        best, median = min(seconds[name]), np.median(seconds[name])
        ratios = [f"{best / min(seconds[other]):.2f}" if other in seconds else "" for other in ("analyze", "recipe")]
        rows.append([CONTENDERS[name].label, f"{best:.3f}", f"{median:.3f}", *ratios, f"{peaks[name]:,.0f}"])
    print_table([str(shape), f"Best of {repeats} (s)", "Median (s)", "÷ `analyze`", "÷ recipe", "Peak (MB)"], rows)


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
        figures = (1e3 * difference, 1e3 * noise, difference / noise, difference / shot_noise)
        rows.append([scene, "pc{}/pc{}".format(*result.pair), *(f"{figure:.3g}" for figure in figures)])
    print_table([str(shape), "Pair", "θ − exact PCA's (mrad)", "θ's error (mrad)", "Ratio", "Ratio to 1/(C√N)"], rows)


def main() -> None:
    parser = ArgumentParser(description=__doc__, allow_abbrev=False)
    add_cache_flag(parser)
    parser.add_argument("--sizes", nargs="+", type=size, default=SIZES, metavar="FRAMESxROWSxCOLUMNS")
    parser.add_argument("--contenders", nargs="*", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-exact", action="store_true", help="skip the check of θ, which uses the first size")
    flags = parser.parse_args()
    print_machine()
    print("The peak counts Python and its libraries, but not the stack, which is a mapped file.")
    for shape in flags.sizes if flags.contenders else ():
        time_all(flags.cache, shape, flags.contenders, flags.repeats)
    if not flags.no_exact:
        compare_with_exact(flags.cache, flags.sizes[0])


if __name__ == "__main__":
    main()
