"""Choices that change what is shown but no number. The page, the figures and the report all follow them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

Window = tuple[float, float, float, float]
"""The (left, right, bottom, top) of what is in sight."""

IMAGE_ZOOM = "images/"
"""How the key of the zoom begins that all images of one region share."""


def zoom_key(*parts: str) -> str:
    """Return a plot's key in `Display.zooms`, such as "ellipse/1_2", from the parts that are not empty."""
    return "/".join(filter(None, parts))


@dataclass(frozen=True)
class Look:
    """An image's colour map and limits. What is None is automatic."""

    palette: str | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Display:
    """What is saved here is named by keys, never by words on the screen. To change a key, extend `migration.py`.

    Attributes
    ----------
    corrected, equal_axes : whether the ellipse is mapped onto the unit circle, and else whether it is drawn to scale.
    colour_by, x_axis : names of per-shot columns.
    phase_view : one of `details.phase_views.PHASE_VIEWS`, or empty for the one that suits the result.
    in_waves : whether the Zernike terms are in waves instead of radians.
    removed_terms, trend_term : Noll numbers: of the terms ticked off the map, and of the one that a series follows.
    split_by, split_every : the column and the block size that make a series of this run, or empty and 0.
    views : the key of the view that a switch shows, by the switch's key.
    looks : by the `key` of a map.
    zooms : by the `zoom_name` of a map or a plot.
    """

    corrected: bool = False
    equal_axes: bool = False
    colour_by: str = ""
    x_axis: str = ""
    phase_view: str = ""
    in_waves: bool = False
    removed_terms: tuple[int, ...] = ()
    trend_term: int | None = None
    split_by: str = ""
    split_every: int = 0
    views: Mapping[str, str] = field(default_factory=dict)
    looks: Mapping[str, Look] = field(default_factory=dict)
    zooms: Mapping[str, Window] = field(default_factory=dict)
    title: str = ""
    notes: str = ""

    @classmethod
    def from_saved(cls, view: Mapping[str, Any]) -> "Display":
        """From `dataclasses.asdict` of this or another version. What that lacks keeps its default."""
        looks = {name: Look(**known_fields(Look, look)) for name, look in view.get("looks", {}).items()}
        zooms = {name: tuple(window) for name, window in view.get("zooms", {}).items()}
        removed = tuple(view.get("removed_terms", ()))
        return cls(**known_fields(cls, {**view, "looks": looks, "zooms": zooms, "removed_terms": removed}))


def known_fields(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that a dataclass has a field for."""
    return {one.name: values[one.name] for one in fields(kind) if one.name in values}
