"""The work on screen beside another analysis, and their difference."""

from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

import pspr_core
from pspr_core.result import has_fringe

from ...plots import maps
from ...plots.images import Viewport
from ...plots.points import PointPlot, ellipse_points
from ...state.saving import Saving
from ...state.series import PAGE, SERIES_VIEW, SWITCH
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.controls import Control, button
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, plot_card
from ...widgets.switch import switched_views
from ...widgets.uploader import Uploader
from ..exports import Exports
from .series import series_view

_ROLES = {"reference": "Reference", "current": "On screen"}


def ComparePage(state: State, exports: Exports) -> Any:
    views = {
        "two_analyses": ("two analyses", partial(_two_analyses, state, exports)),
        SERIES_VIEW: ("a series", partial(series_view, state, exports)),
    }
    switch, body = switched_views(state, PAGE, SWITCH, views)
    return Container("switched", switch, body)


def _two_analyses(state: State, exports: Exports) -> Any:
    # The reference may be of another size, so it cannot share a viewport.
    viewport = Viewport()
    phases = [Picture(state, side, "card picture-card", most_pixels=140_000) for side in (Viewport(), viewport)]
    difference = Picture(state, viewport, "card picture-card", most_pixels=140_000)
    rings = [PointPlot(), PointPlot()]
    ring_cards = [plot_card(state, plot) for plot in rings]
    summary = Fragment("comparison")
    download = button("Download the figure", partial(exports.comparison, "png"))

    def refresh() -> None:
        first, second = (analysis.result if analysis else None for analysis in (state.reference, state.analysis))
        comparison = pspr_core.compare(first, second) if first and second else None
        sides = zip(_ROLES, (state.reference, state.analysis), phases, rings, ring_cards, strict=True)
        for role, analysis, picture, ring, card in sides:
            result, missing = (
                analysis.result if analysis else None,
                "No phase map without an ellipse." if analysis else "Choose a reference.",
            )
            drawn = maps.phase_map(result) if result and has_fringe(result) else None
            if drawn and result and comparison and role == "current":
                drawn = maps.cyclic("aligned_phase", "", maps.trusted(result, comparison.gamma), drawn.grid)
            picture.show(drawn, f"{_ROLES[role]}: γ", missing)
            picture.box.note = analysis.name if analysis else ""
            points = ellipse_points(analysis.decomposition, analysis.pair, result) if analysis else None
            ring.show(points and replace(points, key=f"{role}_ellipse"))
            note = f"{result.method}, {result.verdict}" if result else ""
            card.param.update(title=f"{_ROLES[role]}: ellipse", note=note, cover="" if analysis else " ")
        drawn = None
        if second and comparison:
            drawn = maps.difference_map("difference", "", comparison, second.decomposition.grid)
        difference.show(drawn, "On screen minus reference", comparison.remark if comparison else " ")
        rows, columns = state.analysis.decomposition.grid.shape if state.analysis else (1, 2)
        layout.variant = maps.shape_in_words(columns / rows) if state.reference else "alone"
        summary.fill(comparison=comparison)
        download.disabled = comparison is None

    saving = Saving(state)
    saved = Control(
        pmui.Select,
        lambda id: saving.compare_with(id) if id else None,
        label="Saved analysis",
        options={"choose one": ""},
    )

    def list_saved() -> None:
        entries = saving.workspace.list()
        options = {f"{number}. {entry.name}": entry.id for number, entry in enumerate(entries, 1)}
        saved.show("", {"choose one": ""} | options, disabled=not entries)

    pin = button("Keep what is on screen as the reference", lambda: setattr(state, "reference", state.analysis))
    upload = Uploader(exports.tab, lambda paths: saving.compare_with(paths[0]), "Result file", compact=True, margin=0)
    state.follow(list_saved, "page", "reference", "workspace_changes", page=PAGE)
    controls = Container(
        "card scroll snug", Container("form", pin, saved.widget, upload, summary, download), title="Reference"
    )
    layout = Container("compare", *(picture.box for picture in phases), difference.box, *ring_cards, controls)
    state.follow(refresh, "analysis", "reference", page=PAGE)
    return layout
