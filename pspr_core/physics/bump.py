"""A circled feature of γ: its height over its surroundings, and whether parts of the data agree on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import PSPRError
from ..findings import GOOD
from ..result import Result
from ..types import Aperture, Floats, Progress, silent
from .bump_fit import NOTABLE_SIGMAS, SEARCHED_SIGMAS, BumpWindow, Reading, fit_shape, read_images, read_map
from .ports import Port, ports_of
from .run_figures import with_error

_FEWEST_SHOTS = 20  # in a half, to measure its error from its own scatter
_NOTABLE_LOSS = 0.05  # of the height, by the movement
_HALVES = (("odd shots", "even shots"), ("first half", "second half"))


@dataclass(frozen=True, eq=False)
class Bump:
    """The Gaussian that best fits a circled feature of γ, on a smooth background. Phases are in rad.

    Attributes
    ----------
    circle : (row, column, radius) in camera pixels, in the port `number`.
    height, height_std : the Gaussian's peak, negative for a dip. The error includes that of its width and place.
    width : its standard deviation in camera pixels.
    checks : by name, the height and its error for that same shape: in this port, in each other one ("port 2"), and
        with the images in the "odd shots", "even shots", "first half" and "second half".
    resolution : the RMS movement in camera pixels by which the feature may be smeared.
    doubts : sentences on why the height may mislead, and on checks that could not be made.
    radius, profile, profile_std : γ less the background, in rings round the peak. `curve` is the fit through them.
    """

    circle: Aperture
    number: int
    height: float
    height_std: float
    width: float
    checks: dict[str, tuple[float, float]]
    resolution: float
    doubts: tuple[str, ...]
    radius: Floats
    profile: Floats
    profile_std: Floats

    @property
    def is_significant(self) -> bool:
        """Whether the height is more than three error bars."""
        return abs(self.height) > NOTABLE_SIGMAS * self.height_std

    @property
    def disagreements(self) -> list[tuple[str, str]]:
        """The pairs of `checks` that differ by more than three error bars."""
        return [
            (one, other)
            for one, other in self._pairs
            if abs(self.checks[one][0] - self.checks[other][0])
            > NOTABLE_SIGMAS * np.hypot(self.checks[one][1], self.checks[other][1])
        ]

    @property
    def sentence(self) -> str:
        """The answer in words."""
        size = f"{with_error(1e3 * abs(self.height), 1e3 * self.height_std)} mrad"
        found = f"The feature is {size} {'above' if self.height >= 0 else 'below'} its surroundings"
        if not self.is_significant:
            return f"{found}, which noise can explain."
        if self.disagreements:
            return f"{found}, but differs {', and '.join(f'between {a} and {b}' for a, b in self.disagreements)}."
        agreeing = ["both halves of the run", "odd and even shots"] if _HALVES[0] in self._pairs else []
        agreeing += [other for _, other in self._pairs if other.startswith("port")]
        return f"{found}{', and alike in ' if agreeing else ''}{', in '.join(agreeing)}."

    def curve(self, radius: Floats) -> Floats:
        """Return the fitted height in rad at these distances from the peak, in camera pixels."""
        return np.asarray(self.height * np.exp(-((radius / self.width) ** 2) / 2))

    @property
    def _pairs(self) -> list[tuple[str, str]]:
        own = f"port {self.number}"
        ports = [(own, name) for name in self.checks if name.startswith("port") and name != own]
        return [pair for pair in _HALVES if pair[0] in self.checks] + ports

    def __repr__(self) -> str:
        return f"<Bump in port {self.number}: {with_error(1e3 * self.height, 1e3 * self.height_std)} mrad>"


def measure_bump(result: Result, circle: Aperture, stack: Any = None, *, progress: Progress = silent) -> Bump:
    """Measure a feature of γ against its surroundings, and check it in parts of the data.

    Parameters
    ----------
    result : Result
    circle : (row, column, radius)
        In camera pixels, round the whole feature. Its surroundings reach to three radii.
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns), optional
        The images that `result` was made from. With them, the error comes from the shots' scatter, a moving cloud does
        not smear the feature, and halves of the shots are compared. Without them, only the ports are.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    Bump
        With `height` and `height_std` in rad, `checks`, a `sentence` and `doubts`.

    Examples
    --------
    >>> import numpy as np
    >>> run = pspr_core.simulate(lambda x, y: 3 * y + 0.1 * np.exp(-32 * (x * x + y * y)), images=200)
    >>> bump = pspr_core.measure_bump(pspr_core.analyze(run.images), (15.5, 15.5, 4), run.images)
    >>> round(bump.height, 1), bump.is_significant, bump.disagreements
    (0.1, True, [])
    """
    row, column, radius = _checked(result, circle)
    ports = ports_of(result)
    centre = np.array([row, column])
    own = min(ports, key=lambda port: port.maps.distances(row, column)[port.pixels].min(initial=np.inf))
    if (window := BumpWindow.of(own, centre, radius)) is None:
        raise PSPRError(
            f"The circle at row {row:g}, column {column:g} or its surroundings hold too few trusted pixels; "
            "put it on a cloud, or make it smaller."
        )
    windows = {own.number: window}
    doubts = [] if result.verdict == GOOD else [f"The result is {result.verdict}, and so is this height."]
    for port in ports:
        if port is own:
            continue
        if other := BumpWindow.of(port, centre + port.centre - own.centre, radius):
            windows[port.number] = other
        else:
            doubts.append(f"Port {port.number} has too few trusted pixels at that place to check it.")

    halves = _halves(result)
    has_halves = stack is not None and min(map(np.sum, halves.values())) >= _FEWEST_SHOTS
    readings: dict[int, Reading]
    if has_halves:
        with result.decomposition.passes(stack, progress) as passes:
            frames = {number: one.frames(passes, progress) for number, one in windows.items()}
        readings = {
            number: read_images(one, frames[number], result.decomposition.kept) for number, one in windows.items()
        }
    else:
        readings = {number: read_map(one) for number, one in windows.items()}
        needed = "the raw images" if stack is None else f"{2 * _FEWEST_SHOTS} shots"
        doubts.append(f"Halves of the run are not compared, as that needs {needed}.")
    shape = fit_shape(window, readings[own.number])
    checks = {f"port {number}": shape.height_in(one, readings[number]) for number, one in sorted(windows.items())}
    if has_halves:
        for name, shots in halves.items():
            checks[name] = shape.height_in(window, read_images(window, frames[own.number], shots))

    resolution, remedy = _resolution(result, own, has_halves)
    if NOTABLE_SIGMAS < abs(shape.height) / shape.height_std < SEARCHED_SIGMAS:
        doubts.append("Noise can reach this height somewhere in a map, so look for it at the same place in a new run.")
    if (loss := (resolution / shape.width) ** 2) > _NOTABLE_LOSS:
        lowered = f"by up to {loss:.0%}".replace("%", " %") if loss < 0.9 else "to a fraction of its height"
        doubts.append(
            f"Movement of {resolution:.1f} px RMS limits the resolution, and may lower the peak {lowered}; {remedy}."
        )
    rings, profile, profile_std = shape.profile(window, readings[own.number])
    return Bump(
        circle=(row, column, radius),
        number=own.number,
        height=shape.height,
        height_std=shape.height_std,
        width=shape.width,
        checks=checks,
        resolution=resolution,
        doubts=tuple(doubts),
        radius=rings,
        profile=profile,
        profile_std=profile_std,
    )


def _checked(result: Result, circle: Aperture) -> Aperture:
    """Return the circle as three floats, or raise `PSPRError` if nothing can be measured in it."""
    if result.mask.all():
        raise PSPRError("This result has no trusted phase map, and so no bump; use one whose pair forms an ellipse.")
    smallest = 1.5 * result.decomposition.grid.binning
    try:
        row, column, radius = map(float, circle)
    except (TypeError, ValueError):
        row = column = radius = np.nan
    if not (np.isfinite(row + column + radius) and radius >= smallest):
        raise PSPRError(
            f"{circle!r} is no usable circle; give its row, its column and a radius of at least {smallest:g} px."
        )
    return row, column, radius


def _halves(result: Result) -> dict[str, Any]:
    """Return the frames of each half of the kept shots, as masks by name."""
    kept = result.decomposition.kept
    place = np.cumsum(kept) - 1
    splits = place % 2 == 1, place < kept.sum() // 2
    return {
        name: kept & (split == side)
        for names, split in zip(_HALVES, splits, strict=True)
        for name, side in zip(names, (True, False), strict=True)
    }


def _resolution(result: Result, port: Port, from_images: bool) -> tuple[float, str]:
    """Return the RMS movement along one axis that may smear a feature, in camera pixels, and the remedy.

    The refined maps follow the cloud, so a cloud that moves smears what the laser holds in place. The paper's maps
    stay with the camera, so a camera that moves smears them.
    """
    if refined := result.refinement:
        variances = [np.nanvar(refined.values.get(name, 0.0)) for name in ("cloud_x", "cloud_y")]
        return 0.0 if from_images else float(np.sqrt(np.mean(variances))), "give the raw images to undo that"
    basis = result.plane.basis
    slopes = np.reshape(np.gradient(port.maps.binned(basis.cloud_image), port.maps.pitch), (2, -1))
    others = [index for index in range(len(basis.components)) if index + 1 not in result.pair]
    variance = 0.0
    for index in others:
        pattern = port.maps.binned(basis.unweighted(basis.components[index])).ravel()
        variance += basis.variances[index] * np.mean(np.linalg.lstsq(slopes.T, pattern)[0] ** 2)
    return float(np.sqrt(variance)), "refine the result if it is the camera that moves"
