"""Each image with its colours and labels, whatever draws it. Row 0 is at the top."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pspr_core import CleaningStep, Comparison, Decomposition, Grid, Result, Series, Wavefront, ZernikeFit
from pspr_core._engine import bin_pixels
from pspr_core.physics import PISTON, noll_number, zernike_name
from pspr_core.result import has_fringe
from pspr_core.types import Array, Box

from ..details.closeups import pixel_scatter, port_residuals, ports_without, scaled_component, unwrapped_ports
from ..details.components import corrected_images
from ..details.phase_views import clear_span, phase_in_view
from ..details.summaries import stray_level
from ..formatting import percent, phase_unit, significant
from ..state.display import IMAGE_ZOOM, Window

_HIGHEST_CONTRAST = 1.2  # on the colour scale; more than 1 is noise, or a background that was subtracted too well
_NOISE_STRENGTH = 1.15  # a pattern of pure noise has 1, give or take a tenth
_COLOUR_QUANTILES = (0.001, 0.999)  # a few hot pixels must not set the colour scale
_COLOUR_SAMPLE = 16_000  # pixels, enough for those quantiles
_PHASE_KEYS_AND_TITLES = {
    "wrapped": ("phase", "Phase map γ"),
    "unwrapped": ("phase_unwrapped", "Phase map γ unwrapped"),
    "less piston": ("phase_less_piston", "Phase map γ, offset removed"),
    "less tilt": ("phase_less_tilt", "Phase map γ, tilt removed"),
}


@dataclass(frozen=True, eq=False)
class Map:
    """`values` cover `grid` and are NaN where masked. `palette` is a key of `style.PALETTES`.

    `wraps` marks a wrapped phase, and `pixel_size` is a camera pixel's in µm. A view opens on the user's `window`, or
    else zoomed to `focus`. The user's colours are saved under `key`, which must stay when the title is reworded.
    """

    key: str
    title: str
    values: Array
    grid: Grid
    palette: str
    low: float
    high: float
    unit: str
    wraps: bool = False
    pixel_size: float | None = None
    focus: Box | None = None
    window: Window | None = None

    @property
    def zoom_name(self) -> str:
        """The key of the saved zoom, which all maps of one region share."""
        return IMAGE_ZOOM + "_".join(map(str, self.grid.region))

    @property
    def in_sight(self) -> Window:
        """What a view opens on. Without a window, the least that has the map's shape and holds the focus."""
        if self.window:
            return self.window
        whole, wanted = np.reshape(self.grid.region, (2, 2)), np.reshape(self.focus or self.grid.region, (2, 2))
        sizes = np.ptp(whole, axis=1) * min(np.max(np.ptp(wanted, axis=1) / np.ptp(whole, axis=1)), 1)
        top, left = np.clip(wanted.mean(axis=1) - sizes / 2, whole[:, 0], whole[:, 1] - sizes) - 0.5
        return float(left), float(left + sizes[1]), float(top + sizes[0]), float(top)

    @property
    def edges(self) -> tuple[float, float, float, float]:
        """(top, bottom, left, right) in camera pixels, whose centres are whole numbers."""
        top, bottom, left, right = self.grid.region
        return top - 0.5, bottom - 0.5, left - 0.5, right - 0.5

    def cropped(self, box: Box | None) -> "Map":
        """The part within a box of camera pixels, if there is one."""
        part = self.grid.slices(box or self.grid.region)
        if not self.values[part].size:
            return self
        return replace(self, values=self.values[part], grid=replace(self.grid, region=self.grid.box(*part)))

    def reduced(self, most_pixels: int) -> "Map":
        """At no more than about this many pixels, for a screen that cannot show more."""
        step = self.step_for(most_pixels)
        if step == 1:
            return self
        grid = self.grid.coarser(step)
        if self.wraps:  # a mean across the wrap would be a phase that is not there
            values = self.values[step // 2 :: step, step // 2 :: step][: grid.shape[0], : grid.shape[1]]
        else:
            values = bin_pixels(self.values, step, np.float32)
        return replace(self, values=values, grid=grid)

    def in_frame(self, most_pixels: int) -> "Map":
        """Only what is `in_sight`, for a picture that cannot be zoomed."""
        left, right, bottom, top = np.add(self.in_sight, 0.5).round().astype(int).tolist()
        return replace(self.cropped((top, bottom, left, right)).reduced(most_pixels), focus=None, window=None)

    def detail(self, most_pixels: int) -> Box | None:
        """The part in sight, in whole pixels of the `reduced` map, if it can be shown finer than that."""
        step = self.step_for(most_pixels)
        left, right, bottom, top = np.add(self.in_sight, 0.5)
        coarse = self.grid.coarser(step) if step > 1 else self.grid
        reach = coarse.binning / 2
        rows, columns = coarse.slices((top - reach, bottom + reach, left - reach, right + reach))
        box = coarse.box(rows, columns)
        return box if self.cropped(box).step_for(most_pixels) < step else None

    def patches(self, most_pixels: int) -> list["Map"]:
        """What is in sight at the finest resolution that a screen needs, and the rest of the `reduced` map round it."""
        coarse, box = self.reduced(most_pixels), self.detail(most_pixels)
        if box is None:
            return [coarse]
        (top, bottom, left, right), (first, last, start, end) = box, coarse.grid.region
        around = (
            (first, top, start, end),
            (bottom, last, start, end),
            (top, bottom, start, left),
            (top, bottom, right, end),
        )
        rest = [coarse.cropped(side) for side in around if side[0] < side[1] and side[2] < side[3]]
        return [self.cropped(box).reduced(most_pixels), *rest]

    def step_for(self, most_pixels: int) -> int:
        return int(min(np.ceil(np.sqrt(self.values.size / most_pixels)), *self.values.shape))


def linear(key: str, title: str, values: Array, grid: Grid, unit: str, from_zero: bool = False) -> Map:
    low, high = _span(values)
    low = 0 if from_zero else low
    return Map(key, title, values, grid, "linear", low, high if high > low else low + 1, unit)


def diverging(key: str, title: str, values: Array, grid: Grid, unit: str) -> Map:
    reach = max(map(abs, _span(values))) or 1.0
    return Map(key, title, values, grid, "diverging", -reach, reach, unit)


def cyclic(key: str, title: str, values: Array, grid: Grid) -> Map:
    return Map(key, title, values, grid, "cyclic", -np.pi, np.pi, "rad", wraps=True)


def length_unit(grid: Grid, pixel_size: float | None) -> tuple[str, float]:
    """The unit of a map's axes, and a camera pixel's length in it."""
    if not pixel_size:
        return "px", 1.0
    is_small = max(grid.camera_shape) * pixel_size < 1000
    return ("µm", pixel_size) if is_small else ("mm", pixel_size / 1000)


def shape_in_words(aspect: float) -> str:
    """Which layout suits images of this width over height."""
    return "wide" if aspect > 1.3 else "square" if aspect > 0.7 else "tall"


def trusted(result: Result, values: Array) -> Array:
    return np.where(result.mask, np.nan, values)


def signal_unit(decomposition: Decomposition) -> str:
    return "OD" if decomposition.source.options.get("absorption") else "counts"


def mean_map(decomposition: Decomposition) -> Map:
    return linear("mean", "Mean image", decomposition.mean, decomposition.grid, signal_unit(decomposition))


def whole_frame_map(decomposition: Decomposition, frame: Array) -> Map:
    grid = Grid.within(decomposition.grid.camera_shape, None, 1)
    return linear("whole_frame", "Whole frame", frame, grid, signal_unit(decomposition))


def component_map(decomposition: Decomposition, number: int) -> Map:
    title = f"pc{number} · {percent(decomposition.explained_variance[number - 1])}"
    values = scaled_component(decomposition, number)
    drawn = diverging(f"component_{number}", title, values, decomposition.grid, signal_unit(decomposition))
    return replace(drawn, palette="stretched")


def corrected_maps(result: Result) -> list[Map]:
    found = result.decomposition
    drawn = (
        diverging(f"corrected_{part}", f"B {part} γ", values, found.grid, signal_unit(found))
        for part, values in zip(("cos", "sin"), corrected_images(result), strict=True)
    )
    return [replace(one, palette="stretched") for one in drawn]


def phase_map(result: Result, view: str = "wrapped") -> Map:
    phase = phase_in_view(result, view)
    grid = result.decomposition.grid
    key, title = _PHASE_KEYS_AND_TITLES[view]
    if view == "wrapped":
        return cyclic(key, title, phase, grid)
    low, high = clear_span(phase, result)
    if view == "unwrapped":
        return Map(key, title, phase, grid, "linear", low, high, "rad")
    reach = max(-low, high)
    return Map(key, title, phase, grid, "diverging", -reach, reach, "rad")


def error_map(result: Result) -> Map:
    values = trusted(result, 1e3 * result.gamma_std)
    return linear("phase_error", "Error bar of γ", values, result.decomposition.grid, "mrad", from_zero=True)


def contrast_map(result: Result) -> Map:
    values = trusted(result, result.contrast)
    level = stray_level(result)
    title = f"Contrast, lowered by a background of {level:.3g}" if level else "Contrast"
    drawn = linear("contrast", title, values, result.decomposition.grid, "B / A", from_zero=True)
    return replace(drawn, high=min(drawn.high, _HIGHEST_CONTRAST))


def background_map(result: Result) -> Map:
    unit = signal_unit(result.decomposition)
    return linear("background", "Background A", result.background, result.decomposition.grid, unit)


def amplitude_map(result: Result) -> Map:
    found = result.decomposition
    return linear("amplitude", "Amplitude B", result.amplitude, found.grid, signal_unit(found), from_zero=True)


def unwrapped_map(fits: Sequence[ZernikeFit], in_waves: bool = False, removed: Collection[int] = ()) -> Map:
    """Less the terms with these Noll numbers, and always less the piston, so that ports π apart share one scale."""
    terms = [term for term in fits[0].coefficients if term != PISTON and noll_number(term) in removed]
    less = zernike_name(terms[0]) if len(terms) == 1 else f"{len(terms)} terms"
    (values, grid), (unit, scale) = ports_without(fits, [PISTON, *terms]), phase_unit(in_waves)
    title = f"γ, offset and {less} removed" if terms else "γ, offset removed"
    return diverging("wavefront", title, scale * values, grid, unit)


def wavefront_map(fits: Sequence[Wavefront]) -> Map:
    return diverging("wavefront", "γ, offset removed", *unwrapped_ports(fits), "rad")


def wavefront_residual_map(fits: Sequence[Wavefront | ZernikeFit]) -> Map:
    values, grid = port_residuals(fits)
    fitted = f"order {fits[0].order}" if isinstance(fits[0], ZernikeFit) else "six terms"
    return diverging("wavefront_residual", f"Left after the fit, to {fitted}", 1e3 * values, grid, "mrad")


def series_map(series: Series, index: int) -> Map | None:
    """One result's γ, in the offset of the first so that only the shape changes from map to map."""
    result = series.results[index]
    if not has_fringe(result):
        return None
    gamma = series.difference(index, first_with_fringe(series)).gamma
    return cyclic("series_phase", f"γ: {series.labels[index]}", trusted(result, gamma), result.decomposition.grid)


def series_difference_map(series: Series, index: int, reference: int) -> Map | None:
    if index == reference:
        return None
    title, grid = f"Difference: less {series.labels[reference]}", series.results[index].decomposition.grid
    return difference_map("series_difference", title, series.difference(index, reference), grid)


def difference_map(key: str, title: str, comparison: Comparison, grid: Grid) -> Map | None:
    if comparison.difference is None:
        return None
    reach = comparison.clear_reach
    return Map(key, title, comparison.difference, grid, "diverging", -reach, reach, "rad")


def in_sign_of_first(second: Map, comparison: Comparison, is_wrapped: bool) -> Map:
    """Return the second run's phase map in the first's sign, and if it is wrapped also in its offset."""
    if is_wrapped:
        return replace(second, key="aligned_phase", values=trusted(comparison.results[1], comparison.gamma))
    if comparison.sign > 0:
        return second
    return replace(second, values=-second.values, low=-second.high, high=-second.low)


def first_with_fringe(series: Series) -> int:
    return next((index for index, result in enumerate(series.results) if has_fringe(result)), 0)


def cleaning_maps(found: Decomposition, step: CleaningStep | None) -> tuple[Map, Map]:
    """Before and after a step, in the same colours. Without one, the mean image and the pixels' scatter."""
    unit = signal_unit(found)
    if step is None:
        scatter = linear("pixel_std", "Each pixel's standard deviation", pixel_scatter(found), found.grid, unit)
        return mean_map(found), scatter
    top, bottom, left, _ = step.box
    binning = (bottom - top) // len(step.after)
    rows, columns = (size * binning for size in step.after.shape)
    grid = Grid(found.grid.camera_shape, (top, top + rows, left, left + columns), binning)
    after = linear("after_cleaning", f"After: {step.shown}", step.after, grid, unit)
    if step.name == "offset":
        return linear("before_cleaning", f"Before: {step.shown}", step.before, grid, unit), after
    return replace(after, key="before_cleaning", title=f"Before: {step.shown}", values=step.before), after


def residual_pattern_maps(result: Result) -> list[Map]:
    found = result.decomposition
    return [
        diverging(
            f"residual_pattern_{number}",
            f"Residual pattern {number}: "
            + (f"{significant(strength, 2)} times the noise" if strength > _NOISE_STRENGTH else "only noise"),
            pattern,
            found.grid,
            signal_unit(found),
        )
        for number, (pattern, strength) in enumerate(result.residual_patterns, 1)
    ]


def _span(values: Array) -> tuple[float, float]:
    """The range of the values, less a few hot pixels."""
    sample = values.ravel()[:: values.size // _COLOUR_SAMPLE | 1]  # an odd step, or it might keep to a few columns
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return 0.0, 0.0
    low, high = np.quantile(sample, _COLOUR_QUANTILES)
    return float(low), float(high)
