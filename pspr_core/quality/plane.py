"""The plane in which the paper's steps 3 to 5 run: two components, or a mix of several."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..decomposition import Decomposition
from ..errors import PSPRError
from ..method import Ellipse
from ..types import Floats

_LEAST_INDEPENDENCE = 1e-9  # 1 − the squared correlation of a mix's two rows


@dataclass(frozen=True, eq=False)
class Plane:
    """A plane among the components. A shot's point in it is `weights` (2, components) times its coefficients.

    A mix is analysed in `basis`, a decomposition of the same images in which it is the plain pair `pair`.
    """

    decomposition: Decomposition
    weights: Floats
    pair: tuple[int, int]
    is_mix: bool

    @classmethod
    def of_pair(cls, decomposition: Decomposition, pair: tuple[int, int]) -> "Plane":
        """Return the plane of two components, in ascending order."""
        first, second = sorted(pair)
        return cls(
            decomposition, np.eye(len(decomposition.components))[[first - 1, second - 1]], (first, second), False
        )

    @classmethod
    def of_mix(cls, decomposition: Decomposition, mix: Floats) -> "Plane":
        """Return the plane of these weights. Its `pair` names the two components that lie most within it."""
        count = len(decomposition.components)
        if mix[:, count:].any():
            raise PSPRError(f"The mix has {mix.shape[1]} weights in a row, but there are only {count} components.")
        weights = np.pad(mix[:, :count], [(0, 0), (0, max(count - mix.shape[1], 0))])
        scaled = weights * np.sqrt(decomposition.variances)
        overlaps = scaled @ scaled.T
        if not np.linalg.det(overlaps) > _LEAST_INDEPENDENCE * np.prod(np.diag(overlaps)):
            raise PSPRError("The mix's two rows span no plane; give two rows that are not multiples of each other.")
        shares = np.sum(np.linalg.qr(scaled.T)[0] ** 2, axis=1)
        first, second = sorted((np.argsort(-shares, kind="stable")[:2] + 1).tolist())
        return cls(decomposition, weights, (first, second), True)

    @cached_property
    def loadings(self) -> Floats:
        """The slopes (components, 2) of the coefficients' regression on the points."""
        if not self.is_mix:
            return self.weights.T
        covariance = self.weights * self.decomposition.variances
        return np.asarray(np.linalg.solve(covariance @ self.weights.T, covariance).T)

    @cached_property
    def basis(self) -> Decomposition:
        """A decomposition of the same images in which this plane is that of the two components `pair`."""
        if not self.is_mix:
            return self.decomposition
        original = self.decomposition
        patterns, projectors = self._change_of_basis
        components = np.tensordot(patterns.astype(original.components.dtype), original.components, 1)
        return replace(original, components=components, coefficients=original.coefficients @ projectors.T)

    @property
    def projectors(self) -> Floats:
        """The two images (2, rows, columns) whose dot products with a centred frame give its point in `basis`."""
        if not self.is_mix:
            return self.decomposition.patterns(self.pair)
        components = self.decomposition.components
        return np.tensordot(self._pair_projectors.astype(components.dtype), components, 1)

    def from_basis(self, ellipse: Ellipse) -> Ellipse:
        """Return an ellipse that was fitted in `basis`, in the coordinates of this plane's own points."""
        if not self.is_mix:
            return ellipse
        matrix = self.weights @ np.linalg.pinv(self._pair_projectors)
        return Ellipse(matrix @ ellipse.centre, matrix @ ellipse.axes)

    @property
    def _pair_projectors(self) -> Floats:
        """The factors (2, components) on the old coefficients that give the pair's coefficients in `basis`."""
        return np.asarray(self._change_of_basis[1][np.array(self.pair) - 1])

    @cached_property
    def _change_of_basis(self) -> tuple[Floats, Floats]:
        """Two square matrices, whose rows give the components and the coefficients of `basis` from the old ones.

        The new components are the principal components of the plane's part of the images, and those of the rest. Each
        takes the place of the old component that it is most like.
        """
        spreads = np.sqrt(self.decomposition.variances)
        count = len(spreads)
        inside = self.loadings @ self.weights
        patterns, projectors = np.zeros((2, count, count))
        in_pair = np.isin(np.arange(count) + 1, self.pair)
        for projection, indices in (
            (inside, np.flatnonzero(in_pair)),
            (np.eye(count) - inside, np.flatnonzero(~in_pair)),
        ):
            principal = np.linalg.svd(projection * spreads)[0].T[: len(indices)]
            indices = indices[linear_sum_assignment(-np.abs(principal[:, indices]))[1]]
            patterns[indices] = principal
            projectors[indices] = principal @ projection
        return patterns, projectors
