"""The data in use, the verdict, and the choices that decide the numbers."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from pspr_core.physics import suggested_split

from ..state.series import take_suggested_split
from ..state.tab_state import State
from ..widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ..widgets.controls import Control, button
from ..widgets.fragment import Fragment
from ..widgets.uploader import Uploader
from .exports import FILES, Exports
from .region import region_fields

_BINNINGS = (1, 2, 3, 4, 6, 8, 16)
_THRESHOLDS = (0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)


def sidebar(state: State, exports: Exports) -> Any:
    uploader = Uploader(state.tab, lambda paths: state.open(paths), whole_page=True, margin=0)
    summary = Fragment(
        "summary",
        outliers=lambda _: state.leave_out(state.outliers),
        all_shots=lambda _: state.choose(exclude=()),
        split=lambda _: take_suggested_split(state),
        suggestion=lambda _: state.choose(pair=None),
        mix=lambda _: state.choose(mix="auto"),
        new_shots=lambda _: pn.state.execute(exports.new_shots, schedule=False),
        unwatch=lambda _: state.watching.stop(),
    )

    def refresh() -> None:
        split = suggested_split(state.result) if state.result else None
        summary.fill(analysis=state.analysis, outliers=len(state.outliers), live=state.live, split=split)
        controls.shown = SHOW_ALL if state.analysis else SHOW_NOTHING

    export = pmui.MenuButton(
        label="Export", icon="download", size="small", margin=0, sizing_mode="stretch_width", variant="contained",
        disable_elevation=True, items=[{"label": label, "kind": kind} for kind, label in FILES.items()],
    )  # fmt: skip

    def download(item: Any) -> None:
        pn.state.execute(partial(exports.file, item["kind"]), schedule=False)

    export.on_click(download)
    controls = Container("form", *_fit_controls(state), *_selection_controls(state), export)
    state.follow(refresh, "analysis", "live", later=True)
    return Container("sidebar", uploader, controls, summary, sizing_mode="stretch_width")


def _fit_controls(state: State) -> list[Any]:
    def choose_component(side: int, number: int) -> None:
        if state.analysis:
            pair, other = state.analysis.pair, state.analysis.pair[1 - side]
            other = pair[side] if number == other else other
            state.choose(pair=(other, number) if side else (number, other))

    sides = [
        Control(pmui.Select, partial(choose_component, side), label=label, options={"pc1": 1})
        for side, label in enumerate(["First component", "Second component"])
    ]
    method = Control(
        pmui.RadioButtonGroup, lambda value: state.choose(method=value), variant="outlined",
        options={"Paper's method": "paper", "Refined": "refined"},
    )  # fmt: skip
    flip = Control(pmui.Switch, lambda value: state.choose(flip=value), label="Flip the sign")
    binning = Control(pmui.Select, lambda value: state.choose(binning=value), label="Binning", options={"none": 1})
    mask = Control(pmui.Select, lambda value: state.choose(mask_threshold=value), label="Mask below", options={"": 0})

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        choices, numbers = analysis.choices, range(1, len(analysis.decomposition.components) + 1)
        for side, number in zip(sides, analysis.pair, strict=True):
            side.show(number, {f"pc{number}": number for number in numbers})
        method.show(analysis.result.method if analysis.result else choices.method)
        flip.show(choices.flip)
        sizes = sorted({*_BINNINGS, choices.binning})
        binning.show(choices.binning, {f"{size} × {size}" if size > 1 else "none": size for size in sizes})
        shares = sorted({*_THRESHOLDS, choices.mask_threshold})
        mask.show(choices.mask_threshold, {f"{100 * share:g} % of peak": share for share in shares})

    # After a refusal, the widgets go back to the choices in force.
    state.follow(refresh, "analysis", "notice", later=True)
    return [
        Container("row", *(side.widget for side in sides)),
        method.widget,
        Container("row", binning.widget, mask.widget),
        flip.widget,
    ]


def _selection_controls(state: State) -> list[Any]:
    draw = button("Draw a region", lambda: state.param.update(drawing_region=not state.drawing_region, page="Analysis"))
    whole = button("Whole image", lambda: state.choose(region=None))
    adjust = button("Adjust", lambda: setattr(state, "adjusting_region", True))
    leave = button("Leave out", lambda: state.leave_out(state.selection))
    undo, redo = button("Undo", state.undo), button("Redo", state.redo)
    keys = Fragment(
        "shortcuts", undo=lambda _: state.undo(), redo=lambda _: state.redo(), escape=lambda _: state.drop_unfinished()
    )
    keys.fill(keys=[("undo", "Ctrl+z"), ("redo", "Ctrl+Shift+z"), ("redo", "Ctrl+y"), ("escape", "Escape")])

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        draw.param.update(
            label="Drag on an image" if state.drawing_region else "Draw a region",
            variant="contained" if state.drawing_region else "outlined",
        )
        whole.disabled = analysis.choices.region is None
        adjust.disabled = analysis.stack is None
        leave.param.update(
            label=f"Leave out {len(state.selection):,}" if state.selection else "Lasso to leave out",
            variant="contained" if state.selection else "outlined",
            disabled=not state.selection,
        )
        undo.disabled, redo.disabled = not state.history.past, not state.history.future

    state.follow(refresh, "analysis", "selection", "drawing_region", "history", later=True)
    return [
        Container("row by-label", draw, adjust, whole, draws="region"),
        region_fields(state),
        Container("row wider-first", leave, undo, redo, tools=[keys]),
    ]
