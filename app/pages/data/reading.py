"""The guesses about the previewed files that could have gone another way."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import param

from pspr_core import Preview

from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Checkbox, Select
from .base import DataView

_ROLES = {
    "atoms": "atoms",
    "probe": "probe",
    "dark": "dark",
    "dark of the atoms": "atoms_dark",
    "dark of the probe": "probe_dark",
    "ignore": "ignore",
}
_FLUORESCENCE_ROLES = ("atoms", "dark", "ignore")
_FRAMES_IN_A_SHOT = range(2, 7)


class ReadingOptions(DataView):
    """Shows only the options that these files leave open."""

    absorption = param.Boolean(False, label="Absorption imaging", doc="Whether shots have a probe frame.")
    dataset = param.String("", doc="The array that holds the frames.")
    frame_axis = param.Integer(0, label="Frames run along", doc="The axis of the array that counts the frames.")
    split = param.String("", label="Read as", doc="Whether one image holds several frames of a shot.")
    kind = param.String("", label="A shot is", doc="How many frames make a shot.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        change = state.opening.read_differently
        self.on_input("absorption", lambda on: change(absorption=on or None, roles=None, split=None, dark=None))
        self.on_input("dataset", lambda name: change(dataset=name, frame_axis=None))
        self.on_input("frame_axis", lambda axis: change(frame_axis=axis))
        self.on_input("split", self._set_split)
        self.on_input("kind", self._set_kind)
        self._menus = {name: Select.from_param(self.param[name]) for name in ("dataset", "frame_axis", "split", "kind")}
        self._groups: list[GroupRole] = []
        self._roles = Container("pairs")
        absorption = Checkbox.from_param(self.param.absorption)
        self.layout = Container("reading", absorption, Container("pairs", *self._menus.values()), self._roles)
        self.follow(self._draw)

    @property
    def _preview(self) -> Preview | None:
        files = self.state.chosen_files
        return files.preview if files and not files.question else None

    def _set_kind(self, label: str) -> None:
        if preview := self._preview:
            self.state.opening.read_differently(roles=_kinds_of_shot(preview)[1].get(label), split=None)

    def _set_split(self, label: str) -> None:
        if preview := self._preview:
            split = preview.splits[label]
            roles = None if self.absorption else _first_roles(math.prod(split)) or None
            self.state.opening.read_differently(split=split if self.absorption or roles else None, roles=roles)

    def _set_role(self, index: int, role: str) -> None:
        roles = list(self._preview.roles) if self._preview else []
        if index >= len(roles):
            return
        if role in roles and role != "ignore":  # two groups trade places
            roles[roles.index(role)] = roles[index]
        roles[index] = role
        if not self.absorption and "atoms" not in roles:  # A shot needs atoms, so another group takes them over.
            others = [place for place in range(len(roles)) if place != index]
            roles[min(others, key=lambda place: roles[place] != "ignore", default=index)] = "atoms"
        self.state.opening.read_differently(roles=roles)

    def _offer(self, name: str, value: Any, options: Mapping[str, Any]) -> None:
        menu = self._menus[name]
        menu.param.update(options=dict(options), shown=len(options) > 1 and value in options.values())
        if menu.shown:
            self.show_values(**{name: value})

    @param.depends("state.chosen_files")
    def _draw(self) -> None:
        options = self.state.chosen_files.options if self.state.chosen_files else {}
        self.show_values(absorption=bool(options.get("absorption")))
        preview = self._preview
        self._draw_roles(preview)
        if preview is None:
            for menu in self._menus.values():
                menu.shown = False
            return
        self._offer("dataset", preview.dataset, {name: name for name in preview.datasets})
        axes = {f"axis {axis}, of {preview.array_shape[axis]:,}": axis for axis in preview.frame_axes}
        self._offer("frame_axis", preview.frame_axis, axes)
        split = tuple(options.get("split", (1, 1)))
        label = next((label for label, parts in preview.splits.items() if parts == split), None)
        self._offer("split", label, {label: label for label in preview.splits})
        kind, kinds = _kinds_of_shot(preview)
        self._offer("kind", kind, {} if self.absorption else {label: label for label in kinds})

    def _draw_roles(self, preview: Preview | None) -> None:
        groups = list(zip(preview.groups, preview.roles, strict=False)) if preview else []
        if added := range(len(self._groups), len(groups)):
            self._groups += [GroupRole(self.state, partial(self._set_role, index)) for index in added]
            self._roles.items = [group.menu for group in self._groups]
        allowed = _ROLES.values() if self.absorption else (*_FLUORESCENCE_ROLES, *(role for _, role in groups))
        offered = {label: role for label, role in _ROLES.items() if role in allowed}
        for group, (name, role) in zip(self._groups, groups, strict=False):
            group.menu.param.update(label=name, options=offered, shown=True)
            group.show_values(role=role)
        for group in self._groups[len(groups) :]:
            group.menu.shown = False


class GroupRole(DataView):
    """The menu for one group of frames."""

    role = param.String("", doc="What these frames are in a shot.")

    def __init__(self, state: State, changed: Any) -> None:
        super().__init__(state)
        self.menu = Select.from_param(self.param.role)
        self.on_input("role", changed)


def _first_roles(frames: int) -> tuple[str, ...]:
    """Return roles without absorption, for the user to start from."""
    return ("ignore",) * (frames - 2) + ("atoms", "dark") if frames > 1 else ()


def _kinds_of_shot(preview: Preview) -> tuple[str, dict[str, tuple[str, ...] | None]]:
    """Return what a shot is now without absorption, and the roles for each thing that it could be."""
    kinds: dict[str, tuple[str, ...] | None] = {"one frame": None}
    if preview.may_be_colours:
        kinds = {"one frame": ("atoms",), "one frame in colour": ("colours",)}
    kinds |= {f"{count} frames with roles": _first_roles(count) for count in _FRAMES_IN_A_SHOT}
    if preview.groups:
        now = f"{len(preview.groups)} frames with roles"
        return now, kinds | {now: preview.roles}
    return "one frame in colour" if preview.may_be_colours and preview.roles != ("atoms",) else "one frame", kinds
