"""Conservation of atoms: totals over the image that cannot depend on θ.

Images cannot tell an atom number that happens to follow θ from a change of γ. A total that is known to be steady can.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_dilation

from ..quality import calibration
from ..types import Flags, Floats
from .joint import JointSystem
from .model import ImageModel
from .rendering import SOURCES

_MOST_UNEQUAL = 0.15  # of two ports' populations
_FINE_FRINGE = 3  # rad over a cloud's RMS radius, from which on its bright and dark fringes cancel
_LEFT_BY_FINE_FRINGES = 0.03  # of the fringe's amplitude
_CLOUD_EDGE = 0.02  # of the peak
_FRAME_EDGE = 0.1  # of the peak


@dataclass(frozen=True, eq=False)
class ConservedTotal:
    """The constraint that the sum over `inside` has no term in cos θ or sin θ, to the (2, 2) covariance `tolerance`."""

    inside: Flags
    tolerance: Floats

    def imposed_on(self, system: JointSystem, model: ImageModel) -> tuple[JointSystem, float]:
        """Return the system with this constraint added, and the χ² of the data against it."""
        matrix = system.matrix
        pull = system.pull
        coupling = system.coupling
        total = model.maps[1:, self.inside].sum(axis=1)
        leverage = coupling.response[self.inside.ravel(), 1:].sum(axis=0, dtype=float)
        variances = model.noise.variance(model.maps[0]) / np.where(model.trust > 0, model.trust, np.inf)
        noise = 2 * variances[self.inside].sum() * model.correlation / len(coupling.basis)
        tolerance = self.tolerance + noise * np.eye(2)
        expected = total - leverage @ np.linalg.solve(matrix, pull)
        chi_square = expected @ np.linalg.solve(tolerance + leverage @ np.linalg.solve(matrix, leverage.T), expected)
        weighted = leverage.T @ np.linalg.inv(tolerance)
        return replace(system, matrix=matrix + weighted @ leverage, pull=pull + weighted @ total), float(chi_square)


def conserved_totals(model: ImageModel) -> list[ConservedTotal]:
    """Return a constraint for each source that has two equal ports wholly in the image, or many fringes."""
    background = model.maps[0]
    edge = np.ones(background.shape, bool)
    edge[1:-1, 1:-1] = False
    edge_brightness = float(np.quantile(background[edge], 0.98) / background.max())
    clouds = binary_dilation(background > _CLOUD_EDGE * background.max(), iterations=2)
    sources = model.patterns[SOURCES]
    totals = [_conserved_total(model, clouds & (sources == source), edge_brightness) for source in np.unique(sources)]
    return [total for total in totals if total]


def _conserved_total(model: ImageModel, inside: Flags, edge_brightness: float) -> ConservedTotal | None:
    """Return one source's constraint, or None. `edge_brightness` is that of the frame's edge over the peak."""
    ports = [inside & (model.patterns["side"] == side) for side in (-1, 1)]
    atoms = [model.maps[0][port].sum() for port in ports]
    if edge_brightness < _FRAME_EDGE and np.ptp(atoms) < _MOST_UNEQUAL * np.mean(atoms):
        port_fringes = np.array([model.maps[1:, port].sum(axis=1) for port in ports])
        imbalance = np.hypot(calibration.PORT_IMBALANCE, np.ptp(atoms) / np.mean(atoms))
        return ConservedTotal(inside, imbalance**2 / 2 * port_fringes.T @ port_fringes)
    radius = np.sqrt(np.average(model.patterns["lever_squared"].ravel(), weights=model.information))
    if (phase_span := np.linalg.norm(model.mean_slope) * radius) > _FINE_FRINGE:
        left = np.hypot(_LEFT_BY_FINE_FRINGES, edge_brightness / phase_span)  # an edge cuts a fringe in two
        return ConservedTotal(inside, (left * np.abs(model.fringe[inside]).sum()) ** 2 * np.eye(2))
    return None
