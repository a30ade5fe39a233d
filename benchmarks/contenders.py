"""The ways to analyse a stack that `speed.py` times. `python contenders.py NAME STACK.npy REPEATS` times one."""

import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import eigh, get_blas_funcs
from skimage.measure import EllipseModel
from sklearn.decomposition import PCA

from pspr_core import analyze
from pspr_core.types import Array

COMPONENTS = 8
_BLOCK_VALUES = 2**22


def scikit_learn_pca(images: Array, dtype: DTypeLike) -> tuple[Array, Array]:
    pca = PCA(COMPONENTS, random_state=0)
    return pca.fit_transform(images.reshape(len(images), -1).astype(dtype)), pca.components_


def gram_pca(images: Array, dtype: DTypeLike) -> tuple[Array, Array]:
    """Exact PCA from the frames' Gram matrix: symmetric updates block by block, and only the leading eigenvectors."""
    flat, count = images.reshape(len(images), -1), len(images)
    width = max(512, _BLOCK_VALUES // count)
    parts = [slice(start, start + width) for start in range(0, flat.shape[1], width)]
    gram = np.zeros((count, count), dtype, order="F")
    update, multiply = get_blas_funcs(("syrk", "gemm"), (gram,))
    weights = np.full((count, 1), 1 / count, dtype)

    def centred(part: slice) -> Array:
        block = flat[:, part].astype(dtype)
        block -= multiply(1, block.T, weights).T  # NumPy has a BLAS of its own, whose threads would fight SciPy's
        return block

    for part in parts:
        gram = update(1, centred(part).T, beta=1, c=gram, trans=1, overwrite_c=True)
    values, vectors = eigh(gram, lower=False, subset_by_index=(count - COMPONENTS, count - 1))
    lengths, vectors = np.sqrt(values[::-1]), vectors[:, ::-1]
    components = np.vstack([multiply(1, centred(part).T, vectors / lengths) for part in parts]).T
    return vectors * lengths, components


def phases(coefficients: Array, components: Array, pair: tuple[int, int] = (1, 2)) -> tuple[Array, Array]:
    """θ and γ by the paper's remaining steps, with scikit-image's ellipse."""
    chosen = [pair[0] - 1, pair[1] - 1]
    points = coefficients[:, chosen].astype(float)
    ellipse = EllipseModel.from_estimate(points)
    cosine, sine = np.cos(ellipse.theta), np.sin(ellipse.theta)
    axes = np.array([[cosine, -sine], [sine, cosine]]) * ellipse.axis_lengths
    on_circle, fringe = np.linalg.solve(axes, (points - ellipse.center).T), axes.T @ components[chosen]
    return np.arctan2(on_circle[1], on_circle[0]), np.arctan2(-fringe[1], fringe[0])


def _analyze(images: Array, method: str) -> object:
    result = analyze(images, method=method)
    if result.method != method or result.verdict == "no fringe":
        sys.exit(f"The analysis did not do the work that is to be timed: {' '.join(result.verdict.reasons)}")
    return result.theta, result.gamma, result.mask


class Contender(NamedTuple):
    """`copies` is the memory that it allocates, in sizes of the uint16 stack."""

    label: str
    run: Callable[[Array], object]
    copies: int = 0


CONTENDERS = {
    "analyze": Contender("`analyze`", lambda images: _analyze(images, "paper")),
    "refined": Contender('`analyze(method="refined")`', lambda images: _analyze(images, "refined")),
    "recipe": Contender("The paper's recipe", lambda images: phases(*scikit_learn_pca(images, np.float64)), 8),
    "recipe32": Contender("That recipe in float32", lambda images: phases(*scikit_learn_pca(images, np.float32)), 4),
    "gram": Contender("Gram-matrix PCA in float32", lambda images: phases(*gram_pca(images, np.float32))),
    "pass": Contender("One plain pass", lambda images: images.sum(axis=0, dtype=np.uint32)),
}


def main(name: str, path: str, repeats: str) -> None:
    images = np.asarray(np.load(path, mmap_mode="r"))
    images.max()  # brings the file into memory
    for _ in range(int(repeats)):
        start = time.perf_counter()
        CONTENDERS[name].run(images)
        print(time.perf_counter() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
