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
    """A shot's point is `weights` (2, components) times its coefficients.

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
        """Return the plane of these weights. Its `pair` names the two components that have most of it."""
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
        """(components, 2), the regression of the coefficients on the points."""
        if not self.is_mix:
            return self.weights.T
        covariance = self.weights * self.decomposition.variances
        return np.asarray(np.linalg.solve(covariance @ self.weights.T, covariance).T)

    @cached_property
    def basis(self) -> Decomposition:
        if not self.is_mix:
            return self.decomposition
        found, (patterns, readers) = self.decomposition, self._change_of_basis
        components = np.tensordot(patterns.astype(found.components.dtype), found.components, 1)
        return replace(found, components=components, coefficients=found.coefficients @ readers.T)

    @property
    def readers(self) -> Floats:
        """The two images whose products with a frame give its point in `basis`."""
        found = self.decomposition
        if not self.is_mix:
            return found.patterns(self.pair)
        return np.tensordot(self._pair_readers.astype(found.components.dtype), found.components, 1)

    def from_basis(self, ellipse: Ellipse) -> Ellipse:
        """Return an ellipse through the pair's points in `basis` as one through this plane's own."""
        if not self.is_mix:
            return ellipse
        matrix = self.weights @ np.linalg.pinv(self._pair_readers)
        return Ellipse(matrix @ ellipse.centre, matrix @ ellipse.axes)

    @property
    def _pair_readers(self) -> Floats:
        return np.asarray(self._change_of_basis[1][np.array(self.pair) - 1])

    @cached_property
    def _change_of_basis(self) -> tuple[Floats, Floats]:
        """Each new component, and each new coefficient, as a row of factors on the old ones.

        They are the principal components of the plane's part of the images and of the rest, each in the place of the
        old component that it is most like.
        """
        spreads = np.sqrt(self.decomposition.variances)
        count, inside = len(spreads), self.loadings @ self.weights
        patterns, readers = np.zeros((2, count, count))
        in_pair = np.isin(np.arange(count) + 1, self.pair)
        for projection, places in (
            (inside, np.flatnonzero(in_pair)),
            (np.eye(count) - inside, np.flatnonzero(~in_pair)),
        ):
            principal = np.linalg.svd(projection * spreads)[0].T[: len(places)]
            places = places[linear_sum_assignment(-np.abs(principal[:, places]))[1]]
            patterns[places], readers[places] = principal, principal @ projection
        return patterns, readers
