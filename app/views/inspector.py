"""A closer look at one shot or one pixel."""

from dataclasses import replace
from typing import Any

import numpy as np

from pspr_core import Progress, Result

from ..plots import maps
from ..plots.images import Viewport
from ..plots.points import PointPlot, Points
from ..state import State
from ..work import NO_RAW_IMAGES, Work
from .parts import Box, Fragment, Picture, chart, figure

_SHOT_TITLES = ("Raw image", "Model", "Residual", "Full phase θ + γ")


def image_details(state: State, viewport: Viewport, page: str) -> tuple[Any, list[Picture]]:
    """Four images: the model's other maps, or else the tapped shot."""
    pictures = [Picture(viewport) for _ in _SHOT_TITLES]
    pictures[0].plot.source.name = "raw"

    def pick(name: str) -> None:
        state.shot = None if name == "maps" else state.shot or 0

    def refresh() -> None:
        if (work := state.work) is None:
            return
        result, shot = state.ring_result, state.shot
        switch.fill(names=["maps", "one shot"], current="maps" if shot is None else "one shot")
        if shot is None:
            makers = (maps.contrast_map, maps.error_map, maps.background_map, maps.amplitude_map)
            card.param.update(title="Model", note="", cover="" if result else "No model without a ring.")
            for picture, make in zip(pictures, makers, strict=True):
                picture.show(make(result) if result else None)
            return
        card.param.update(title=f"Shot {shot}", note=_describe(work, result, shot), cover="")
        no_model = "This shot is left out." if result else "No model without a ring."
        for picture, title, drawn in zip(pictures, _SHOT_TITLES, _shot_maps(work, result, shot), strict=True):
            needs_raw = work.stack is None and title in ("Raw image", "Residual")
            picture.show(drawn, title, "Not in a result file." if needs_raw else no_model)

    switch = Fragment("switch", pick=pick)
    card = Box("card quarters", *(picture.box for picture in pictures), tools=[switch])
    state.follow(refresh, "shot", page=page)
    state.follow(refresh, "work", page=page, later=True)
    return card, pictures


def _describe(work: Work, result: Result | None, shot: int) -> str:
    name = work.decomposition.names[shot]
    parts = [name] if name != str(shot) else []
    if result and np.isfinite(result.theta[shot]):
        parts.insert(0, f"θ = {result.theta[shot]:.4f} ± {figure(result.theta_std[shot], 2)} rad".replace("-", "−"))
        parts += ["flagged"] * bool(result.flagged[shot])
    return " · ".join(parts)


def _shot_maps(work: Work, result: Result | None, shot: int) -> list[maps.Map | None]:
    found = work.decomposition
    grid, unit = found.grid, maps.signal_unit(found)
    raw = None if work.stack is None else maps.linear("", grid.sample(work.stack.frames[shot]), grid, unit)
    if result is None or not found.kept[shot]:
        return [raw, None, None, None]
    model = maps.linear("", result.rebuild(shot), grid, unit)
    phase = maps.cyclic("", maps.trusted(result, result.phase(shot)), grid)
    if raw is None:
        return [None, model, None, phase]
    residual = maps.diverging("", raw.values - model.values, grid, unit)
    return [raw, replace(model, low=raw.low, high=raw.high), residual, phase]


def pixel_plot(state: State, page: str) -> Any:
    """The tapped pixel's intensity against θ, with its cosine."""
    plot = PointPlot(phase_x=True)
    box = Box("plain", chart(plot.figure))

    def show(points: Points | None, note: str = "", cover: str = "") -> None:
        plot.show(points)
        box.param.update(note=note, cover=cover)

    def refresh() -> None:
        work, result, pixel = state.work, state.ring_result, state.pixel
        state.jobs.cancel("pixel")
        place = work.decomposition.grid.pixel_at(*pixel) if work and pixel else None
        if work is None or result is None or place is None:
            return show(None, cover="Tap a pixel in any image to see its fringe.")
        if (stack := work.stack) is None:
            return show(None, cover=NO_RAW_IMAGES)
        grid = work.decomposition.grid
        top, bottom, left, right = grid.box(slice(place[0], place[0] + 1), slice(place[1], place[1] + 1))
        turn = np.linspace(-np.pi, np.pi, 121)
        cosine = result.background[place] + result.amplitude[place] * np.cos(turn + result.gamma[place])
        label = f"intensity ({maps.signal_unit(work.decomposition)})"
        known = f"γ = {figure(result.gamma[place])} ± {figure(result.gamma_std[place], 2)} rad"
        note = f"x {left}, y {top} · {'masked' if result.mask[place] else known}"

        def read(progress: Progress) -> Points:
            values = stack.frames[:, top:bottom, left:right].mean(axis=(1, 2), dtype=float)
            kept = work.decomposition.kept
            return Points(result.theta, values, "θ (rad)", label, kept, curve=np.column_stack([turn, cosine]))

        return state.jobs.start("pixel", read, lambda points: show(points, note))

    state.follow(refresh, "work", "pixel", page=page, later=True)
    return box
