"""The few ways in which all shots and the maps can change together almost unseen.

A scale or shift that varies as cos θ mimics a change of γ. Improving shots and maps in turn crawls along such
directions, or drifts. Here they are solved for jointly, in a basis of low harmonics of θ, and what stays
uncertain becomes the part of the error bars that all pixels share.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from ..fit import phase_gradient
from .model import ImageModel, jacobian
from .shots import fitted, solve_each
from .terms import TERMS, THETA

_NODES = 48
_LONGEST_JOINT_STEP = 0.06  # rad RMS of θ
_PIXELS_AT_ONCE = 8192
_PORT_IMBALANCE = 0.02


@dataclass(frozen=True, eq=False)
class Coupling:
    """A direction is one harmonic of one fitted term; a vector of them is ordered (term, harmonic).

    Attributes
    ----------
    terms : the fitted columns of the shots.
    basis : (shots, harmonics), with unit mean square; the first is constant.
    response : (pixels, 3, directions), by how much the maps make up for a unit step.
    information : (directions, directions), what the images know once the maps have done so.
    unseen : (directions, directions), takes the directions that the images cannot see out of a gradient.
    """

    terms: Array
    basis: Floats
    response: Array
    information: Floats
    unseen: Floats

    def gather(self, per_shot: Floats) -> Floats:
        return np.asarray(per_shot[:, self.terms].T @ self.basis).ravel()

    def spread(self, vector: Floats) -> Floats:
        per_shot = np.zeros((len(self.basis), len(TERMS)))
        per_shot[:, self.terms] = self.basis @ vector.reshape(len(self.terms), -1).T
        return per_shot

    def gather_matrix(self, per_shot: Floats) -> Floats:
        return _gather_matrix(per_shot[:, self.terms][:, :, self.terms], self.basis)


def couple(model: ImageModel, shots: Floats, spreads: Floats) -> Coupling:
    terms, basis = np.flatnonzero(fitted(spreads)), _harmonic_basis(shots[:, THETA])
    # A few typical shots stand for all; they only set the step's length, not where the fit ends.
    ranks = (np.arange(min(_NODES, len(shots))) + 0.5) / min(_NODES, len(shots))
    chosen = np.argsort(np.angle(np.exp(1j * shots[:, THETA])))[(ranks * len(shots)).astype(int)]
    nodes = np.zeros((len(chosen), len(TERMS)))
    nodes[:, THETA] = shots[chosen, THETA]
    factors, at_nodes = model.render(nodes).map_factors, basis[chosen]
    size = len(terms) * basis.shape[1]
    own, absorbed, responses = np.zeros((size, size)), np.zeros((size, size)), []
    for slopes, weights in _node_slopes(model, nodes, terms):
        weights = weights * len(shots) / len(nodes)
        weighted = slopes * weights[:, None]
        own += _gather_matrix(weighted @ slopes.transpose(0, 2, 1), at_nodes)
        mixed = np.tensordot(weighted, factors[:, :, None] * at_nodes[:, None, :], (0, 0))
        mixed = mixed.transpose(1, 2, 0, 3).reshape(-1, 3, size)
        normal = np.tensordot(weights, factors[:, :, None] * factors[:, None, :], (0, 0))
        response = invert_pixels(normal) @ mixed
        absorbed += mixed.reshape(-1, size).T @ response.reshape(-1, size)
        responses.append(response.astype(np.float32))
    root = np.linalg.cholesky(own + 1e-9 * np.diag(np.diag(own)) + 1e-12 * np.eye(size))
    shares, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, own - absorbed).T))
    seen = directions[:, shares > 1e-6]
    information = (root @ seen * shares[shares > 1e-6]) @ (root @ seen).T
    return Coupling(terms, basis, np.concatenate(responses), information, root @ seen @ np.linalg.solve(root.T, seen).T)


def joint_system(
    coupling: Coupling, gradient: Floats, map_gradient: Floats, shots: Floats, spreads: Floats
) -> tuple[Floats, Floats]:
    """The normal equations of the joint directions, with the terms' priors. The mean θ is held."""
    size = len(coupling.information)
    from_maps = map_gradient.T.ravel().astype(np.float32) @ coupling.response.reshape(-1, size)
    precision = spreads**-2.0
    prior = np.repeat(precision[coupling.terms], coupling.basis.shape[1]) * len(shots) + 1
    prior[0] = 1e16
    pull = coupling.unseen @ (coupling.gather(gradient) - from_maps) - coupling.gather(shots * precision)
    return coupling.information + np.diag(prior), pull


class JointSteps:
    """Each shot's own step, with its share of the joint directions replaced by their joint solution.

    Those directions curve, most of all on a short arc, so the joint step is damped whenever it swings back.
    """

    def __init__(self) -> None:
        self._damping = 0.0
        self._last: Floats | None = None

    def __call__(self, coupling: Coupling, system: tuple[Floats, Floats], matrix: Floats, pull: Floats) -> Floats:
        own = coupling.gather_matrix(matrix)

        def solved(damping: float) -> Floats:
            return coupling.spread(np.linalg.solve(system[0] + damping * own, system[1]))

        joint = solved(self._damping)
        if self._last is not None:
            echo = joint[:, THETA] @ self._last / (self._last @ self._last + 1e-30)
            if echo < -0.4:
                vector = coupling.gather(joint) / len(joint)
                self._damping = 2 * self._damping + 1.5 * float((vector @ system[0] @ vector) / (vector @ own @ vector))
            elif echo > 0:
                self._damping /= 5
        damping = self._damping
        while (joint := solved(damping))[:, THETA].std() > _LONGEST_JOINT_STEP:
            damping = 3 * damping + 1e-5
        self._last = joint[:, THETA]
        return np.asarray(
            solve_each(matrix, pull) - coupling.spread(np.linalg.solve(own, coupling.gather(pull))) + joint
        )


def conserving_atoms(
    coupling: Coupling, system: tuple[Floats, Floats], model: ImageModel, ports: list[tuple[slice, slice]]
) -> tuple[tuple[Floats, Floats], float]:
    """The system once the two ports' total is known not to follow θ, and the χ² of the data against that.

    Images cannot tell a scale that follows θ from a change of γ; this can. The ports may be detected unequally
    by about 2 %.
    """
    matrix, pull = system
    total = model.maps[1:].sum(axis=(1, 2))
    leverage = coupling.response[:, 1:].sum(axis=0, dtype=float)
    swings = np.array([model.maps[1:, rows, columns].sum(axis=(1, 2)) for rows, columns in ports])
    variance = np.sum(model.noise.variance(model.maps[0]) / np.where(model.trust > 0, model.trust, np.inf))
    tolerance = _PORT_IMBALANCE**2 / 2 * swings.T @ swings + np.eye(2) * 2 * variance / len(coupling.basis)
    expected = total - leverage @ np.linalg.solve(matrix, pull)
    surprise = expected @ np.linalg.solve(tolerance + leverage @ np.linalg.solve(matrix, leverage.T), expected)
    weighted = leverage.T @ np.linalg.inv(tolerance)
    return (matrix + weighted @ leverage, pull + weighted @ total), float(surprise)


def shared_errors(coupling: Coupling, joint: Floats, matrix: Floats, fringe: Array) -> tuple[Floats, Floats]:
    """The variance that the joint directions add to each θ, and maps of γ's error, one standard deviation each."""
    covariance, count = np.linalg.inv(joint), coupling.basis.shape[1]
    added = (covariance - np.linalg.inv(coupling.gather_matrix(matrix)))[:count, :count]
    theta = np.sum(coupling.basis @ added * coupling.basis, axis=1)
    values, vectors = np.linalg.eigh(covariance)
    slopes = np.einsum("cp,pcd->dp", phase_gradient(fringe.ravel()), coupling.response[:, 1:])
    modes = (vectors * np.sqrt(np.maximum(values, 0))).T @ slopes
    bright = modes * np.abs(fringe.ravel())
    leading = np.linalg.eigh(bright @ bright.T)[1][:, ::-1][:, :10]
    return np.maximum(theta, 0), (leading.T @ modes).reshape(-1, *fringe.shape)


def invert_pixels(normal: Floats) -> Floats:
    """The inverses of symmetric (pixels, 3, 3) matrices by cofactors, zero for a pixel without enough data."""
    cofactors = np.stack([np.cross(normal[:, (row + 1) % 3], normal[:, (row + 2) % 3]) for row in range(3)], axis=1)
    determinant = np.sum(normal[:, 0] * cofactors[:, 0], axis=1)
    solvable = determinant > 1e-9 * normal[:, 0, 0] ** 3
    return np.asarray(cofactors / np.where(solvable, determinant, np.inf)[:, None, None])


def _gather_matrix(per_shot: Floats, basis: Floats) -> Floats:
    blocks = np.tensordot(per_shot, basis[:, :, None] * basis[:, None, :], (0, 0))
    return blocks.transpose(0, 2, 1, 3).reshape(per_shot.shape[1] * basis.shape[1], -1)


def _harmonic_basis(theta: Floats) -> Floats:
    """1, cos θ, sin θ, … sin 3θ, made orthogonal over these shots, less any that they cannot tell apart."""
    columns = [np.ones(len(theta))]
    for column in (function(order * theta) for order in (1, 2, 3) for function in (np.cos, np.sin)):
        for known in columns:
            column = column - known * np.mean(known * column)
        if column.std() > 0.02 or len(columns) < 3:
            columns.append(column / column.std())
    return np.column_stack(columns)


def _node_slopes(model: ImageModel, nodes: Floats, terms: Array) -> Iterator[tuple[Floats, Floats]]:
    """The model's derivatives (nodes, columns, pixels) and weights, for some pixels at a time."""
    for start in range(0, model.trust.size, _PIXELS_AT_ONCE):
        part = slice(start, start + _PIXELS_AT_ONCE)
        rendering = model.render(nodes, part)
        yield jacobian(rendering, terms.tolist()).astype(float), model.weights(rendering.atoms, part).astype(float)
