"""What an analysis gives."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from ._engine.bands import by_bands, precisely_by_bands
from ._engine.clouds import CloudMap, find_clouds
from .alignment import Alignment, align, angle_difference, wrap
from .choices import Choices
from .decomposition import Decomposition
from .errors import PSPRError
from .findings import NO_FRINGE, Verdict
from .fit import Fit
from .method import Ellipse, spatial_phase
from .quality.health import Health
from .quality.leftovers import component_strengths
from .quality.logged_values import SCAN_CODES, scan_findings
from .quality.noise import Disturbance
from .quality.plane import Plane
from .types import Flags, Floats
from .wording import counted, dimensions, listing, milliradians, pair_name, summary_html

if TYPE_CHECKING:
    import pandas

    from .refinement import Refinement

__version__ = version("pspr")

_FLOAT32_PI = np.nextafter(np.float32(np.pi), np.float32(0))  # the nearest one is past π


@dataclass(frozen=True, eq=False)
class Result:
    """The phases and maps of I(i, x, y) = A + B·cos(θ(i) + γ(x, y)).

    Phases are radians in [−π, π). Per-shot arrays have one entry for each input frame, and maps cover the
    chosen region at the chosen binning. docs/library.md lists the attributes that later releases keep.

    Attributes
    ----------
    pair : the two components, counted from 1. Of a mix, they are the two that have most of it.
    mix : (2, components), the weights that give each shot's point from its coefficients; None for a plain pair.
    verdict : "good", "doubtful" or "no fringe", with `verdict.findings`.
    health : the paper's two health figures, for the stack and for each shot.
    refinement : each shot's terms and what changed, if the refined method was used.
    budget : what limits θ: the noise, and then each disturbance that was found.
    version : the version of PSPR that made the result.
    fitted_ellipse, fit : in the default sign and offset, and for the pair in ascending order.
    shear : (2, 2), the covariance of the parts of γ's error that go as cos 2γ and sin 2γ.
    """

    decomposition: Decomposition
    choices: Choices
    pair: tuple[int, int]
    verdict: Verdict
    health: Health
    refinement: "Refinement | None"
    budget: tuple[Disturbance, ...]
    version: str
    fitted_ellipse: Ellipse | None
    fit: Fit
    shear: Floats
    mix: Floats | None

    def __post_init__(self) -> None:
        if self.refinement:
            object.__setattr__(self, "refinement", replace(self.refinement, sign=self.alignment.sign))

    @property
    def method(self) -> str:
        """The method that gave these numbers: "paper" also where a refinement was tried and failed."""
        return "refined" if self.refinement else "paper"

    @cached_property
    def theta(self) -> Floats:
        """Each shot's phase, NaN where the frame was left out."""
        return self.alignment.theta(self.fit.theta)

    @cached_property
    def gamma(self) -> Floats:
        """The spatial phase, NaN where it cannot be computed. Trust it only outside `mask`."""
        alignment = self.alignment
        gamma = precisely_by_bands(lambda fringe: alignment.gamma(spatial_phase(fringe)), self.fit.fringe)
        return gamma if gamma.dtype == float else np.clip(gamma, -_FLOAT32_PI, _FLOAT32_PI, out=gamma)

    @property
    def theta_std(self) -> Floats:
        return self.fit.theta_std

    @property
    def gamma_std(self) -> Floats:
        return self.fit.gamma_std

    @property
    def typical_theta_std(self) -> float:
        """The median error bar of θ in rad."""
        return self.fit.typical_theta_std

    @property
    def typical_gamma_std(self) -> float:
        """The median error bar of γ in rad, with each pixel weighted by the fringe's power."""
        return self.fit.typical_gamma_std

    @property
    def residual_patterns(self) -> list[tuple[Floats, float]]:
        """The three strongest images that the model leaves unexplained, each with its strength.

        An image is in the data's unit, at the RMS size that it has in one shot. Its strength is its variance over the
        most that noise gives, so one of about 1 or less is only noise.
        """
        found = self.decomposition
        if self.refinement:
            coarse = self.refinement.residual_patterns.astype(found.mean.dtype)
            images = self.refinement.coarsening.enlarged(coarse, found.mean.shape)
            return list(zip(images, self.refinement.residual_strengths.tolist(), strict=True))
        found = self.plane.basis
        others = [index for index in range(len(found.components)) if index + 1 not in self.pair][:3]
        strengths = component_strengths(found)
        sizes = np.sqrt(found.variances).tolist()
        return [(found.components[index] * sizes[index], float(strengths[index])) for index in others]

    @property
    def background(self) -> Floats:
        """The map of A, which is not the mean image unless the phases are spread evenly."""
        return self.fit.background

    @property
    def amplitude(self) -> Floats:
        """The map of B."""
        return self.fit.amplitude

    @cached_property
    def contrast(self) -> Floats:
        """B / A, NaN where A is not positive. A camera's offset lowers it unless a dark frame was subtracted."""
        return by_bands(lambda b, a: b / np.where(a > 0, a, np.nan), self.amplitude, self.background)

    @cached_property
    def mask(self) -> Flags:
        """True where the signal is too weak to trust γ, and so everywhere if there is no fringe."""
        trusted = self.fit.trusted
        if self.verdict == NO_FRINGE or not trusted.any():
            return np.ones(trusted.shape, bool)
        strong = np.where(trusted, self.amplitude, 0)
        # Two neighbours must reach the peak, so that a hot pixel does not set it.
        peak = np.minimum(strong[:, 1:], strong[:, :-1]).max(initial=0) or strong.max()
        weak = strong < self.choices.mask_threshold * peak
        clouds = self.clouds
        whole = slice(0, weak.shape[0]), slice(0, weak.shape[1])
        for index, cloud in enumerate(clouds.clouds):
            if cloud.is_faint:  # such as a loss channel, which is held against its own peak
                own = clouds.on_pixels(clouds.labels == index, whole)
                weak &= ~own | (strong < self.choices.mask_threshold * cloud.peak)
        return np.asarray(~trusted | weak)

    @cached_property
    def clouds(self) -> CloudMap:
        return find_clouds(self.amplitude, self.gamma_std)

    @cached_property
    def flagged(self) -> Flags:
        """True for a shot whose health figures are past the run's thresholds, and for all if there is no fringe."""
        return self.health.thresholds.exceeded(self.health.shots) | (self.verdict == NO_FRINGE)

    @cached_property
    def plane(self) -> Plane:
        found = self.decomposition
        return Plane.of_pair(found, self.pair) if self.mix is None else Plane.of_mix(found, self.mix)

    @property
    def pair_name(self) -> str:
        """The pair's name, as in "pc2/pc4", or "pc2/pc4 with others mixed in"."""
        return pair_name(self.pair, self.mix is not None)

    @property
    def points(self) -> Floats:
        """Each shot's two coefficients (frames, 2), of the pair or of the mix."""
        found = self.decomposition
        return found.points(self.pair) if self.mix is None else found.coefficients @ self.mix.T

    @property
    def ellipse(self) -> Ellipse | None:
        """The ellipse through `points`, turned so that its phase is θ."""
        if self.fitted_ellipse is None:
            return None
        order = [0, 1] if self.pair[0] < self.pair[1] else [1, 0]
        turned = self.fitted_ellipse.turned(self.alignment.sign, self.alignment.offset)
        return Ellipse(turned.centre[order], turned.axes[order])

    @property
    def scan(self) -> Floats | None:
        """The scanned phase in radians, if a per-shot column was chosen as such."""
        name = self.choices.scan
        values = self.decomposition.values
        if name is None:
            return None
        numeric = [key for key, column in values.items() if column.dtype.kind == "f" and np.isfinite(column).any()]
        if name not in numeric:
            remedy = f"choose one of {', '.join(numeric)}" if numeric else "load a table of per-shot values"
            raise PSPRError(f"No per-shot column of numbers is called {name!r}; {remedy}.")
        return np.asarray(values[name] * self.choices.scan_factor)

    @property
    def follows_scan(self) -> bool:
        """True if a scan was named and θ follows it, so that the sign and offset are the physical ones."""
        return self.scan is not None and self.verdict != NO_FRINGE and not self.verdict.finding(*SCAN_CODES)

    @property
    def knows_its_scan(self) -> bool:
        """False for a refinement that was made before this scan was named; `refine` then makes it anew."""
        return not self.refinement or self.refinement.scan_key == self.choices.scan_key

    @property
    def theta_minus_scan(self) -> Floats | None:
        """θ minus the scan in rad, or None. A flip reverses the scan too, as it then runs against the physical sign."""
        return (
            None if self.scan is None else angle_difference(self.theta, -self.scan if self.choices.flip else self.scan)
        )

    def phase(self, frame: int) -> Floats:
        """Return the map of the full phase θ + γ of one shot."""
        return wrap(self.theta[frame] + self.gamma)

    def rebuild(self, frame: int) -> Floats:
        """Return one shot's image from the model alone, with its terms if they were refined."""
        if self.refinement:
            return self.refinement.rebuild(self.fit, frame, self.decomposition.grid.binning)
        return np.asarray(self.background + np.nan_to_num(self.amplitude * np.cos(self.phase(frame))))

    def with_choices(self, choices: Choices) -> "Result":
        """Return the same fit under the choices that need no new one: sign, mask, scan, and those of the wavefront."""
        late = Choices.LATE if self.refinement else (*Choices.LATE, "motion")
        changed = replace(self, choices=replace(self.choices, **{name: getattr(choices, name) for name in late}))
        findings = self.verdict.without(*SCAN_CODES).findings
        if changed.scan is not None and choices.scan and self.verdict != NO_FRINGE:
            column = self.decomposition.values[choices.scan] * choices.scan_multiplier
            findings = (*scan_findings(changed.theta, column, choices.scan_unit), *findings)
        return replace(changed, verdict=Verdict(findings))

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the table of shots, with the columns of `pspr run --csv` but for the populations."""
        from .physics import result_columns, shot_dataframe

        return shot_dataframe(result_columns(self), self.decomposition.values)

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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a result file, atomically. `load_result` reads it back whole."""
        from .io import save_result

        save_result(self, path)

    @cached_property
    def alignment(self) -> Alignment:
        """The change from the default sign and offset to the user's."""
        scan = self.scan
        theta = self.fit.theta
        fixed = align(theta, scan) if scan is not None and np.isfinite(theta + scan).any() else Alignment()
        return Alignment(-fixed.sign, -fixed.offset) if self.choices.flip else fixed


def has_fringe(result: Result | None) -> bool:
    """Return whether there is a result whose phases mean anything."""
    return result is not None and result.verdict != NO_FRINGE
