"""The report's parts on the author's own pair: Zernike terms, the wavefront's bias, and θ as a signal."""

from contextlib import suppress
from typing import Any

from pspr_core import PSPRError, fit_zernike, theta_signal
from pspr_core.physics import bias_curve

from ..plots import physics
from ..plots.maps import unwrapped_map, wavefront_residual_map
from ..plots.points import PointPlot
from ..plots.presentation import Presentation
from ..plots.thumbnails import data_url, map_png
from ..plots.traces import TracePlot, Traces
from . import answers
from .wavefront_table import term_chart

_MAP_PIXELS = 160_000


def physics_sections(shown: Presentation) -> tuple[dict[str, Any], dict[str, Any]]:
    """What report.html fills them from, and their Bokeh figures by name. A part that the result lacks is None."""
    result, display = shown.result, shown.display
    values: dict[str, Any] = {"zernike": None, "signal": None}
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
    for name, view in traces.items():
        plot = TracePlot(view.is_log)
        plot.show(view)
        figures[name] = plot.figure
    return values, figures
