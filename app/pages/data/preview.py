"""How the chosen files will be read, and the means to have them read otherwise."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import panel_material_ui as pmui

from pspr_core import Grid, Preview
from pspr_core.types import Array, Box

from ...plots import maps
from ...plots.thumbnails import data_url, map_png
from ...server.tab import Tab
from ...state.chosen_files import ChosenFiles
from ...state.tab_state import State
from ...widgets.box_fields import with_edge
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.controls import Control, button
from ...widgets.fragment import Fragment
from ...widgets.uploader import Uploader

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


def preview_card(state: State, tab: Tab, page: str) -> Any:
    def answer(index: str) -> None:
        if state.chosen_files and (question := state.chosen_files.question):
            state.read_differently(**{question.option: list(question.choices.values())[int(index)]})

    def use_table(index: str) -> None:
        if state.chosen_files and state.chosen_files.preview:
            state.read_differently(table=state.chosen_files.preview.tables[int(index)])

    def forget(option: str) -> None:
        state.read_differently(
            **dict.fromkeys([option] if option else state.chosen_files.options if state.chosen_files else [])
        )

    facts = Fragment(
        "preview", answer=answer, table=use_table, forget=forget, shot=lambda text: state.preview_shot(int(float(text)))
    )

    def move_edge(text: str) -> None:
        edge, place = (int(float(part)) for part in text.split())
        if (files := state.chosen_files) and files.preview:
            state.start_within(with_edge(_region(files, files.preview), edge, place))

    room = Fragment("room", edge=move_edge, binned=lambda text: state.read(int(text)))
    guesses = Container("fields")
    absorption = Control(
        pmui.Switch,
        lambda on: state.read_differently(absorption=on or None, roles=None, split=None, dark=None),
        label="Absorption imaging",
    )
    extras = [
        Uploader(tab, partial(_add_file, state, option), label, compact=True, margin=0)
        for option, label in (("dark", "Dark frame"), ("table", "Table of per-shot values"))
    ]
    analyse = button("Analyse", state.read, "contained", size="medium")
    form = Container("form", facts, room, guesses, Container("fields", absorption.widget, *extras, analyse))
    card = Container("card", form, title="Preview")
    holder = Container("plain", card, shown=SHOW_NOTHING)

    def refresh() -> None:
        chosen_files = state.chosen_files
        holder.shown = SHOW_ALL if chosen_files else SHOW_NOTHING
        if chosen_files is None:
            return
        preview = None if chosen_files.question else chosen_files.preview
        samples = [(name, _thumbnail(frame)) for name, frame in (preview.samples if preview else chosen_files.planes)]
        facts.fill(chosen_files=chosen_files, preview=preview, samples=samples)
        guesses.items = _guesses(state, preview) if preview else []
        absorption.show(bool(chosen_files.options.get("absorption")))
        is_ready = preview is not None and preview.has_enough_shots
        lack = chosen_files.lack_of_memory if is_ready else ""
        if preview and (lack or chosen_files.choices.region):
            binning = chosen_files.fitting_binning if lack else None
            room.fill(lack=lack, binning=binning, box=_region(chosen_files, preview), shape=preview.frame_shape)
        else:
            room.fill(box=None)
        analyse.disabled, card.note = not is_ready or bool(lack), chosen_files.name

    state.follow(refresh, "chosen_files", page=page)
    return holder


def _region(files: ChosenFiles, preview: Preview) -> Box:
    return files.choices.region or (0, preview.frame_shape[0], 0, preview.frame_shape[1])


def _add_file(state: State, option: str, paths: list[Any]) -> None:
    state.read_differently(**{option: paths[0]})


def _thumbnail(frame: Array) -> str:
    rows, columns = frame.shape
    return data_url(
        map_png(maps.linear("preview", "", frame, Grid((rows, columns), (0, rows, 0, columns)), ""), 60_000)
    )


def _first_roles(frames: int) -> tuple[str, ...]:
    """Roles without absorption, for the user to start from."""
    return ("ignore",) * (frames - 2) + ("atoms", "dark") if frames > 1 else ()


def _kinds_of_shot(preview: Preview) -> tuple[str, dict[str, tuple[str, ...] | None]]:
    """What a shot is now without absorption, and the roles for each thing that it could be."""
    kinds: dict[str, tuple[str, ...] | None] = {"one frame": None}
    if preview.may_be_colours:
        kinds = {"one frame": ("atoms",), "one frame in colour": ("colours",)}
    kinds |= {f"{count} frames with roles": _first_roles(count) for count in _FRAMES_IN_A_SHOT}
    if preview.groups:
        now = f"{len(preview.groups)} frames with roles"
        return now, kinds | {now: preview.roles}
    return "one frame in colour" if preview.may_be_colours and preview.roles != ("atoms",) else "one frame", kinds


def _guesses(state: State, preview: Preview) -> list[Any]:
    """A selector for each guess that could have gone another way."""
    absorbing = bool(state.chosen_files and state.chosen_files.options.get("absorption"))

    def select(label: str, value: Any, options: Mapping[str, Any], changed: Any) -> Any:
        return Control(pmui.Select, changed, label=label, value=value, options=dict(options)).widget

    def set_role(index: int, role: str) -> None:
        roles = list(preview.roles)
        if role in roles and role != "ignore":  # two groups trade places
            roles[roles.index(role)] = roles[index]
        roles[index] = role
        if not absorbing and "atoms" not in roles:  # A shot needs atoms, so another group takes them over.
            others = [place for place in range(len(roles)) if place != index]
            roles[min(others, key=lambda place: roles[place] != "ignore")] = "atoms"
        state.read_differently(roles=roles)

    def set_split(label: str) -> None:
        split = preview.splits[label]
        roles = None if absorbing else _first_roles(math.prod(split)) or None
        state.read_differently(split=split if absorbing or roles else None, roles=roles)

    widgets = []
    if len(preview.datasets) > 1 and preview.dataset in preview.datasets:
        names = {name: name for name in preview.datasets}
        widgets.append(
            select(
                "Dataset", preview.dataset, names, lambda name: state.read_differently(dataset=name, frame_axis=None)
            )
        )
    if len(preview.frame_axes) > 1 and preview.frame_axis in preview.frame_axes:
        axes = {f"axis {axis}, of {preview.array_shape[axis]:,}": axis for axis in preview.frame_axes}
        widgets.append(
            select("Frames run along", preview.frame_axis, axes, lambda axis: state.read_differently(frame_axis=axis))
        )
    if len(preview.splits) > 1 and state.chosen_files:
        split, splits = tuple(state.chosen_files.options.get("split", (1, 1))), preview.splits
        if label := next((label for label in splits if splits[label] == split), None):
            labels = {label: label for label in splits}
            widgets.append(select("Read as", label, labels, set_split))
    if not absorbing:
        now, kinds = _kinds_of_shot(preview)
        labels = {label: label for label in kinds}
        widgets.append(
            select("A shot is", now, labels, lambda label: state.read_differently(roles=kinds[label], split=None))
        )
    offered = {
        label: role for label, role in _ROLES.items() if absorbing or role in (*_FLUORESCENCE_ROLES, *preview.roles)
    }
    for index, (group, role) in enumerate(zip(preview.groups, preview.roles, strict=False)):
        widgets.append(select(group, role, offered, partial(set_role, index)))
    return widgets
