"""Step 1: the images."""

import numpy as np

from ..arrays import Array, Floats


def as_rows(images: Array) -> Floats:
    """Images (shots, rows, columns) as a matrix (shots, pixels).

    Under the model I(i, x, y) = A + B·cos(θ(i) + γ(x, y)), every row is A plus a mix of two fixed images,
    B·cos γ and B·sin γ. Where a pixel lies plays no part.
    """
    return np.asarray(images, float).reshape(len(images), -1)
