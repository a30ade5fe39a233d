"""Large simulated stacks for the benchmarks, made once and kept in a folder."""

import math
from argparse import ArgumentParser
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from pspr_core import Simulation, simulate
from pspr_core.io import atomic_write
from pspr_core.simulation import EXAMPLES

ATOMS = 1e6
SCENES = ("weak-aberration", "buried-fringe")
_CAMERA_OFFSET, _READ_NOISE = 100, 2
_FEWEST_COUNTS = 400  # in the average pixel over a whole run, or a few large frames would show no fringe


class Size(NamedTuple):
    frames: int
    rows: int
    columns: int

    def __str__(self) -> str:
        return f"{self.frames:,}×{self.rows}×{self.columns}"


def size(text: str) -> Size:
    return Size(*map(int, text.split("x")))


def add_cache_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--cache", type=Path, required=True, metavar="FOLDER", help="where the stacks are kept")


def small_scene(scene: str, frames: int) -> Simulation:
    """The example with its lab noise, but without pixel noise."""
    keywords: dict[str, Any] = {"images": frames, "atoms": ATOMS, "shot_noise": False, "read_noise": 0}
    return simulate(**{**EXAMPLES[scene], **keywords})


def cached_stack(folder: Path, shape: Size, scene: str = SCENES[0]) -> Path:
    """A uint16 .npy file. Enlarging a small scene and adding Gaussian noise is far cheaper than drawing each atom."""
    path = folder / f"simulated-{scene}-{'x'.join(map(str, shape))}.npy"
    if path.exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    small = small_scene(scene, shape.frames).images.astype(np.float32)
    small *= max(_FEWEST_COUNTS * shape.rows * shape.columns / shape.frames / ATOMS, 1)
    down, across = (
        ndimage.zoom(np.eye(old, dtype=np.float32), (new / old, 1), mode="reflect", grid_mode=True) * (old / new)
        for old, new in zip(small.shape[1:], shape[1:], strict=True)
    )
    random = np.random.default_rng(0)
    with atomic_write(path) as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<u2", "fortran_order": False, "shape": tuple(shape)})
        for image in small:
            mean = np.maximum(down @ image @ across.T, 0)
            noise = np.sqrt(mean + _READ_NOISE**2) * random.standard_normal(mean.shape, np.float32)
            file.write(np.rint(mean + noise + _CAMERA_OFFSET).clip(0, 2**16 - 1).astype("<u2").tobytes())
    return path


def gigabytes(shape: Size) -> float:
    return 2 * math.prod(shape) / 1e9
