"""Saved analyses, files for the meeting, and the lines that reproduce the result."""

from functools import partial
from typing import Any

import panel_material_ui as pmui

import pspr_core

from ..export import recipe
from ..plots.maps import signal_unit
from ..plots.thumbnails import result_png
from ..state.saving import Saving
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.controls import Control, button
from ..widgets.fragment import Fragment
from .exports import FILES, TABLES, Exports

PAGE = "share"


def share_drawer(state: State, exports: Exports) -> Any:
    return Container("form", _files(state, exports), _saving(state), _recipe(state))


def _saving(state: State) -> Any:
    def save(replacing: bool) -> None:
        name = state.display.title.strip() or (state.analysis.name if state.analysis else "")
        Saving(state).save(name, result_png, state.saved.id if replacing and state.saved else None)

    new = button("Save as a new analysis", partial(save, False), "contained")
    again = button("Replace the saved one", partial(save, True))
    card = Container("plain", Container("form", Container("row", new, again)), title="This analysis")

    def refresh() -> None:
        new.disabled, again.disabled = state.result is None, state.result is None or state.saved is None
        card.note = f"saved as “{state.saved.name}”" if state.saved else "not saved"

    state.follow(refresh, "analysis", "saved", page=PAGE)
    return card


def _files(state: State, exports: Exports) -> Any:
    from ..export.figures import PLOTS

    files = [button(label, partial(exports.file, kind)) for kind, label in FILES.items()]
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
    return Container("plain", Container("form", *rows), title="Download", note="the report opens anywhere, offline")


def _recipe(state: State) -> Any:
    lines = Fragment("recipe")
    card = Container("plain", lines, title="Reproduce it", note="run these beside the data")

    def refresh() -> None:
        if result := state.result:
            lines.fill(command=recipe.command_line(result), python=recipe.python_lines(result))
        card.cover = "" if result else "Open some data first."

    state.follow(refresh, "analysis", page=PAGE)
    return card
