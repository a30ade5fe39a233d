"""The step that all shots take together: along the directions of `Coupling`, and in the terms' trends.

The unknowns are Δz, the step along those directions, and β, standard normal factors on the trends' shapes. A trend
has a part along the directions, C·β, which only the prior ties to z; and a part across them, which the shots measure.
β is eliminated (Schur complement), which leaves normal equations for Δz.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..fit import phase_gradient
from ..quality import calibration
from ..types import Array, Floats
from .coupling import Coupling
from .shots import ShotEquations
from .terms import TERMS, THETA

_LONGEST_STEP = 0.06  # rad RMS of θ
_STIFFEST = 0.1  # a term that has just been dropped is pinned, and would stop every other direction too
_GAMMA_MODES = 12
_CONTRAST_MODES = 4  # kept beside those, for what they miss of the contrast


@dataclass(frozen=True, eq=False)
class JointSystem:
    """The normal equations `matrix`·Δz = `pull`, after which β = `factors` + `factors_by_step`·Δz.

    Attributes
    ----------
    shapes, across : (shots, factors), each factor's time series over the run, and its part across the directions.
    causes : (factors, terms), what each factor does to the terms.
    factors_covariance : of β at a given Δz.
    """

    coupling: Coupling
    matrix: Floats
    pull: Floats
    shapes: Floats
    across: Floats
    causes: Floats
    factors: Floats
    factors_by_step: Floats
    factors_covariance: Floats

    def trend(self, step: Floats) -> Floats:
        """Return the trend (shots, terms) after a step Δz."""
        return np.asarray(self.shapes * (self.factors + self.factors_by_step @ step) @ self.causes)

    def free_factors(self) -> tuple[Floats, Floats]:
        """Return the best β and its covariance, with Δz free as well."""
        response = np.linalg.solve(self.matrix, self.factors_by_step.T).T
        return self.factors + response @ self.pull, self.factors_covariance + response @ self.factors_by_step.T


def joint_system(
    coupling: Coupling, equations: ShotEquations, map_gradient: Floats, drift_shapes: Floats
) -> JointSystem:
    """Return the normal equations of the joint step. `drift_shapes` (shots, shapes) is the basis of the drifts."""
    priors = equations.priors
    shots = equations.shots.copy()
    basis = coupling.basis
    shots[:, THETA] = 0  # it has no prior, so its value plays no part
    count, harmonics = basis.shape
    levels, drifts = (part.T[part.any(axis=0)] for part in (np.diag(priors.levels), priors.drift_sources))
    causes = np.vstack([levels, np.repeat(drifts, drift_shapes.shape[1], axis=0)])
    shapes = np.hstack([np.ones((count, len(levels))), np.tile(drift_shapes, len(drifts))])
    along = basis.T @ shapes / count
    across = shapes - basis @ along

    # Across the directions, each shot measures the trend with its own spread as added noise.
    dilution = priors.precision @ equations.covariance
    score = equations.gradient + np.einsum("sij,sj->si", equations.normal, shots - basis @ (basis.T @ shots) / count)
    design = (across[:, :, None] * causes).transpose(1, 0, 2)
    weighted = (design.transpose(1, 0, 2) @ (dilution @ equations.normal)).transpose(1, 0, 2)
    measured = np.tensordot(weighted, design, ([1, 2], [1, 2]))
    measured_pull = np.tensordot(design, np.einsum("sij,sj->si", dilution, score), 2)

    tie = count * np.kron(priors.precision[np.ix_(coupling.terms, coupling.terms)], np.eye(harmonics))
    trend_along = np.einsum("fk,hf->khf", causes[:, coupling.terms], along).reshape(len(tie), len(causes))
    now = coupling.gather(shots) / count
    covariance = np.linalg.inv(np.eye(len(causes)) + measured + trend_along.T @ tie @ trend_along)
    by_step = covariance @ trend_along.T @ tie
    factors = covariance @ measured_pull + by_step @ now
    matrix = coupling.information + tie - tie @ trend_along @ by_step + np.eye(len(tie))
    matrix[:harmonics, :harmonics] += basis.T * equations.scan_equations[0] @ basis  # θ is the first term
    matrix[0, 0] = 1e16  # the mean θ is free, so it is held
    from_maps = map_gradient.T.ravel().astype(np.float32) @ coupling.response.reshape(-1, len(tie))
    pull = coupling.unseen @ (coupling.gather(equations.gradient) - from_maps) - tie @ (now - trend_along @ factors)
    pull += coupling.gather(equations.scan_equations[1])
    return JointSystem(
        coupling=coupling,
        matrix=(matrix + matrix.T) / 2,
        pull=pull,
        shapes=shapes,
        across=across,
        causes=causes,
        factors=factors,
        factors_by_step=by_step,
        factors_covariance=covariance,
    )


def supported_levels(system: JointSystem, levels: Floats, shot_information: Floats) -> Floats:
    """Return `levels` without the steady terms that are not significant, by Wald tests and backward elimination.

    Terms with one label stand or fall together. `shot_information` is one shot's information on each term.
    """
    columns = np.flatnonzero(levels)
    values, covariance = system.free_factors()
    values = values[: len(columns)]
    information = np.linalg.inv(covariance[: len(columns), : len(columns)])
    labels = np.array([TERMS[column].label for column in columns])
    score = information @ values
    kept = np.ones(len(columns), bool)
    while kept.any():
        covariance = np.zeros_like(information)
        covariance[np.ix_(kept, kept)] = np.linalg.inv(information[np.ix_(kept, kept)])
        values = covariance @ score
        gains = {}
        for label in sorted(set(labels[kept])):
            own = labels == label
            matters = (
                np.linalg.norm(values[own] * (levels * np.sqrt(shot_information))[columns[own]])
                > calibration.SMALLEST_STEADY_TERM
            )
            gains[label] = (
                matters * values[own] @ np.linalg.solve(covariance[np.ix_(own, own)], values[own]) / own.sum() ** 0.5
            )
        weakest = min(gains, key=gains.__getitem__)
        if gains[weakest] > calibration.GAIN_TO_ENTER + calibration.STEADY_GAIN_PER_SHOT * len(system.shapes):
            break
        kept &= labels != weakest
    return np.where(np.isin(np.arange(len(levels)), columns[kept]), levels, 0)


class JointSteps:
    """Each shot's own step, with its share of the joint directions replaced by their joint solution.

    Those directions curve, most of all on a short arc, so the step is damped (Levenberg) whenever it reverses.
    """

    def __init__(self) -> None:
        self._damping = 0.0
        self._last: Floats | None = None

    def __call__(self, system: JointSystem, equations: ShotEquations) -> tuple[Floats, Floats]:
        """Return the step of the shots and their new trend, each as (shots, terms)."""
        coupling = system.coupling
        stiffness = coupling.gather_matrix(equations.normal)

        def solved(damping: float) -> Floats:
            """Return the joint step Δz with this damping."""
            return np.linalg.solve(system.matrix + damping * stiffness, system.pull)

        def theta_step(joint: Floats) -> Floats:
            return coupling.spread(joint)[:, THETA]

        if self._last is not None:
            joint = solved(self._damping)
            overlap = theta_step(joint) @ self._last / (self._last @ self._last + 1e-30)
            if overlap < -0.4:
                softness = float(joint @ system.matrix @ joint / (joint @ stiffness @ joint))
                self._damping = 2 * self._damping + 1.5 * min(softness, _STIFFEST)
            elif overlap > 0:
                self._damping /= 5
        damping = self._damping
        while theta_step(joint := solved(damping)).std() > _LONGEST_STEP:
            damping = 3 * damping + 1e-5
        self._last = theta_step(joint)
        moved = replace(equations, trend=system.trend(joint))
        own_share = np.linalg.solve(coupling.gather_matrix(moved.matrix), coupling.gather(moved.pull))
        return moved.step + coupling.spread(joint - own_share), moved.trend


class SharedErrors:
    """The errors that all shots share: of the joint directions, of the trends, and the joint step not yet taken."""

    def __init__(self, system: JointSystem, equations: ShotEquations) -> None:
        self._system = system
        self._equations = equations
        own_covariance = np.linalg.inv(system.coupling.gather_matrix(equations.matrix))
        self._added_covariance = np.linalg.inv(system.matrix) - own_covariance
        self._factors_covariance = system.free_factors()[1]
        self._remaining_step = np.linalg.solve(system.matrix, system.pull)

    def variance(self, readout: Floats) -> Floats:
        """Return what they add to the variance of `readout`·terms, as (shots,)."""
        system = self._system
        equations = self._equations
        read = np.kron(readout[system.coupling.terms], system.coupling.basis)
        from_directions = np.maximum(np.sum(read @ self._added_covariance * read, axis=1), 0)
        by_factor = system.across * (readout @ equations.covariance @ equations.priors.precision @ system.causes.T)
        from_trends = np.sum(by_factor @ self._factors_covariance * by_factor, axis=1)
        remaining = read @ self._remaining_step
        return np.asarray(from_directions + from_trends + (remaining - remaining.mean()) ** 2)


def shared_modes(system: JointSystem, fringe: Array, background: Floats) -> Array:
    """Return the error modes that the joint directions give the maps, as (modes, rows, columns) at 1σ.

    The real part is δγ in rad, and the imaginary part the contrast's relative error. Neither follows from the other:
    an atom number that varies in step with the fringe changes the contrast, and hardly γ.
    """
    variances, directions = np.linalg.eigh(np.linalg.inv(system.matrix))
    steps = (directions * np.sqrt(np.maximum(variances, 0))).T
    response = system.coupling.response
    amplitude = np.abs(fringe.ravel())
    of_gamma, of_amplitude = (
        steps @ np.einsum("cp,pcd->dp", phase_gradient(turned.ravel()), response[:, 1:])
        for turned in (fringe, -1j * fringe)
    )
    of_contrast = of_amplitude - steps @ response[:, 0].T / np.maximum(background.ravel(), amplitude + 1e-30)
    leading, rest = np.hsplit(_principal_axes(of_gamma * amplitude), [_GAMMA_MODES])
    hidden = rest @ _principal_axes(rest.T @ of_contrast * amplitude)[:, :_CONTRAST_MODES]
    modes = np.vstack([leading.T @ (of_gamma + 1j * of_contrast), 1j * hidden.T @ of_contrast])
    return modes.reshape(-1, *fringe.shape)


def _principal_axes(modes: Floats) -> Floats:
    """Return orthonormal combinations of the modes (modes, pixels) as columns, the strongest first."""
    return np.linalg.eigh(modes @ modes.T)[1][:, ::-1]
