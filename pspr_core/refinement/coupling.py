"""The few directions in which all shots and the maps can change together with almost no change in the images.

A scale or shift that varies as cos θ mimics a change of γ. Updating shots and maps in turn converges slowly along such
directions, or drifts. `joint.py` solves for them together, in this basis of low harmonics of θ.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..types import Array, Floats
from .model import ImageModel, jacobian
from .terms import OFFSET, SCALE, SOURCE_SCALE, TERMS, THETA

_OUTSIDE_FORMULA = np.array([not (term.in_formula or term.steady) for term in TERMS])
_LARGE = [THETA, SCALE]  # the other terms change a shot's information little
_LEAST_SHARE = 1e-6  # of a direction's information; the maps take up a direction with less entirely
_NODES = 48
_PIXELS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Coupling:
    """The nearly degenerate directions. Each is one harmonic of one fitted term, ordered (term, harmonic).

    Attributes
    ----------
    terms : the fitted columns of the shots.
    basis : (shots, harmonics), with unit mean square; the first is constant.
    response : (pixels, 3, directions), by how much the maps make up for a unit step.
    information : (directions, directions), the Fisher information that is left once the maps have done so.
    unseen : (directions, directions), projects the directions that the images do not determine out of a gradient.
    """

    terms: Array
    basis: Floats
    response: Array
    information: Floats
    unseen: Floats

    def gather(self, per_shot: Floats) -> Floats:
        """Return (shots, terms) summed onto the directions, as (directions,)."""
        return np.asarray(per_shot[:, self.terms].T @ self.basis).ravel()

    def spread(self, vector: Floats) -> Floats:
        """Return a step along the directions as each shot's own, (shots, terms). It is the adjoint of `gather`."""
        per_shot = np.zeros((len(self.basis), len(TERMS)))
        per_shot[:, self.terms] = self.basis @ vector.reshape(len(self.terms), -1).T
        return per_shot

    def gather_matrix(self, per_shot: Floats) -> Floats:
        """Return (shots, terms, terms) summed onto the directions, as (directions, directions)."""
        return _gather_matrix(per_shot[:, self.terms][:, :, self.terms], self.basis)


def couple(model: ImageModel, shots: Floats, terms: Array) -> Coupling:
    """Return the coupling between the maps and the columns `terms` of the shots."""
    basis = _harmonic_basis(shots[:, THETA])
    # A few typical shots stand for all; they only set the step's length, not where the fit ends.
    ranks = (np.arange(min(_NODES, len(shots))) + 0.5) / min(_NODES, len(shots))
    chosen = np.argsort(np.angle(np.exp(1j * shots[:, THETA])))[(ranks * len(shots)).astype(int)]
    nodes = np.zeros((len(chosen), len(TERMS)))
    nodes[:, _LARGE] = shots[chosen][:, _LARGE]
    factors = model.render(nodes).map_factors
    at_nodes = basis[chosen]
    size = len(terms) * basis.shape[1]
    own = np.zeros((size, size))
    absorbed = np.zeros((size, size))
    responses = []
    for slopes, weights in _node_slopes(model, nodes, terms):
        weights = weights * len(shots) / len(nodes) / model.correlation
        weighted = slopes * weights[:, None]
        own += _gather_matrix(weighted @ slopes.transpose(0, 2, 1), at_nodes)
        mixed = np.tensordot(weighted, factors[:, :, None] * at_nodes[:, None, :], (0, 0))
        mixed = mixed.transpose(1, 2, 0, 3).reshape(-1, 3, size)
        normal = np.tensordot(weights, factors[:, :, None] * factors[:, None, :], (0, 0))
        response = invert_pixels(normal) @ mixed
        absorbed += mixed.reshape(-1, size).T @ response.reshape(-1, size)
        responses.append(response.astype(np.float32))
    # Each term is scaled on its own, since terms that look alike would make a joint scaling singular.
    alone = own * np.kron(np.eye(len(terms)), np.ones((basis.shape[1],) * 2))
    root = np.linalg.cholesky(alone + 1e-9 * np.diag(np.diag(own)) + 1e-12 * np.eye(size))
    scaled = np.linalg.solve(root, np.linalg.solve(root, own - absorbed).T)
    shares, directions = np.linalg.eigh(scaled)
    seen = directions[:, shares > _LEAST_SHARE] @ directions[:, shares > _LEAST_SHARE].T
    scaled += np.diag(np.repeat(_unabsorbed_shares(model, shots)[terms], basis.shape[1]))
    information = root @ seen @ scaled @ seen @ root.T
    return Coupling(
        terms=terms,
        basis=basis,
        response=np.concatenate(responses),
        information=information,
        unseen=root @ np.linalg.solve(root.T, seen).T,
    )


def _unabsorbed_shares(model: ImageModel, shots: Floats) -> Floats:
    """Return the share of each term's information that the maps take up in the typical shots, but not in the real ones.

    The maps follow the scale of each source, which an offset does not, and its shift, which a term outside the formula
    does only in whole pixels.
    """
    shares = _OUTSIDE_FORMULA * model.subpixel_share(shots)
    shares[OFFSET] = shots[:, SOURCE_SCALE].var() / 4
    return np.asarray(shares)


def invert_pixels(normal: Floats) -> Floats:
    """Return the inverses of symmetric (pixels, 3, 3) matrices by cofactors, or zeros where one is singular."""
    (a, b, c), (_, d, e), (_, _, f) = np.ascontiguousarray(normal.transpose(1, 2, 0))
    first = d * f - e * e, c * e - b * f, b * e - c * d
    shared = b * c - a * e
    cofactors = np.array([first, (first[1], a * f - c * c, shared), (first[2], shared, a * d - b * b)])
    determinant = a * first[0] + b * first[1] + c * first[2]
    cofactors /= np.where(determinant > 1e-9 * a * a * a, determinant, np.inf)
    return np.asarray(cofactors.transpose(2, 0, 1))


def _gather_matrix(per_shot: Floats, basis: Floats) -> Floats:
    """Return the sum over shots of the Kronecker product of each matrix with the outer product of its harmonics."""
    blocks = np.tensordot(per_shot, basis[:, :, None] * basis[:, None, :], (0, 0))
    return blocks.transpose(0, 2, 1, 3).reshape(per_shot.shape[1] * basis.shape[1], -1)


def _harmonic_basis(theta: Floats) -> Floats:
    """Return 1, cos θ, sin θ, … sin 3θ as (shots, harmonics), orthogonalised and without degenerate ones."""
    columns = [np.ones(len(theta))]
    for column in (function(order * theta) for order in (1, 2, 3) for function in (np.cos, np.sin)):
        for known in columns:
            column = column - known * np.mean(known * column)
        if column.std() > 0.02 or len(columns) < 3:
            columns.append(column / column.std())
    return np.column_stack(columns)


def _node_slopes(model: ImageModel, nodes: Floats, terms: Array) -> Iterator[tuple[Floats, Floats]]:
    """Yield the model's derivatives (nodes, columns, pixels) and weights, for some pixels at a time."""
    for start in range(0, model.trust.size, _PIXELS_AT_ONCE):
        part = slice(start, start + _PIXELS_AT_ONCE)
        rendering = model.render(nodes, part)
        yield jacobian(rendering, terms.tolist()).astype(float), model.weights(rendering.atoms, part).astype(float)
