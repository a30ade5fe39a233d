"""The report's parts on the author's own pair: Zernike terms, their bias, a feature, g, the boxes and θ as a signal."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pspr_core import PSPRError, Stack, compare_boxes, fit_gravity, fit_zernike, measure_bump, theta_signal
from pspr_core.findings import NOTE
from pspr_core.physics import bias_curve
from pspr_core.result import has_fringe

from ..plots import physics
from ..plots.maps import unwrapped_map, wavefront_residual_map
from ..plots.points import PointPlot
from ..plots.presentation import Presentation
from ..plots.thumbnails import data_url, map_png
from ..plots.traces import TracePlot, Traces
from . import answers
from .wavefront_table import term_chart

_MAP_PIXELS = 160_000


class Answer(NamedTuple):
    """A question, its answer, and the caption and traces of each plot by name."""

    question: str
    sentence: str
    details: str
    doubts: Sequence[object]
    plots: Mapping[str, tuple[str, Traces]]


def physics_sections(shown: Presentation, stack: Stack | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """What report.html fills them from, and their Bokeh figures by name. A part that the result lacks is None."""
    result, display = shown.result, shown.display
    values: dict[str, Any] = {"zernike": None, "signal": None, "answers": []}
    traces: dict[str, Traces] = {}
    figures = {}
    if fits := fit_zernike(result):
        curves = [bias_curve(result, fit) for fit in fits]
        both = unwrapped_map(fits, display.in_waves, display.removed_terms), wavefront_residual_map(fits)
        values["zernike"] = {
            "ports": [
                (fit, answers.aberration_answer(fit, display.in_waves), answers.bias_answer(curve))
                for fit, curve in zip(fits, curves, strict=True)
            ],
            "doubts": answers.port_doubts(fits),
            "caution": answers.sign_caution(result),
            "chart": term_chart(fits, display.in_waves, display.removed_terms),
            "maps": [
                (drawn, data_url(map_png(drawn.cropped(drawn.focus), _MAP_PIXELS))) for drawn in map(shown.styled, both)
            ],
        }
        traces["bias"] = physics.bias_traces(result, curves, physics.bias_quantity(curves))
        traces["detected"] = physics.bias_traces(result, curves, "contrast")
    if result.choices.scan:
        with suppress(PSPRError):  # θ does not follow the scan, and the verdict says so
            signal = theta_signal(result)
            values["signal"] = {"name": answers.signal_name(result), "answer": answers.signal_answer(result, signal)}
            traces |= {"histogram": physics.histogram_traces(signal), "allan": physics.allan_traces(signal)}
            course = PointPlot()
            course.show(physics.signal_points(result, signal))
            figures["course"] = course.figure
    for answer in (_gravity, _boxes, _bump) if has_fringe(result) else ():
        with suppress(PSPRError):  # the run cannot answer this question
            if found := answer(shown, stack):
                values["answers"].append(found)
                traces |= {name: view for name, (_, view) in found.plots.items()}
    for name, view in traces.items():
        plot = TracePlot(view.is_log)
        plot.show(view)
        figures[name] = plot.figure
    return values, figures


def _gravity(shown: Presentation, stack: Stack | None) -> Answer:
    fit = fit_gravity(shown.result, stack=stack, **shown.display.gravity)
    plots = {"chirp": ("Phase at the port’s centre, and the fit", physics.chirp_traces(fit))}
    notes = [finding.text for finding in fit.findings if finding.level == NOTE]
    doubts = [finding.text for finding in fit.findings if finding.level != NOTE]
    return Answer("What is g?", fit.sentence, " ".join([answers.gravity_details(fit), *notes]), doubts, plots)


def _boxes(shown: Presentation, stack: Stack | None) -> Answer:
    both = compare_boxes(shown.result, stack)
    fringes = {"boxes": ("Boxes", both.boxes), "spatial": ("PSPR", both.spatial)}
    plots = {
        key: (f"{name}: {answers.fringe_figures(both, key)}", physics.fringe_traces(both, key))
        for key, (name, fringe) in fringes.items()
        if fringe
    }
    return Answer("Is it better than box integration?", both.sentence, "", (), plots)


def _bump(shown: Presentation, stack: Stack | None) -> Answer | None:
    if (circle := shown.display.bump) is None:
        return None
    bump = measure_bump(shown.result, circle, stack)
    plots = {"bump": ("Within {2:g} px of row {0:g}, column {1:g}".format(*circle), physics.bump_traces(bump))}
    return Answer("Is that bump real?", bump.sentence, answers.bump_checks(bump), bump.doubts, plots)
