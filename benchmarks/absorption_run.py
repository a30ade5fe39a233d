"""Time the commonest real job: a folder of raw absorption TIFFs, from the files to the result."""

import tempfile
import time
from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import tifffile
from measuring import print_machine, print_table, run_python
from scipy import ndimage
from stacks import add_cache_flag

from pspr_core import Choices, Simulation, load_result, simulate
from pspr_core.simulation.disturbances import absorption_frames, add_cosmic_ray

_SIDE, _ZOOM = 512, 3
_PEAK_DEPTH = 0.8
_PROBE = {"probe_fringes": 0.05, "probe_flicker": 0.02, "vignetting": 4}
_SPIKED_SHOTS = 0.03


def scene(shots: int) -> Simulation:
    return simulate(
        images=shots, strength=0.6, contrast=0.6, number_noise=0.04, movement=(0.1, 0.1), random_phases=True, atoms=1e6
    )


def cached_run(cache: Path, shots: int) -> Path:
    """Three uint16 files of 512×512 for each shot, with two clouds on a fourteenth of the frame."""
    folder = cache / f"simulated-absorption-{shots}"
    if folder.exists():
        return folder
    partial = Path(tempfile.mkdtemp(dir=cache))
    atoms, random = scene(shots).images, np.random.default_rng(0)
    for number, small in enumerate(atoms * (_PEAK_DEPTH / atoms.max())):
        clouds = ndimage.zoom(small, _ZOOM, order=1, mode="nearest", grid_mode=True)
        depth = np.pad(clouds, [((_SIDE - side) // 2,) * 2 for side in clouds.shape])
        frames = absorption_frames(depth, _PROBE, random)
        if random.random() < _SPIKED_SHOTS:
            add_cosmic_ray(frames[0], random)
        for role, frame in zip(("atoms", "probe", "dark"), frames, strict=True):
            tifffile.imwrite(partial / f"shot_{number:04d}_{role}.tif", frame)
    return partial.rename(folder)


def read_only(folder: Path) -> float:
    start = time.perf_counter()
    for path in folder.iterdir():
        tifffile.imread(path)
    return time.perf_counter() - start


def main() -> None:
    parser = ArgumentParser(description=__doc__, allow_abbrev=False)
    add_cache_flag(parser)
    parser.add_argument("--shots", type=int, default=1000)
    parser.add_argument("--methods", nargs="*", choices=Choices.METHODS, default=Choices.METHODS)
    flags = parser.parse_args()
    print_machine()
    flags.cache.mkdir(parents=True, exist_ok=True)
    folder, truth = cached_run(flags.cache, flags.shots), scene(flags.shots)
    reading = min(read_only(folder) for _ in range(2))
    rows = [["tifffile alone reads the files", f"{reading:.1f}", "", "", ""]]
    for method in flags.methods:
        with tempfile.TemporaryDirectory() as scratch:
            out, start = Path(scratch, "result.h5"), time.perf_counter()
            _, peak = run_python("-m", "pspr_app", "run", folder, "--absorption", "--method", method, "--out", out)
            seconds, result = time.perf_counter() - start, load_result(out)
        errors = truth.errors(result.theta, truth.gamma)[0]
        accuracy = f"{1e3 * np.sqrt(np.nanmean(errors**2)):.1f} ({1e3 * result.typical_theta_std:.1f})"
        rows.append([f"`pspr run`, {result.method}", f"{seconds:.1f}", f"{peak:,.0f}", result.verdict, accuracy])
    print_table([f"{3 * flags.shots:,} TIFF files", "Time (s)", "Peak (MB)", "Verdict", "θ's error (bar), mrad"], rows)


if __name__ == "__main__":
    main()
