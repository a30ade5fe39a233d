"""Boxes of camera pixels as numbers to type, for those who do not draw them."""

from collections.abc import Callable, Sequence

from pspr_core.types import Box

from .fragment import Fragment


def with_edge(box: Box, edge: int, typed: int) -> Box:
    """A field holds the last row or column, which a box leaves out."""
    top, bottom, left, right = (typed + edge % 2 if index == edge else place for index, place in enumerate(box))
    return top, bottom, left, right


class BoxFields:
    """Tells `changed` of all boxes after each change, or of None once the last is removed. `noun` names one box."""

    def __init__(self, noun: str, changed: Callable[[tuple[Box, ...] | None], object], most: int) -> None:
        self._noun, self._changed, self._most = noun, changed, most
        self._boxes: tuple[Box, ...] = ()
        self._shape = (1, 1)
        self.fragment = Fragment("boxes", edge=self._move_edge, add=self._add, remove=self._remove)

    def show(self, boxes: Sequence[Box], shape: tuple[int, int]) -> None:
        self._boxes, self._shape = tuple(boxes), shape
        self.fragment.fill(noun=self._noun, boxes=boxes, shape=shape, can_add=len(boxes) < self._most)

    def _move_edge(self, text: str) -> None:
        moved, edge, typed = (int(float(part)) for part in text.split())
        self._tell([with_edge(box, edge, typed) if index == moved else box for index, box in enumerate(self._boxes)])

    def _add(self, _: str) -> None:
        rows, columns = self._shape
        self._tell([*self._boxes, (rows // 4, rows - rows // 4, columns // 4, columns - columns // 4)])

    def _remove(self, text: str) -> None:
        self._tell([box for index, box in enumerate(self._boxes) if index != int(text)])

    def _tell(self, boxes: Sequence[Box]) -> None:
        self._boxes = tuple(boxes)  # the next field may be typed before the outcome is shown
        self._changed(self._boxes or None)
