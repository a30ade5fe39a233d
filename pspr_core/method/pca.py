"""Step 2: principal component analysis."""

from ..arrays import Floats


def principal_components(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """The orthonormal components pcⱼ (count, pixels) and coefficients wⱼ (shots, count) of I = Ī + Σ wⱼ(i)·pcⱼ.

    This is exact, and holds the stack in memory. `_blocks/pca.py` stands in for it on large stacks.
    """
    from sklearn.decomposition import PCA  # it takes a second to import

    pca = PCA(count, svd_solver="full")
    coefficients = pca.fit_transform(rows)
    return pca.components_, coefficients
