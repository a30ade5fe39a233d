"""A closer look at one shot or one pixel."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pspr_core import Progress, Result

from ..details.closeups import pixel_fringe, shot_image
from ..details.tightening import tightened_pixel
from ..formatting import significant, true_minus
from ..plots import maps
from ..plots.images import Viewport
from ..plots.points import PointPlot, Points
from ..state.analysis import NO_RAW_IMAGES, Analysis
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.fragment import Fragment
from ..widgets.picture import Picture, chart
from .shot_browser import ShotBrowser

_SHOT_TITLES = {
    "shot_image": "Raw image",
    "shot_model": "Model",
    "shot_residual": "Residual",
    "shot_phase": "Full phase θ + γ",
}


def image_details(state: State, viewport: Viewport, page: str) -> tuple[Any, list[Picture]]:
    """Four images: the model's other maps, or else the tapped shot."""
    pictures = [Picture(state, viewport) for _ in _SHOT_TITLES]
    pictures[0].plot.source.name = "raw"

    def pick(name: str) -> None:
        state.shot = None if name == "maps" else state.shot or 0

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        result, shot = state.ring_result, state.shot
        switch.fill(labels={"maps": "maps", "shot": "one shot"}, current="maps" if shot is None else "shot")
        if shot is None:
            makers = (maps.contrast_map, maps.error_map, maps.background_map, maps.amplitude_map)
            card.param.update(title="Model", note="", cover="" if result else "No model without a ring.")
            for picture, make in zip(pictures, makers, strict=True):
                picture.show(make(result) if result else None)
            return
        card.param.update(title=f"Shot {shot}", note=_describe(analysis, result, shot), cover="")
        no_model = "This shot is left out." if result else "No model without a ring."
        for picture, key, drawn in zip(pictures, _SHOT_TITLES, _shot_maps(analysis, result, shot), strict=True):
            needs_raw = analysis.stack is None and key in ("shot_image", "shot_residual")
            picture.show(drawn, _SHOT_TITLES[key], "Not in a result file." if needs_raw else no_model)

    switch = Fragment("switch", pick=pick)
    card = Container(
        "card quarters",
        *(picture.box for picture in pictures),
        tools=[switch],
        footer=[ShotBrowser(state, page).fragment],
    )
    state.follow(refresh, "shot", page=page)
    state.follow(refresh, "analysis", page=page, later=True)
    return card, pictures


def _describe(analysis: Analysis, result: Result | None, shot: int) -> str:
    name = analysis.decomposition.names[shot]
    parts = [name] if name != str(shot) else []
    if result and np.isfinite(result.theta[shot]):
        parts.insert(0, true_minus(f"θ = {result.theta[shot]:.4f} ± {significant(result.theta_std[shot], 2)} rad"))
        parts += ["flagged"] * bool(result.flagged[shot])
    return " · ".join(parts)


def _shot_maps(analysis: Analysis, result: Result | None, shot: int) -> list[maps.Map | None]:
    found = analysis.decomposition
    grid, unit = found.grid, maps.signal_unit(found)
    raw = None
    if analysis.stack is not None:
        raw = maps.linear("shot_image", "", shot_image(found, analysis.stack, shot), grid, unit)
    if result is None or not found.kept[shot]:
        return [raw, None, None, None]
    model = maps.linear("shot_model", "", result.rebuild(shot), grid, unit)
    phase = maps.cyclic("shot_phase", "", maps.trusted(result, result.phase(shot)), grid)
    if raw is None:
        return [None, model, None, phase]
    residual = maps.diverging("shot_residual", "", raw.values - model.values, grid, unit)
    return [raw, replace(model, low=raw.low, high=raw.high), residual, phase]


def _move_pixel(state: State, axis: float, place: float) -> None:
    """Along one axis, from the middle of the image if no pixel is chosen yet."""
    if state.analysis:
        row, column = state.pixel or (float(centres.mean()) for centres in state.analysis.decomposition.grid.centres)
        state.pixel = (row, place) if axis else (place, column)


def pixel_plot(state: State, page: str) -> tuple[Any, PointPlot]:
    """The tapped pixel's intensity against θ, with its cosine."""
    plot = PointPlot(phase_x=True)
    fields = Fragment("pixel_fields", move=lambda text: _move_pixel(state, *map(float, text.split())))
    box = Container("plain", chart(plot.figure), tools=[fields])

    def show(points: Points | None, note: str = "", cover: str = "") -> None:
        plot.show(points)
        box.param.update(note=note, cover=cover)

    def refresh() -> None:
        analysis, result, pixel = state.analysis, state.ring_result, state.pixel
        state.jobs.cancel("pixel")
        place = analysis.decomposition.grid.pixel_at(*pixel) if analysis and pixel else None
        fields.fill(pixel=pixel)
        if analysis is None or result is None or place is None:
            return show(None, " ", cover="Tap a pixel in any image to see its fringe.")
        if (stack := analysis.stack) is None:
            return show(None, cover=NO_RAW_IMAGES)
        grid = analysis.decomposition.grid
        top, _, left, _ = grid.box(slice(place[0], place[0] + 1), slice(place[1], place[1] + 1))
        label = f"intensity ({maps.signal_unit(analysis.decomposition)})"
        known = f"γ = {significant(result.gamma[place])} ± {significant(result.gamma_std[place], 2)} rad"
        note = f"x {left}, y {top} · {'masked' if result.mask[place] else known}"

        def read(progress: Progress) -> Points:
            fringe, turn = pixel_fringe(result, stack, place), np.linspace(-np.pi, np.pi, 121)
            curve = np.column_stack([turn, fringe.cosine(turn)])
            kept = analysis.decomposition.kept
            return Points(result.theta, fringe.intensity, "θ (rad)", label, kept, curve=curve, key="pixel_fringe")

        def tighten(points: Points, progress: Progress) -> Points:
            after = tightened_pixel(result, points.y, place, progress)
            return replace(points, tightened=np.array([points.x, after]))

        def finish(points: Points) -> None:
            show(points, note)
            if result.refinement and points.tightened is None:
                state.jobs.start("pixel", partial(tighten, points), finish, quiet=True)

        return state.jobs.start("pixel", read, finish)

    state.follow(refresh, "analysis", "pixel", page=page, later=True)
    return box, plot
