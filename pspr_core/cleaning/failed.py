"""Detection of failed shots, which have no atoms and so show no spatial structure."""

import math
from dataclasses import dataclass

import numpy as np

from ..types import Array, Floats

_CELLS = 12  # along each side of the thumbnail
_SAMPLES_PER_CELL = 6  # along each side of a cell
_FEWEST_SHOTS = 8

# A shot has failed if it is weak and far from the rest, with few shots in between.
_WEAK = 0.5  # of the usual structure
_FAR = 5  # standard deviations of the usual structure
_BETWEEN = (0.25, 0.65)  # of the usual structure
_MOST_BETWEEN = 0.06  # of the shots

# It has also failed if it is empty, with a gap to the rest.
_EMPTY = 0.05  # of the usual structure
_GAP = 0.15  # of the usual structure
_NOISE_MARGIN = 1.4  # a shot with less than this times its noise's structure is empty too


@dataclass(frozen=True, eq=False)
class StructureGauge:
    """A measure of a frame's structure: the standard deviation of a coarse thumbnail, which no offset changes.

    It reads the pixels at `rows` × `columns` with these `weights`. A frame with less structure than `least` has failed.
    """

    rows: Array
    columns: Array
    weights: Floats
    least: float = 0.0

    @classmethod
    def on(cls, weights: Floats) -> "StructureGauge":
        """Return a gauge that reads a subsample of the rows and columns in which some pixel has weight."""
        rows, columns = (np.flatnonzero(weights.any(axis=axis)) for axis in (1, 0))
        rows, columns = (lines[:: math.ceil(len(lines) / (_CELLS * _SAMPLES_PER_CELL))] for lines in (rows, columns))
        return cls(rows, columns, weights[np.ix_(rows, columns)].astype(np.float32) ** 2)

    def read(self, frames: Array, spikes: tuple[Array, ...] = ()) -> tuple[Floats, Floats, Floats]:
        """Return each frame's mean, its structure, and the structure that its noise alone gives.

        The structure is NaN for a frame that lacks most values. `spikes` are the frames, rows and columns to skip.
        """
        values = frames[:, _as_index(self.rows)][:, :, _as_index(self.columns)]
        values = values.astype(np.result_type(frames, np.float32), order="C")
        if spikes and len(spikes[0]):
            frame, row, column = (
                part[np.isin(spikes[1], self.rows) & np.isin(spikes[2], self.columns)] for part in spikes
            )
            values[frame, np.searchsorted(self.rows, row), np.searchsorted(self.columns, column)] = np.nan
        weights = self.weights[None]
        if not np.isfinite(values.sum()):
            weights = np.where(np.isfinite(values), weights, 0)
            values[weights == 0] = 0
        if (weights != 1).any():
            values *= weights
        sums = _cell_sums(values)
        cell_weights = np.broadcast_to(np.maximum(_cell_sums(weights), 1e-30), sums.shape)
        cells = sums / cell_weights
        mean = np.average(cells, axis=1, weights=cell_weights)
        structure = np.sqrt(np.average((cells - mean[:, None]) ** 2, axis=1, weights=cell_weights))
        # With alternating signs, all that is smooth cancels.
        signs = 1 - 2 * (np.indices(values.shape[1:]).sum(axis=0) % 2).astype(values.dtype)
        rough = _cell_sums((values - weights * mean[:, None, None].astype(values.dtype)) * signs) / cell_weights
        noise = np.sqrt(np.average(rough**2, axis=1, weights=cell_weights))
        return mean, np.where(cell_weights.sum(axis=1) > self.weights.sum() / 2, structure, np.nan), noise


def _as_index(lines: Array) -> Array | slice:
    """Return the indices as a slice if they are evenly spaced, since that copies nothing."""
    steps = np.unique(np.diff(lines))
    return slice(lines[0], lines[-1] + 1, steps[0]) if len(steps) == 1 else lines


def _cell_sums(values: Floats) -> Floats:
    """Return each frame's sums over the thumbnail's cells, as (frames, cells)."""
    cells = (np.arange(size) // max(size // _CELLS, 1) for size in values.shape[1:])
    down, across = (np.eye(cell[-1] + 1, dtype=values.dtype)[cell] for cell in cells)
    narrow = (values.reshape(-1, len(across)) @ across).reshape(*values.shape[:2], -1)
    return np.asarray((down.T @ narrow).reshape(len(values), -1), float)


def failure_threshold(structure: Floats, noise: Floats) -> float:
    """Return the structure under which a shot has failed, for a run in which up to half of the shots may have.

    One port under a deep fringe goes dark too, but gradually, which leaves no gap.
    """
    known = np.isfinite(structure)
    structure = structure[known]
    noise = noise[known]
    if len(structure) < _FEWEST_SHOTS:
        return 0.0
    healthy = structure[structure >= _WEAK * np.quantile(structure, 0.75)]
    usual = float(np.median(healthy))
    least = min(_WEAK * usual, usual - _FAR * float(healthy.std()))
    if np.mean((structure > _BETWEEN[0] * usual) & (structure < _BETWEEN[1] * usual)) > _MOST_BETWEEN:
        least = 0.0
    # An empty shot still has its noise, which in absorption is as large as in any other.
    empty = max(_EMPTY * usual, min(_NOISE_MARGIN * float(noise[structure.argmin()]), _WEAK * usual))
    if not ((structure >= empty) & (structure < max((_EMPTY + _GAP) * usual, 1.1 * empty))).any():
        least = max(least, empty)
    return max(least, 0.0)


def are_raw_triples(means: Floats, structure: Floats) -> bool:
    """Return whether every third frame is dark and the other two are about equally bright, as in raw absorption."""
    if len(means) < 9:
        return False
    means, structure = (values[: len(means) // 3 * 3].reshape(-1, 3) for values in (means, structure))
    dark, dimmer, brighter = np.argsort(np.median(means, axis=0))
    light = means[:, brighter] - means[:, dark]
    alike = means[:, dimmer] - means[:, dark] > 0.6 * light
    return bool(np.mean(alike & (light > 0) & (structure[:, dark] < 0.1 * light)) > 0.9)
