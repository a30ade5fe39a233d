"""An earlier result's settings, carried over to a new run of the same apparatus."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from pspr_core import Choices, Grid, Limits, Preview, PSPRError, Result, Stack, preview
from pspr_core.types import Box, Progress, silent
from pspr_core.wording import dimensions

from .formatting import box_in_words

# What is carried over, and its name in a sentence. The pair, the mix and the excluded shots belong to one run.
_READING = {
    "match": "name pattern",
    "table": "log",
    "dark": "dark frame",
    "frame_axis": "frame axis",
    "dataset": "dataset",
    "split": "split",
    "roles": "roles",
    "absorption": "absorption",
}  # in the order in which they are given up
_CHOICES = {
    "region": "region",
    "binning": "binning",
    "components": "components",
    "method": "method",
    "motion": "motion",
    "skip_cleaning": "skipped cleaning",
    "atom_boxes": "boxes round the atoms",
    "saturation": "saturation",
    "offset": "camera offset",
    "mask_threshold": "mask",
    "flip": "reversed sign",
    "scan": "scan",
    "scan_unit": "scan unit",
    "scan_multiplier": "scan multiplier",
    "ports": "ports",
    "pixel_size": "pixel size",
    "k_eff": "k_eff",
    "pulse_separation": "T",
    "apertures": "apertures",
    "zernike_order": "Zernike order",
}
_NAMES = _READING | _CHOICES
_UNITS = {"pixel_size": " µm", "k_eff": " rad/m", "pulse_separation": " s"}
PLACES = ("region", "atom_boxes", "ports", "apertures")
_OF_THE_SCAN = ("scan", "scan_unit", "scan_multiplier", "flip")  # with a scan, the sign is relative to it


@dataclass(frozen=True)
class Settings:
    """How to read and analyse a new run.

    Attributes
    ----------
    carried : what comes from the earlier result and is no default, by its keyword in `load` or `Choices`.
    given : what the user set, which wins.
    notes : a sentence for each thing that does not fit the new run.
    """

    carried: Mapping[str, Any]
    given: Mapping[str, Any]
    notes: tuple[str, ...] = ()

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `load` and `preview`."""
        return {name: value for name, value in {**self.carried, **self.given}.items() if name in _READING}

    @property
    def choices(self) -> Choices:
        return Choices.from_arguments({**self.carried, **self.given})

    @property
    def summary(self) -> str:
        """What was carried over in one line, such as "absorption; binning 2; T 0.1 s", or "" for nothing."""
        return "; ".join(_in_words(name, value) for name, value in self.carried.items())

    def for_stack(self, stack: Stack) -> "Settings":
        """Return these settings without a scan that the run lacks. Its columns are known only once it is read."""
        scan = self.carried.get("scan")
        column = stack.values.get(scan or "")
        if scan is None or (column is not None and column.dtype.kind == "f" and np.isfinite(column).any()):
            return self
        return self.without(_OF_THE_SCAN, f"this run has no column of numbers called {scan!r}")

    def without(self, names: Iterable[str], reason: str) -> "Settings":
        """Return these settings less those of `names` that were carried over, with a note that gives the reason."""
        dropped = [name for name in names if name in self.carried]
        if not dropped:
            return self
        carried = {name: value for name, value in self.carried.items() if name not in dropped}
        note = f"Not taken over, as {reason}: {', '.join(_NAMES[name] for name in dropped)}."
        return replace(self, carried=carried, notes=(*self.notes, note))


def settings_like(
    earlier: Result,
    paths: Sequence[str | Path],
    given: Mapping[str, Any] | None = None,
    progress: Progress = silent,
    locate_dark: Callable[[Path], Path | None] = Path,
    limits: Limits | None = None,
) -> Settings:
    """Return the earlier result's settings, as far as they fit the run in `paths`, of which a few frames are read.

    Load the run with their `options`, and analyse it with `for_stack(stack).choices`. `given` holds keywords of `load`
    and `Choices` that override the earlier ones. A run that cannot be read raises as in `preview`. `locate_dark` gives
    the place that the earlier dark frame has now, or None if it must not be read.

    Examples
    --------
    >>> import numpy as np
    >>> images = pspr_core.simulate(images=40).images
    >>> np.save("today.npy", images)
    >>> settings_like(pspr_core.analyze(images, binning=2, exclude=[3], pixel_size=11), ["today.npy"]).summary
    'binning 2; pixel size 11 µm'
    """
    given = dict(given or {})
    saved = earlier.decomposition.source.options
    carried = {name: saved[name] for name in reversed(_READING) if name in saved}
    chosen = vars(earlier.choices)
    defaults = vars(Choices())
    carried |= {name: chosen[name] for name in _CHOICES if chosen[name] != defaults[name]}
    settings = Settings({name: value for name, value in carried.items() if name not in given}, given)
    if given.get("absorption") not in (None, saved.get("absorption", False)):
        settings = settings.without(("roles", "split"), "the imaging is of another kind")
    if earlier.choices.scan and given.get("scan", earlier.choices.scan) != earlier.choices.scan:
        settings = settings.without(_OF_THE_SCAN, "the scan is another column")
    settings, seen = _readable(_with_own_files(settings, paths, locate_dark), paths, limits, progress)
    if not settings.options.get("absorption"):
        settings = settings.without(["saturation"], "this run is not read as absorption images")
    return _within_frame(settings, earlier.decomposition.grid.camera_shape, seen.frame_shape)


def _with_own_files(
    settings: Settings, paths: Sequence[str | Path], locate_dark: Callable[[Path], Path | None]
) -> Settings:
    """Return the settings with the new run's log and dark frame, if they have the earlier ones' names.

    Without its own, a run keeps the earlier dark frame, which is the camera's, but never the earlier log.
    """
    for option in ("table", "dark"):
        if option not in settings.carried:
            continue
        old = Path(settings.carried[option])
        candidates = (path / old.name if path.is_dir() else path for path in map(Path, paths))
        own = next((path for path in candidates if path.name == old.name and path.is_file()), None)
        if option == "dark":
            own = own or locate_dark(old)
        if own and own.is_file():
            settings = replace(settings, carried={**settings.carried, option: str(own)})
        elif option == "table":
            settings = settings.without([option], f"this run has no {old.name} of its own")
        else:
            settings = settings.without([option], f"{old} is gone")
    return settings


def _readable(
    settings: Settings, paths: Sequence[str | Path], limits: Limits | None, progress: Progress
) -> tuple[Settings, Preview]:
    """Return the settings less the fewest reading options that keep the run from being read, and its preview."""
    carried = [name for name in _READING if name in settings.carried]
    errors = []
    for count in range(len(carried) + 1):
        for dropped in combinations(carried, count):
            fewer = settings.without(dropped, "this run's files do not fit")
            try:
                seen = preview(paths, **fewer.options, limits=limits, progress=progress)
            except PSPRError as error:
                errors.append(error)
                continue
            # Atoms, probe and dark frames that were taken for shots would give a wrong result.
            if not ("absorption" in dropped and seen.looks_like_absorption):
                return fewer, seen
    raise errors[0]


def _within_frame(settings: Settings, old_shape: tuple[int, int], shape: tuple[int, int]) -> Settings:
    """Return the settings less the places that mean nothing on the new frames, or lie outside a given region."""
    if shape != old_shape:
        reason = f"the frames have {dimensions(shape)} pixels and not {dimensions(old_shape)}"
        settings = settings.without(PLACES, reason)
        if "pixel_size" in settings.carried:
            settings = replace(settings, notes=(*settings.notes, f"Check the pixel size, as {reason}."))
    choices = settings.choices
    try:
        Grid.within(shape, choices.region, choices.binning)
    except PSPRError:
        settings = settings.without(["binning"], "too few pixels would be left")
    if region := settings.given.get("region"):
        boxes = {
            "ports": choices.ports or (),
            "apertures": [(row, row, column, column) for row, column, _ in choices.apertures or ()],
        }
        outside = [name for name, places in boxes.items() if not all(_holds(region, box) for box in places)]
        settings = settings.without(outside, "they leave the region")
    return settings


def _holds(region: Box, box: Sequence[float]) -> bool:
    top, bottom, left, right = region
    return top <= box[0] and box[1] <= bottom and left <= box[2] and box[3] <= right


def _in_words(name: str, value: Any) -> str:
    """Return one setting with its value and unit. Of several boxes or circles, only their number is given."""
    if value is True:
        return _NAMES[name]
    if name == "region":
        value = box_in_words(value)
    elif name in PLACES:
        value = f"({len(value)})"
    elif isinstance(value, list | tuple):
        value = " ".join(map(str, value))
    elif isinstance(value, float):
        value = f"{value:.10g}"
    return f"{_NAMES[name]} {value}{_UNITS.get(name, '')}"
