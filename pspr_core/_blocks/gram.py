"""Exact PCA of a few large frames, from their Gram matrix X·Xᵀ."""

import numpy as np

from ..arrays import Array, Flags, Floats
from ..progress import Progress
from .centred import Centred


def gram_components(
    centred: Centred, kept: Flags, products: Floats, count: int, progress: Progress
) -> tuple[Array, Floats, Floats]:
    """Components (count, pixels), coefficients (frames, count) and each frame's squared distance from the mean.

    `products` (frames, frames) are those of the frames less any one image.
    """
    gram = products - products[kept].mean(axis=0)
    gram -= gram[:, kept].mean(axis=1, keepdims=True)
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(gram[np.ix_(kept, kept)]))
    resolved = values > max(1e-13, np.finfo(centred.mean.dtype).eps) * values[0]
    rank = min(count, int(resolved.sum()), len(values) - 1)
    weights = np.zeros((len(kept), rank))
    weights[kept] = vectors[:, :rank] / np.sqrt(values[:rank])
    return centred.combined(weights, "Finding components", progress), gram @ weights, np.maximum(np.diag(gram), 0)
