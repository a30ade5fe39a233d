"""Box integration against the spatial method: the two fringes, with their contrast and phase noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ..errors import PSPRError
from ..result import Result, has_fringe
from ..types import Array, Floats, Progress, silent
from ..wording import milliradians
from .populations import Population, port_populations

Winner: TypeAlias = Literal["spatial", "boxes", "neither", "undecided"]

_FEWEST_SHOTS = 8
_MOST_FLAGGED = 0.2  # of the shots, up to which flagged ones are left out of both fringes
_SIGMAS = 3  # error bars by which a contrast must pass 0, or one noise the other
_WORTHWHILE = 1.1  # the least ratio of two noises or contrasts that makes one method the better
_FOLLOWS_SCAN = 0.5  # rad; the most phase noise with which the boxes follow a scan that θ does not
_IN_LINE = np.cos(np.pi / 4)  # a port within 45° of the strongest or of its opposite belongs to the same interferometer
_LEADS = {
    "spatial": "PSPR does better than the boxes",
    "boxes": "The boxes do better than PSPR",
    "neither": "The boxes do as well as PSPR",
    "undecided": "PSPR has more contrast, but only a named scan can tell which has less noise",
}


@dataclass(frozen=True, eq=False)
class Fringe:
    """One method's `signal` for each shot, and the cosine `mean`·(1 + `contrast`·cos(x + `phase`)) through it.

    `phase_noise` is the RMS residual over the cosine's slope, in rad, with each shot weighted by its squared slope.
    """

    signal: Floats
    mean: float
    contrast: float
    contrast_std: float
    phase: float
    phase_noise: float
    phase_noise_std: float

    def cosine(self, x: Floats) -> Floats:
        """Return the fitted signal at these phases in rad."""
        return np.asarray(self.mean * (1 + self.contrast * np.cos(x + self.phase)))

    def __repr__(self) -> str:
        return f"<Fringe: contrast {self.contrast:.3g}, phase noise {self.phase_noise:.2g} rad>"


@dataclass(frozen=True, eq=False)
class BoxComparison:
    """The fringe of the box sums beside that of the spatial method.

    Attributes
    ----------
    x : (frames,), the phase in rad that both are fitted against. NaN for a shot that is left out.
    against : "scan" or "θ". Against θ, the boxes' noise is their scatter about θ, and the method's is θ's error bar.
    boxes : its signal is the share of the atoms in the first port, and in any others that are in phase with it.
    spatial : its signal is what the boxes would read at θ if γ were flat. None if the result has no fringe.
    winner : "spatial", "boxes", "neither", or "undecided" where it takes a scan to tell.
    populations : each port's box sums.
    from_images : False if the sums came from the components, which lack most of the pixel noise.
    """

    x: Floats
    against: str
    boxes: Fringe
    spatial: Fringe | None
    winner: Winner
    populations: tuple[Population, ...]
    from_images: bool

    @property
    def sentence(self) -> str:
        """The answer, with both methods' figures."""
        boxes = self.boxes
        spatial = self.spatial
        if spatial is None:
            return f"Only the boxes show a fringe, with contrast {boxes.contrast:.2f} and {_noise(boxes)} a shot."
        if not _is_visible(boxes):
            return f"Only PSPR shows a fringe, with contrast {spatial.contrast:.2f} and {_noise(spatial)} a shot."
        if self.against == "scan":
            noises = f"phase noise is {_noise(spatial)} a shot with PSPR and {_noise(boxes)} with the boxes"
        else:
            noises = f"boxes scatter by {_noise(boxes)} about θ, whose error is {milliradians(spatial.phase_noise)}"
        contrasts = f"the contrast is {spatial.contrast:.2f} with PSPR and {boxes.contrast:.2f} with the boxes"
        caution = "" if self.from_images else " (without the images, the boxes' noise is too low)"
        return f"{_LEADS[self.winner]}: the {noises}{caution}, and {contrasts}."

    def __repr__(self) -> str:
        return f"<BoxComparison against {self.against}: {self.boxes!r} for the boxes, {self.spatial!r} for PSPR>"


def compare_boxes(result: Result, stack: Any = None, *, progress: Progress = silent) -> BoxComparison:
    """Fit a cosine to the ports' normalised box sums and to the spatial method's fringe, and compare their noise.

    Parameters
    ----------
    result : Result
        With a scan, both are fitted against it, and both noises hold the interferometer's own. Or else θ stands in.
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns), optional
        The images that `result` was made from. Without them, the sums come from the components.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    BoxComparison
        With `boxes` and `spatial`, each with its `contrast` and `phase_noise` in rad, the `winner` and a `sentence`.

    Examples
    --------
    >>> images = pspr_core.simulate(images=100, strength=1.5, contrast=0.8).images
    >>> both = pspr_core.compare_boxes(pspr_core.analyze(images), images)
    >>> round(both.boxes.contrast, 1), round(both.spatial.contrast, 1), both.winner
    (0.1, 0.8, 'spatial')
    """
    populations = port_populations(result, stack, progress=progress)
    if not populations:
        raise PSPRError("No cloud was found to sum over; draw a box round each port.")
    counts = np.array([port.counts for port in populations])
    usable = np.isfinite(counts.sum(axis=0)) & (counts.sum(axis=0) > 0)
    if result.flagged.mean() <= _MOST_FLAGGED:
        usable &= ~result.flagged
    against, x = _abscissa(result, counts, usable)
    sides = _sides(counts, x)
    share = _share(counts, sides, x)
    boxes, box_errors = _fit_fringe(share, x)
    spatial = None
    winner: Winner = "boxes"
    if has_fringe(result):
        used = [port for port, side in zip(populations, sides, strict=True) if side]
        spatial, winner = _spatial_fringe(result, used, x, against, boxes, box_errors)
    elif not _is_visible(boxes):
        raise PSPRError("Neither the boxes nor the images show a fringe; check the scan's column and unit.")
    return BoxComparison(x, against, boxes, spatial, winner, tuple(populations), stack is not None)


def _abscissa(result: Result, counts: Floats, usable: Array) -> tuple[str, Floats]:
    """Return the name and the values of the phase to fit against: a scan that either method follows, or else θ."""
    scan = result.scan
    if scan is not None:
        x = np.where(usable, -scan if result.choices.flip else scan, np.nan)
        if np.isfinite(x).sum() >= _FEWEST_SHOTS and (
            result.follows_scan
            or not has_fringe(result)
            or _fit_fringe(_share(counts, _sides(counts, x), x), x)[0].phase_noise < _FOLLOWS_SCAN
        ):
            return "scan", x
    if not has_fringe(result):
        raise PSPRError("This result has no fringe, so the boxes have no phase to follow; name the scanned column.")
    x = np.where(usable, result.theta, np.nan)
    if np.isfinite(x).sum() < _FEWEST_SHOTS:
        raise PSPRError(f"Comparing with the boxes needs {_FEWEST_SHOTS} shots with atoms and a phase; record more.")
    return "θ", x


def _design(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), np.cos(x), -np.sin(x)])


def _sides(counts: Floats, x: Floats) -> Floats:
    """Return 1 for each port in phase with the first of the strongest, −1 for one opposite to it, and else 0."""
    known = np.isfinite(x)
    _, real, imaginary = np.linalg.lstsq(_design(x[known]), counts[:, known].T)[0]
    phasors = real + 1j * imaginary
    if len(phasors) == 2:  # however washed out their fringes are
        return np.array([1.0, -1.0])
    strongest = phasors[np.argmax(np.abs(phasors) >= np.abs(phasors).max() / 2)]
    agreement = np.cos(np.angle(phasors) - np.angle(strongest))
    return np.asarray(np.sign(agreement) * (np.abs(agreement) > _IN_LINE))


def _share(counts: Floats, sides: Floats, x: Floats) -> Floats:
    """Return N₁ / (N₁ + N₂) for each shot, or without an opposite port N₁ over twice its mean."""
    first = np.where(np.isfinite(x), counts[sides > 0].sum(axis=0), np.nan)
    total = counts[sides != 0].sum(axis=0) if (sides < 0).any() else 2 * np.nanmean(first)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(first / total)


def _fit_fringe(signal: Floats, x: Floats) -> tuple[Fringe, Floats]:
    """Return the least-squares cosine, and each fitted shot's part (shots,) of the squared phase noise."""
    known = np.isfinite(x)
    design = _design(x[known])
    factors = np.linalg.lstsq(design, signal[known])[0]
    residuals = signal[known] - design @ factors
    mean, real, imaginary = factors.tolist()
    amplitude = max(np.hypot(real, imaginary), 1e-100)
    phase = float(np.arctan2(imaginary, real))
    weights = np.sin(x[known] + phase) ** 2
    shots = len(residuals)
    errors = (residuals / amplitude) ** 2 * weights / np.mean(weights**2) * shots / (shots - 3)
    noise = float(np.sqrt(errors.mean()))
    gradient = np.array([-amplitude / mean, real / amplitude, imaginary / amplitude]) / mean
    fringe = Fringe(
        signal=signal,
        mean=mean,
        contrast=float(amplitude / mean),
        contrast_std=float(np.linalg.norm(gradient @ np.linalg.pinv(design) * residuals)),
        phase=phase,
        phase_noise=noise,
        phase_noise_std=float(errors.std() / np.sqrt(shots) / (2 * noise or 1)),
    )
    return fringe, errors


def _spatial_fringe(
    result: Result, ports: Sequence[Population], x: Floats, against: str, boxes: Fringe, box_errors: Floats
) -> tuple[Fringe, Winner]:
    """Return the spatial method's fringe, in step with that of the boxes, and the method that has the lower noise."""
    contrast = np.average([port.pixel_contrast for port in ports], weights=[port.mean for port in ports])
    signal = np.where(np.isfinite(x), boxes.mean * (1 + contrast * np.cos(result.theta + boxes.phase)), np.nan)
    spatial, errors = _fit_fringe(signal, x)
    if against == "θ":
        bar = float(np.sqrt(np.mean(result.theta_std[np.isfinite(x)] ** 2)))
        spatial = replace(spatial, contrast_std=np.nan, phase_noise=bar, phase_noise_std=np.nan)
        # The scatter holds θ's error too, so only one of over twice that error proves the boxes' own to be larger.
        is_worse = boxes.phase_noise - _SIGMAS * boxes.phase_noise_std > 2 * bar
        if is_worse or not _is_visible(boxes):
            return spatial, "spatial"
        return spatial, "undecided" if spatial.contrast > _WORTHWHILE * boxes.contrast else "neither"
    # The same shots enter both, so the noise that they share drops out. Squares would let one outlier hide the rest.
    excess = np.sqrt(box_errors) - np.sqrt(errors)
    ratio = boxes.phase_noise / max(spatial.phase_noise, 1e-100)
    if not _is_visible(boxes):
        return spatial, "spatial"
    if abs(excess.mean()) < _SIGMAS * excess.std() / np.sqrt(len(excess)) or 1 / _WORTHWHILE < ratio < _WORTHWHILE:
        return spatial, "neither"
    if (ratio > 1) != (excess.mean() > 0):  # one has the lower RMS, and the other the better typical shot
        return spatial, "neither"
    return spatial, "spatial" if ratio > 1 else "boxes"


def _is_visible(fringe: Fringe) -> bool:
    return fringe.contrast > _SIGMAS * fringe.contrast_std


def _noise(fringe: Fringe) -> str:
    """Return the phase noise with its error, as in "12.3 ± 0.6 mrad"."""
    if not fringe.phase_noise_std > 1e-7:
        return milliradians(fringe.phase_noise)
    places = max(-int(np.floor(np.log10(1e3 * fringe.phase_noise_std))), 0)
    return f"{1e3 * fringe.phase_noise:.{places}f} ± {1e3 * fringe.phase_noise_std:.{places}f} mrad"
