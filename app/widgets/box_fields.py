"""Shapes on the camera as rows of numbers to type, for those who do not draw them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pspr_core.types import Box

from ..state.parameters import Inputs
from .container import SHOW_ALL, SHOW_NOTHING, Container
from .inputs import Button, NumberField

Bounds = tuple[float | None, float | None]

EDGES = ("first_row", "last_row", "first_column", "last_column")
_BINNINGS = (1, 2, 3, 4, 6, 8, 16)


def binning_options(in_force: int) -> dict[str, int]:
    """Return the usual bin sizes by label, and the one in force."""
    return {f"{size} × {size}" if size > 1 else "none": size for size in sorted({*_BINNINGS, in_force})}


def edge_bounds(box: Box, shape: tuple[int, int]) -> list[Bounds]:
    """Return the lowest and highest number that each of a box's `EDGES` takes, on a camera of this shape."""
    top, bottom, left, right = box
    rows, columns = shape
    return [(0, bottom - 1), (top, rows - 1), (0, right - 1), (left, columns - 1)]


def with_edge(box: Box, edge: int, typed: int) -> Box:
    """A field holds the last row or column, which a box leaves out."""
    top, bottom, left, right = (typed + edge % 2 if index == edge else place for index, place in enumerate(box))
    return top, bottom, left, right


class NumberRows:
    """A numbered row of fields for each shape, with buttons to add and remove one.

    `changed` is told of all shapes after each change, or of None once the last is removed. `noun` names one shape.
    The fields are too narrow to say why they refuse a number, so `refused` is given that sentence.
    """

    parts: tuple[str, ...]
    """The names of a shape's numbers."""

    are_whole = False

    def __init__(
        self, noun: str, changed: Callable[[Any], object], most: int, refused: Callable[[str], object]
    ) -> None:
        self._noun = noun
        self._changed = changed
        self._most = most
        self._refused = refused
        self._shapes: list[Any] = []
        self._new_shape: Any = None
        self._fields: list[list[Inputs]] = []
        self._rows = Container("number-rows", variables={"--parts": len(self.parts)})
        label = f"Add {'an' if noun[0] in 'aeiou' else 'a'} {noun}"
        self._add = Button(label, lambda: self._tell([*self._shapes, self._new_shape]), look="link", once=True)
        self.layout = Container("plain", self._rows, Container("line", self._add))

    def __panel__(self) -> Container:
        return self.layout

    def _with_part(self, shape: Any, part: int, typed: Any) -> Any:
        """Return the shape with the number that was typed in one of its fields."""
        return (*shape[:part], typed, *shape[part + 1 :])

    def _fields_of(self, shape: Any) -> list[tuple[float, Bounds]]:
        """Return the number in each of a shape's fields, with the lowest and highest that it takes."""
        raise NotImplementedError

    def _show(self, shapes: Sequence[Any], new_shape: Any) -> None:
        self._shapes = list(shapes)
        self._new_shape = new_shape
        if added := [self._build_row(place) for place in range(len(self._fields), len(shapes))]:
            self._rows.items = [*self._rows.items, *added]
        for fields, shape in zip(self._fields, shapes, strict=False):
            for field, (value, (start, end)) in zip(fields, self._fields_of(shape), strict=True):
                field.show({"value": value, "start": start, "end": end})
        for place, row in enumerate(self._rows.items):
            row.shown = SHOW_ALL if place < len(shapes) else SHOW_NOTHING
        self._add.shown = len(shapes) < self._most

    def _build_row(self, place: int) -> Container:
        name = f"{self._noun} {place + 1}"
        fields = [
            NumberField(
                label=f"{name.capitalize()}: {part}", caption=part, whole=self.are_whole, look="bare" if place else ""
            )
            for part in self.parts
        ]
        self._fields.append([Inputs(field) for field in fields])
        for part, field in enumerate(fields):
            self._fields[place][part].watch(partial(self._type, place, part), "value")
            field.param.watch(self._pass_on_problem, "problem")
        remove = Button(f"Remove {name}", partial(self._remove, place), caption="✕", look="link", once=True)
        return Container("number-row", *fields, remove, title=str(place + 1))

    def _pass_on_problem(self, event: Any) -> None:
        if event.new:
            event.obj.problem = ""
            self._refused(event.new)

    def _type(self, place: int, part: int, event: Any) -> None:
        shapes = enumerate(self._shapes)
        self._tell([self._with_part(shape, part, event.new) if index == place else shape for index, shape in shapes])

    def _remove(self, place: int) -> None:
        self._tell(self._shapes[:place] + self._shapes[place + 1 :])

    def _tell(self, shapes: list[Any]) -> None:
        self._shapes = shapes  # the next field may be typed before the outcome is shown
        self._changed(tuple(shapes) or None)


class BoxFields(NumberRows):
    """The edges of boxes, in camera pixels."""

    parts = ("first row", "last row", "first column", "last column")
    are_whole = True
    _camera_shape = (1, 1)

    def show(self, boxes: Sequence[Box], shape: tuple[int, int]) -> None:
        """Show boxes on a camera of this (rows, columns)."""
        self._camera_shape = shape
        rows, columns = shape
        self._show(boxes, (rows // 4, rows - rows // 4, columns // 4, columns - columns // 4))

    def _with_part(self, shape: Box, part: int, typed: int) -> Box:
        return with_edge(shape, part, typed)

    def _fields_of(self, shape: Box) -> list[tuple[float, Bounds]]:
        top, bottom, left, right = shape
        return list(zip((top, bottom - 1, left, right - 1), edge_bounds(shape, self._camera_shape), strict=True))
