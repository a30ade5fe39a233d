"""Cut a chirp scan into parts of one T and one direction of k, each with physical phases in the physical sign."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..alignment import wrap
from ..errors import PSPRError
from ..result import Result
from ..types import Array, Floats
from .port_phase import PortPhase, port_phase

FEWEST_SHOTS = 8  # in a part
_MOST_PARTS = 40  # in one result
_MOST_FLAGGED = 0.2  # of a part; where more are flagged, the part differs from the rest of the run and has not failed
_CLEAR_SIGN = 10.0  # ln of the odds by which θ must follow the chirp in one sign, against the other sign or neither


@dataclass(frozen=True, eq=False)
class Log:
    """What is known of each of a result's shots, as (frames,) in SI units and NaN where it is missing.

    `chirp` is positive for both directions of k. `clock` is a time, or a shot's number.
    """

    chirp: Floats
    separation: Floats
    direction: Floats
    clock: Floats

    @property
    def settings(self) -> Floats:
        """T with the sign of k, rounded to a nanosecond."""
        return np.asarray(self.direction * self.separation.round(9))

    def of(self, shots: Array) -> "Log":
        return Log(**{name: column[shots] for name, column in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Part:
    """The shots of one result that have one T and one direction. The phases of `port` fall as the chirp rises."""

    log: Log
    port: PortPhase

    @property
    def separation(self) -> float:
        return abs(float(self.log.settings[0]))

    @property
    def direction(self) -> int:
        return int(self.log.direction[0])

    def phases_at(self, chirp: float) -> Floats:
        """Return the phase in rad that each shot would have had at this chirp."""
        return wrap(self.port.phase + 2 * np.pi * (self.log.chirp - chirp) * self.separation**2)

    def flipped(self) -> "Part":
        return replace(self, port=replace(self.port, phase=-self.port.phase, bias=-self.port.bias))


def shots_by_setting(log: Log, usable: Array) -> Mapping[float, Array]:
    """Return a mask of the usable shots for each setting that has enough of them."""
    known = usable & np.isfinite(log.settings + log.chirp) & (log.separation > 0)
    settings, counts = np.unique(log.settings[known], return_counts=True)
    enough = settings[counts >= FEWEST_SHOTS]
    if len(enough) > _MOST_PARTS or (len(settings) > _MOST_PARTS and not len(enough)):
        raise PSPRError(f"T takes {len(settings):,} values, too many to give each a fringe; scan the chirp at a few.")
    return {setting: known & (log.settings == setting) for setting in enough.tolist()}


def parts_of(result: Result, log: Log) -> list[Part]:
    """Return a result's parts. One whose γ cannot be fitted is left out."""
    result = result.with_choices(replace(result.choices, scan=None))  # a scan would give each part a sign of its own
    masks = shots_by_setting(log, np.isfinite(result.theta))
    is_mixed = len(np.unique(log.settings[np.isfinite(log.settings + result.theta)])) > 1
    parts = []
    for shots in masks.values():
        sound = shots & ~result.flagged if result.flagged[shots].mean() <= _MOST_FLAGGED else shots
        if port := port_phase(result, sound, is_mixed):
            parts.append(Part(log.of(sound), port))
    # The parts of a result share θ's sign, but it may run the other way when k is reversed.
    by_direction = [[part for part in parts if part.direction == direction] for direction in (1, -1)]
    return [part for same in by_direction if same for part in _in_physical_sign(same)]


def _in_physical_sign(parts: Sequence[Part]) -> Sequence[Part]:
    """Return the parts in the sign in which their phases fall by 2π·T² for each Hz/s."""
    flipped = [part.flipped() for part in parts]
    as_given, opposite = (sum(map(_log_odds, signed)) for signed in (parts, flipped))
    listed = ", ".join(f"{1e3 * part.separation:g}" for part in parts)
    if max(as_given, opposite) < _CLEAR_SIGN + len(parts):
        raise PSPRError(
            f"θ does not follow the chirp at T = {listed} ms; check both columns and their units, "
            "or lower the phase noise."
        )
    if abs(as_given - opposite) < _CLEAR_SIGN:
        raise PSPRError(
            f"At T = {listed} ms, θ follows the chirp as well in either sign; "
            "check the units, or scan more of a fringe in steps of under half a fringe."
        )
    return parts if as_given > opposite else flipped


def _log_odds(part: Part) -> float:
    """Return ln of the odds that the phases follow the chirp and are not uniform, by an approximate von Mises fit."""
    phases = part.phases_at(part.log.chirp[0])
    resultant = abs(np.mean(np.exp(1j * phases)))
    return float(-len(phases) * np.log(max(1 - resultant**2, 1e-12)) * (1 - resultant**2 / 2))
