"""Choices that change what is shown but no number. The page, the figures and the report all follow them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from typing import Any

import param

from pspr_core.types import Aperture

from .parameters import instance_of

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


class Display(param.Parameterized):
    """What is saved here is named by keys, never by words on the screen. To change a key, extend `migration.py`.

    A tab has one, to which its widgets are bound. Whatever outlives the moment, such as an export, takes a `copy`.
    The mappings are replaced, and never changed in place.
    """

    corrected = param.Boolean(False, doc="Whether the ellipse is mapped onto the unit circle.")
    equal_axes = param.Boolean(True, label="To scale", doc="Whether the measured ellipse is drawn to scale.")
    colour_by = param.String("", label="Colour by", doc="A key of `details.colouring.colourings`, or empty for θ.")
    x_axis = param.String("", label="Plot shots against", doc="A per-shot column, or empty for the shot's number.")
    phase_view = param.String("", doc="One of `details.phase_views.PHASE_VIEWS`, or empty for the one that suits.")
    in_waves = param.Boolean(False, label="Unit", doc="Whether the Zernike terms are in waves instead of radians.")
    removed_terms: tuple[int, ...] = instance_of(tuple, "The Noll numbers of the terms subtracted from the map.", ())
    trend_term = param.Integer(None, allow_None=True, doc="The Noll number of the term that a series follows.")
    split_by = param.String("", doc="The column that makes a series of this run.")
    split_every = param.Integer(0, doc="The size of the blocks that make a series of this run, or 0.")
    gravity: Mapping[str, Any] = instance_of(Mapping, "The keywords of `fit_gravity` that the user has given.", {})
    bump: Aperture | None = instance_of(tuple, "The circle round a feature of γ, as (row, column, radius).")
    views: Mapping[str, str] = instance_of(Mapping, "The key of the view that a switch shows, by the switch's key.", {})
    looks: Mapping[str, Look] = instance_of(Mapping, "Colours and limits, by the `key` of a map.", {})
    zooms: Mapping[str, Window] = instance_of(Mapping, "What is in sight, by the `zoom_name` of a map or a plot.", {})
    title = param.String("", doc="The user's name for the analysis.")
    notes = param.String("", doc="The user's notes.")

    def __init__(self, **choices: Any) -> None:
        super().__init__(**choices)  # type: ignore[no-untyped-call]

    @property
    def values(self) -> dict[str, Any]:
        """The choices by name."""
        return {name: getattr(self, name) for name in self.param if name != "name"}

    def copy(self, **changes: Any) -> "Display":
        return Display(**self.values | changes)

    def to_saved(self) -> dict[str, Any]:
        """Return the choices in a form that JSON can hold."""
        return self.values | {"looks": {name: asdict(look) for name, look in self.looks.items()}}

    @classmethod
    def from_saved(cls, view: Mapping[str, Any]) -> "Display":
        """Read `to_saved` of this or another version. What that lacks, or has of a wrong type, keeps its default."""
        looks = {name: Look(**known_fields(Look, look)) for name, look in view.get("looks", {}).items()}
        zooms = {name: tuple(window) for name, window in view.get("zooms", {}).items()}
        saved = {**view, "looks": looks, "zooms": zooms, "removed_terms": tuple(view.get("removed_terms", ()))}
        saved["bump"] = tuple(view.get("bump") or ()) or None
        display = cls()
        for name in saved.keys() & display.values.keys():
            with suppress(ValueError):
                setattr(display, name, saved[name])
        return display


def known_fields(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that a dataclass has a field for."""
    return {one.name: values[one.name] for one in fields(kind) if one.name in values}
