"""The simulator: what errors to expect of a run before taking it."""

from typing import Any

import panel_material_ui as pmui

from pspr_core.simulation import DISTURBANCES, LAYOUTS

from ...details.true_errors import true_errors
from ...formatting import sentence_case
from ...plots import maps
from ...plots.images import Viewport
from ...plots.points import PointPlot, Points
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.controls import Control, button
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, plot_card

PAGE = "data"
_PATTERNS = {"2x² + 4y": "curved", "4x + 4y": "tilted", "4(0.2x)² + 2y": "gentle"}
_MOST_IMAGES = 20_000


def planning_page(state: State) -> Any:
    truth_map, error_map = (Picture(state, viewport, "card picture-card") for viewport in [Viewport()] * 2)
    plot, summary = PointPlot(phase_x=True), Fragment("plan")
    card = plot_card(state, plot, title="θ: reconstruction minus truth")

    def refresh() -> None:
        analysis, result = state.analysis, state.ring_result
        truth = analysis.truth if analysis else None
        if analysis is None or result is None or truth is None or result.gamma.shape != truth.gamma.shape:
            layout.variant = "alone"
            summary.fill(rows=[], hint="Its errors need an ellipse, and the whole image unbinned." if truth else "")
            return
        found = analysis.decomposition
        errors = true_errors(result, truth, found.source.options["simulate"].get("contrast", 1.0))
        truth_map.show(maps.cyclic("true_phase", "True γ", maps.trusted(result, truth.gamma), found.grid))
        title = "γ: reconstruction minus truth"
        error_map.show(maps.diverging("true_phase_error", title, 1e3 * errors.gamma, found.grid, "mrad"))
        labels = "true θ (rad)", "error (mrad)"
        std = 1e3 * result.theta_std
        plot.show(Points(truth.theta, 1e3 * errors.theta, *labels, found.kept, y_std=std, key="true_theta_error"))
        layout.variant = "results"
        rows = {"True error": errors.rms, "Error bar": errors.error_bar, "Projection-noise limit": errors.limit}
        in_mrad = [(label, 1e3 * theta, 1e3 * gamma) for label, (theta, gamma) in rows.items()]
        summary.fill(rows=in_mrad, method=result.method)

    side = Container("card scroll", Container("form", *_form(state, summary)), title="Simulator", note="32 × 64 pixels")
    layout = Container("planning", side, truth_map.box, error_map.box, card)
    state.follow(refresh, "analysis", page=PAGE)
    return layout


def _form(state: State, summary: Fragment) -> list[Any]:
    def field(kind: Any, label: str, value: Any, **params: Any) -> Any:
        return Control(kind, lambda _: None, label=label, value=value, **params).widget

    pattern = field(pmui.Select, "Pattern", "curved", options=_PATTERNS)
    atoms = field(pmui.IntInput, "Atoms a shot", 100_000, start=1, step=10_000)
    images = field(pmui.IntInput, "Images", 1000, start=5, end=_MOST_IMAGES, step=100)
    contrast = field(pmui.FloatInput, "Contrast", 0.8, start=0, end=1, step=0.05)
    number = field(pmui.FloatInput, "Number noise (%)", 4, start=0, end=100, step=1)
    movement = field(pmui.FloatInput, "Movement (px)", 0.15, start=0, end=10, step=0.05)
    read = field(pmui.FloatInput, "Read noise (atoms)", 1, start=0, step=0.5)
    loss = field(pmui.FloatInput, "Loss clouds (%)", 0, start=0, end=100, step=1)
    ports = field(pmui.Select, "Ports", "side-by-side", options=list(LAYOUTS))
    sizes = {
        name: field(
            pmui.FloatInput, sentence_case(f"{knob.label} ({knob.unit})"), 0, start=0, end=knob.largest, step=0.01
        )
        for name, knob in DISTURBANCES.items()
        if name != "scale" and not knob.of_probe  # the number noise is above
    }
    folded = Container("form", *sizes.values(), shown=SHOW_NOTHING)
    unfold = Control(
        pmui.Switch, lambda on: setattr(folded, "shown", SHOW_ALL if on else SHOW_NOTHING), label="More disturbances"
    )

    def run() -> None:
        keywords = {
            "pattern": pattern.value,
            "atoms": atoms.value or 0,
            "images": min(images.value or 0, _MOST_IMAGES),
            "contrast": contrast.value or 0,
            "random_phases": True,
            "number_noise": (number.value or 0) / 100,
            "movement": (movement.value or 0,) * 2,
            "read_noise": read.value or 0,
            "loss": (loss.value or 0) / 100,
            "ports": ports.value,
            "disturbances": {name: size.value for name, size in sizes.items() if size.value},
        }
        state.simulate("Planned run", keywords, PAGE, views={"data": "planning"})

    simulate = button("Simulate", run, "contained")

    def warn() -> None:
        simulate.label = (
            "Simulate, in place of the open data" if state.analysis and not state.analysis.simulated else "Simulate"
        )

    state.follow(warn, "analysis", page=PAGE)
    rows = [(pattern, contrast), (atoms, images), (number, movement), (read, loss)]
    return [*(Container("row", *row) for row in rows), ports, simulate, summary, unfold.widget, folded]
