"""Saved analyses, files for the meeting, and the lines that reproduce the result."""

from functools import partial
from typing import Any

import panel_material_ui as pmui

import pspr_core

from ..export import recipe
from ..plots.maps import signal_unit
from ..plots.thumbnails import data_url, result_png
from ..state.saving import Saving
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.controls import Control, button
from ..widgets.fragment import Fragment
from .exports import FILES, TABLES, Exports

PAGE = "Save and share"


def share_page(state: State, exports: Exports) -> Any:
    return Container("share", _saving(state), _files(state, exports), _saved_list(state), _recipe(state))


def _saving(state: State) -> Any:
    title = Control(pmui.TextInput, lambda text: state.change_display(title=text), "value_input", label="Title")
    notes = Control(
        pmui.TextAreaInput,
        lambda text: state.change_display(notes=text),
        "value_input",
        label="Notes",
        rows=3,
        max_length=20_000,
    )

    def save(replacing: bool) -> None:
        name = state.display.title.strip() or (state.analysis.name if state.analysis else "")
        Saving(state).save(name, result_png, state.saved.id if replacing and state.saved else None)

    new = button("Save as a new analysis", partial(save, False), "contained")
    again = button("Replace the saved one", partial(save, True))
    card = Container(
        "card", Container("form", title.widget, notes.widget, Container("row", new, again)), title="This analysis"
    )

    def refresh() -> None:
        for control, text in ((title, state.display.title), (notes, state.display.notes)):
            # The field shows the read-only `value_input`, which follows only a change of `value`.
            control.show(control.widget.value_input)
            control.show(text)
        new.disabled, again.disabled = state.result is None, state.result is None or state.saved is None
        card.note = f"saved as “{state.saved.name}”" if state.saved else "not saved"

    # Not on `display`: an echo of older text would undo the keys typed since.
    state.follow(refresh, "analysis", "saved", page=PAGE)
    return card


def _files(state: State, exports: Exports) -> Any:
    from ..export.figures import PLOTS

    files = [button(label, partial(exports.file, kind)) for kind, label in FILES.items() if kind != "slide"]
    physics = [button(label, partial(exports.table, kind)) for kind, label in TABLES.items()]
    plot = Control(pmui.Select, lambda _: None, label="Figure", options={label: name for name, label in PLOTS.items()})

    async def figure(suffix: str) -> None:
        await exports.figure(plot.widget.value, suffix)

    formats = [button(suffix.upper(), partial(figure, suffix)) for suffix in ("png", "svg", "pdf")]
    saving = Fragment("compression")

    def refresh() -> None:
        for widget in (*files, *physics, *formats):
            widget.disabled = state.result is None
        state.jobs.cancel("compression")
        saving.fill(compression=None, unit="")
        if result := state.ring_result:
            unit = signal_unit(result.decomposition)
            state.jobs.start(
                "compression",
                lambda _: pspr_core.compression(result),
                lambda found: saving.fill(compression=found, unit=unit),
            )

    state.follow(refresh, "analysis", page=PAGE)
    rows = [
        Container("row", *files[:2]),
        Container("row", *files[2:]),
        Container("row by-label", *physics),
        Container("row", plot.widget, Container("row", *formats)),
        saving,
    ]
    return Container("card", Container("form", *rows), title="Download", note="the report opens anywhere, offline")


def _saved_list(state: State) -> Any:
    saving = Saving(state)

    def rename(text: str) -> None:
        id, _, name = text.partition(" ")
        saving.rename(id, name)

    listing = Fragment("saved", open=saving.open, compare=saving.compare_with, rename=rename, delete=saving.delete)

    def refresh() -> None:
        entries = [(saved, data_url(saved.thumbnail)) for saved in saving.workspace.list()]
        listing.fill(entries=entries, current=state.saved, can_compare=state.analysis is not None)

    state.follow(refresh, "page", "saved", "workspace_changes", page=PAGE)
    return Container("card scroll snug", listing, title="Saved analyses", note="a link opens a copy")


def _recipe(state: State) -> Any:
    lines = Fragment("recipe")
    card = Container("card scroll snug", lines, title="Reproduce it", note="run these beside the data")

    def refresh() -> None:
        if result := state.result:
            lines.fill(command=recipe.command_line(result), python=recipe.python_lines(result))
        card.cover = "" if result else "Open some data first."

    state.follow(refresh, "analysis", page=PAGE)
    return card
