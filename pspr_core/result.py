"""What an analysis gives."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ._blocks.bands import by_bands, precisely_by_bands
from .arrays import Array, CloudMap, Flags, Floats, find_clouds
from .choices import Choices
from .decomposition import Decomposition
from .errors import PSPRError
from .fit import Fit
from .io.atomic import atomic_write
from .io.result_file import container, schema
from .io.result_file.migrations import FORMAT_VERSION, migrated
from .io.result_file.plausibility import plausible
from .method import Alignment, Ellipse, align, angle_difference, spatial_phase, wrap
from .quality.budget import Disturbance
from .quality.health import Health
from .quality.leftovers import component_strengths
from .quality.plane import Plane
from .quality.scan import SCAN_DOUBT, scan_doubts
from .quality.verdict import NO_FRINGE, Verdict, milliradians, pair_name
from .refinement import Refinement
from .shot_table import shot_dataframe, shot_figures
from .wording import counted, dimensions, listing, summary_html

if TYPE_CHECKING:
    import pandas

_FLOAT32_PI = np.nextafter(np.float32(np.pi), np.float32(0))  # the nearest one is past π


@dataclass(frozen=True, eq=False)
class Result:
    """The phases and maps of I(i, x, y) = A + B·cos(θ(i) + γ(x, y)).

    Phases are radians in [−π, π). Per-shot arrays have one entry for each input frame, and maps cover the
    chosen region at the chosen binning. Names that begin with an underscore are not for use outside PSPR.

    Attributes
    ----------
    pair : the two components, counted from 1. Of a mix, they are the two that have most of it.
    mix : (2, components), the weights that give each shot's point from its coefficients; None for a plain pair.
    verdict : "good", "doubtful" or "no fringe", with `verdict.reasons`.
    health : the paper's two health figures, for the stack and for each shot.
    refinement : each shot's terms and what changed, if the refined method was used.
    budget : what limits θ: the noise, and then each disturbance that was found.
    version : the version of PSPR that made the result.
    """

    decomposition: Decomposition
    choices: Choices
    pair: tuple[int, int]
    verdict: Verdict
    health: Health
    refinement: Refinement | None
    budget: tuple[Disturbance, ...]
    version: str
    _ellipse: Ellipse | None  # for the pair in ascending order
    _fit: Fit
    _shear: Floats
    mix: Floats | None = None

    def __post_init__(self) -> None:
        if self.refinement:
            object.__setattr__(self, "refinement", replace(self.refinement, _sign=self._alignment.sign))

    @property
    def method(self) -> str:
        """The method that gave these numbers: "paper" also where a refinement was tried and failed."""
        return "refined" if self.refinement else "paper"

    @cached_property
    def theta(self) -> Floats:
        """Each shot's phase, NaN where the frame was left out."""
        return self._alignment.theta(self._fit.theta)

    @cached_property
    def gamma(self) -> Floats:
        """The spatial phase, NaN where it cannot be computed. Trust it only outside `mask`."""
        alignment = self._alignment
        gamma = precisely_by_bands(lambda fringe: alignment.gamma(spatial_phase(fringe)), self._fit.fringe)
        return gamma if gamma.dtype == float else np.clip(gamma, -_FLOAT32_PI, _FLOAT32_PI, out=gamma)

    @property
    def theta_std(self) -> Floats:
        return self._fit.theta_std

    @property
    def gamma_std(self) -> Floats:
        return self._fit.gamma_std

    @property
    def typical_theta_std(self) -> float:
        """The median error bar of θ in rad, which the verdict leads with."""
        return self._fit.typical_theta_std

    @property
    def typical_gamma_std(self) -> float:
        """The median error bar of γ in rad, with each pixel weighted by the fringe's power."""
        return self._fit.typical_gamma_std

    @property
    def residual_patterns(self) -> list[tuple[Floats, float]]:
        """The three strongest images that the model leaves unexplained, each with its strength.

        An image is in the data's unit, at the RMS size that it has in one shot. Its strength is its variance over the
        most that noise gives, so one of about 1 or less is only noise.
        """
        found = self.decomposition
        if self.refinement:
            coarse = self.refinement._residual_patterns.astype(found.mean.dtype)
            images = self.refinement._coarsening.enlarged(coarse, found.mean.shape)
            return list(zip(images, self.refinement._residual_strengths.tolist(), strict=True))
        found = self._plane.basis
        others = [index for index in range(len(found.components)) if index + 1 not in self.pair][:3]
        strengths = component_strengths(found)
        sizes = np.sqrt(found.variances).tolist()
        return [(found.components[index] * sizes[index], float(strengths[index])) for index in others]

    @property
    def background(self) -> Floats:
        """A, which is not the mean image unless the phases are spread evenly."""
        return self._fit.background

    @property
    def amplitude(self) -> Floats:
        """B."""
        return self._fit.amplitude

    @cached_property
    def contrast(self) -> Floats:
        """B / A, NaN where A is not positive. A camera's offset lowers it unless a dark frame was subtracted."""
        return by_bands(lambda b, a: b / np.where(a > 0, a, np.nan), self.amplitude, self.background)

    @cached_property
    def mask(self) -> Flags:
        """True where the signal is too weak to trust γ, and so everywhere if there is no fringe."""
        trusted = self._fit.trusted
        if self.verdict == NO_FRINGE or not trusted.any():
            return np.ones(trusted.shape, bool)
        strong = np.where(trusted, self.amplitude, 0)
        # Two neighbours must reach the peak, so that a hot pixel does not set it.
        peak = np.minimum(strong[:, 1:], strong[:, :-1]).max(initial=0) or strong.max()
        weak = strong < self.choices.mask_threshold * peak
        clouds, whole = self._clouds, (slice(0, weak.shape[0]), slice(0, weak.shape[1]))
        for index, cloud in enumerate(clouds.clouds):
            if cloud.is_faint:  # such as a loss channel, which is held against its own peak
                own = clouds.on_pixels(clouds.labels == index, whole)
                weak &= ~own | (strong < self.choices.mask_threshold * cloud.peak)
        return np.asarray(~trusted | weak)

    @cached_property
    def _clouds(self) -> CloudMap:
        return find_clouds(self.amplitude, self.gamma_std)

    @cached_property
    def flagged(self) -> Flags:
        """True for a shot whose health figures are past the run's thresholds, and for all if there is no fringe."""
        return self.health.thresholds.exceeded(self.health.shots) | (self.verdict == NO_FRINGE)

    @cached_property
    def _plane(self) -> Plane:
        found = self.decomposition
        return Plane.of_pair(found, self.pair) if self.mix is None else Plane.of_mix(found, self.mix)

    @property
    def pair_name(self) -> str:
        """As in "pc2/pc4", or "pc2/pc4 with others mixed in"."""
        return pair_name(self.pair, self.mix is not None)

    @property
    def points(self) -> Floats:
        """Each shot's two coefficients (frames, 2), of the pair or of the mix."""
        found = self.decomposition
        return found.points(self.pair) if self.mix is None else found.coefficients @ self.mix.T

    @property
    def ellipse(self) -> Ellipse | None:
        """The ellipse through `points`, turned so that its phase is θ."""
        if self._ellipse is None:
            return None
        order = [0, 1] if self.pair[0] < self.pair[1] else [1, 0]
        turned = self._ellipse.turned(self._alignment.sign, self._alignment.offset)
        return Ellipse(turned.centre[order], turned.axes[order])

    @property
    def scan(self) -> Floats | None:
        """The scanned phase in radians, if a per-shot column was chosen as such."""
        name, values = self.choices.scan, self.decomposition.values
        if name is None:
            return None
        numeric = [key for key, column in values.items() if column.dtype.kind == "f" and np.isfinite(column).any()]
        if name not in numeric:
            remedy = f"choose one of {', '.join(numeric)}" if numeric else "load a table of per-shot values"
            raise PSPRError(f"No per-shot column of numbers is called {name!r}; {remedy}.")
        return np.asarray(values[name] * self.choices.scan_factor)

    @property
    def knows_its_scan(self) -> bool:
        """False for a refinement that was made before this scan was named; `refine` then makes it anew."""
        return not self.refinement or self.refinement._scan == self.choices.scan_key

    @property
    def theta_minus_scan(self) -> Floats | None:
        """A flip says that the scan runs against the physical sign, so it flips the scan too."""
        return (
            None if self.scan is None else angle_difference(self.theta, -self.scan if self.choices.flip else self.scan)
        )

    def phase(self, frame: int) -> Floats:
        """The full phase θ + γ of one shot."""
        return wrap(self.theta[frame] + self.gamma)

    def rebuild(self, frame: int) -> Floats:
        """One shot's image from the model alone, with its terms if they were refined."""
        if self.refinement:
            return self.refinement.rebuild(self._fit, frame, self.decomposition.grid.binning)
        return np.asarray(self.background + np.nan_to_num(self.amplitude * np.cos(self.phase(frame))))

    def with_choices(self, choices: Choices) -> "Result":
        """The same fit under the choices that need no new one: sign, mask, scan, and those of the wavefront."""
        late = Choices.LATE if self.refinement else (*Choices.LATE, "motion")
        changed = replace(self, choices=replace(self.choices, **{name: getattr(choices, name) for name in late}))
        reasons = [reason for reason in self.verdict.reasons if not reason.startswith(SCAN_DOUBT)]
        if changed.scan is not None and choices.scan and self.verdict != NO_FRINGE:
            column = self.decomposition.values[choices.scan] * choices.scan_multiplier
            reasons[:0] = scan_doubts(changed.theta, column, choices.scan_unit)
        return replace(changed, verdict=Verdict(self.verdict, reasons))

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table of shots, with the columns of `pspr run --csv`."""
        return shot_dataframe(self._shot_columns, self.decomposition.values)

    def __repr__(self) -> str:
        facts = self._facts
        return f"<Result: {'; '.join(filter(None, (facts[name] for name in ('Verdict', 'Run', 'Method', 'Errors'))))}>"

    def _repr_html_(self) -> str:
        return summary_html("PSPR result", self._facts)

    @property
    def _facts(self) -> dict[str, str]:
        found = self.decomposition
        left_out = f", {np.sum(~found.kept)} left out" if not found.kept.all() else ""
        errors = f"θ ± {milliradians(self.typical_theta_std)}, γ ± {milliradians(self.typical_gamma_std)}"
        return {
            "Verdict": str(self.verdict),
            "Run": f"{counted(len(found.kept), 'shot')} of {dimensions(found.grid.shape)} pixels{left_out}",
            "Method": f"{self.method} method on {self.pair_name}",
            "Errors": "" if self.verdict == NO_FRINGE else errors,
            "Reasons": " ".join(self.verdict.reasons),
            "Source": listing(found.source.paths, 3),
        }

    @property
    def _shot_columns(self) -> dict[str, Array]:
        """The verdict is in every row, so that no copied part goes without it."""
        found = self.decomposition
        columns = shot_figures(
            found.names,
            self.theta,
            self.theta_std,
            self.flagged,
            ~found.kept,
            self.health.shots,
            self.points,
        )
        columns["verdict"] = np.full(len(found.kept), str(self.verdict))
        if self.refinement:
            columns |= self.refinement.columns
        if self.theta_minus_scan is not None:
            columns["theta_minus_scan"] = self.theta_minus_scan
        return columns

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a result file, atomically. `load_result` reads it back whole."""
        with atomic_write(path) as file:
            container.write(file, *_file_content(self))

    @cached_property
    def _alignment(self) -> Alignment:
        """From the default sign and offset to the user's."""
        scan, theta = self.scan, self._fit.theta
        fixed = align(theta, scan) if scan is not None and np.isfinite(theta + scan).any() else Alignment()
        return Alignment(-fixed.sign, -fixed.offset) if self.choices.flip else fixed


def result_file_bytes(result: Result) -> int:
    return container.stored_bytes(*_file_content(result))


def _file_content(result: Result) -> tuple[dict[str, object], dict[str, Floats], container.Group]:
    attributes: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "software": f"PSPR {result.version}",
        "pair": result.pair,
        "method": result.method,
        "verdict": str(result.verdict),
        "reasons": "\n".join(result.verdict.reasons),
    }
    return attributes, {name: getattr(result, name) for name in schema.ANSWERS}, schema.ANALYSIS.write(result)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file that `Result.save` wrote, in this or any earlier version.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Result
        Whole, with the same numbers. A result file holds no raw images.

    Examples
    --------
    >>> pspr_core.analyze(pspr_core.simulate(images=50).images).save("run.h5")
    >>> pspr_core.load_result("run.h5").theta.shape
    (50,)
    """
    path = Path(path)
    if not path.is_file():
        raise PSPRError(f"There is no file {path.name}; check the path.")
    if not container.is_result_file(path):
        raise PSPRError(f"{path.name} is not a whole PSPR result file; export it again, or make one with `pspr run`.")
    try:
        if (version := container.read_version(path)) > FORMAT_VERSION:
            raise PSPRError(f"{path.name} was written by a newer PSPR; upgrade to open it.")
        result = Result(**plausible(path.name, schema.ANALYSIS.read(migrated(container.read_analysis(path), version))))
        _check_shapes(result)
    except PSPRError:
        raise
    except Exception as error:  # a damaged file fails in as many ways as it has bytes
        raise PSPRError(f"{path.name} is damaged; export it again, or make it anew with `pspr run`.") from error
    return result


def _check_shapes(result: Result) -> None:
    found = result.decomposition
    per_shot = [result.theta, result.theta_std, result.flagged, found.kept, result.points]
    fit, weights = result._fit, found.mean if found.weights is None else found.weights
    maps = [fit.fringe, fit.gamma_std, fit.background, found.mean, found.pixel_variance, weights, *found.components]
    if {len(values) for values in [*per_shot, *found.values.values()]} != {len(found.names)}:
        raise ValueError("shots")
    if {values.shape for values in maps} != {found.grid.shape}:
        raise ValueError("maps")
