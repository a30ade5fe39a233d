"""Figures for slides and papers, as PNG, SVG or PDF."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from pspr_core import Alignment, Comparison, PSPRError, Result, port_populations
from pspr_core.findings import DOUBTFUL
from pspr_core.result import has_fringe
from pspr_core.wording import milliradians

from ..formatting import rough_angle
from ..plots.maps import (
    contrast_map,
    cyclic,
    difference_map,
    error_map,
    phase_map,
    trusted,
)
from ..plots.presentation import Presentation, ring_widths
from ..plots.style import PORT_COLOURS
from ..state.display import Display
from .canvas import QUIET, SLIDE, Area, Canvas, canvas_for
from .drawing import (
    draw_absence,
    draw_heading,
    draw_map,
    draw_points,
    draw_verdict,
    dress,
    phase_ticks,
    shape_of,
)
from .headlines import findings, headlines
from .pair_grid import draw_pair_grid
from .physics_figures import draw_bias, draw_signal, draw_wavefront, draw_zernike
from .provenance import default_title, describe, method_name

PLOTS: Mapping[str, str] = MappingProxyType(
    {
        "summary": "Summary slide",
        "components": "The two components",
        "ellipse": "Ellipse",
        "pairs": "All pairs",
        "phase": "Phase map γ",
        "phase-error": "Error bar of γ",
        "contrast": "Contrast",
        "theta": "θ of each shot",
        "theta-signal": "θ as a signal",
        "zernike": "Zernike terms",
        "bias": "Wavefront bias",
        "wavefront": "Wavefront fit",
        "populations": "Port populations",
    }
)
_PHYSICS = ("wavefront", "zernike", "bias", "theta-signal")
NEED_FRINGE = frozenset({"phase", "phase-error", "contrast", "theta", *_PHYSICS})
_MAPS = {"phase": phase_map, "phase-error": error_map, "contrast": contrast_map}
_HEADLINE = 0.28  # inches for each line of figures under a slide


def write_figure(
    result: Result, path: str | os.PathLike[str], plot: str = "summary", title: str = "", display: Display | None = None
) -> None:
    """Write one of `PLOTS`, atomically. Those in `NEED_FRINGE` are refused for a result without one."""
    if plot not in PLOTS:
        raise PSPRError(f"There is no plot {plot!r}; choose one of {', '.join(PLOTS)}.")
    if plot in NEED_FRINGE and not has_fringe(result):
        raise PSPRError(
            f"{result.pair_name} shows no fringe, so there is no {plot} plot; "
            "choose another pair, or the summary, which gives the reason."
        )
    title = title.strip() or (default_title(result) if plot == "summary" else "")
    with canvas_for(path, *_size(result, plot, bool(title))) as canvas:
        area = draw_heading(canvas, canvas.area, title, 28 if plot == "summary" else 24) if title else canvas.area
        area = draw_verdict(canvas, area, result, remark_on(result, plot))
        shown = Presentation(result, display or Display())
        if plot in _MAPS:
            draw_map(canvas, area, shown.phase() if plot == "phase" else shown.styled(_MAPS[plot](result)))
        else:
            _DRAWINGS[plot](canvas, area, shown)


def write_comparison(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    """A slide with each analysis's ellipse and phase map, and their difference or the reason that there is none."""
    first, second = comparison.results
    names = comparison.names
    with canvas_for(path, *SLIDE) as canvas:
        if comparison.difference is None:
            body = canvas.area.inset(bottom=0.65)
            canvas.paragraph(canvas.area.inset(top=body.height + 0.1), comparison.remark, 16, 2, color=QUIET)
            sides = body.columns(1, 1, gap=0.4)
        else:
            *sides, last = canvas.area.columns(1, 1, 1, gap=0.25)
        _side(canvas, sides[0], names[0], first, Alignment())
        lower = _side(canvas, sides[1], names[1], second, comparison.alignment)
        if difference := difference_map("difference", "Second − first", comparison, first.decomposition.grid):
            draw_heading(canvas, last, "Difference", 24)
            found, expected = rough_angle(comparison.rms), rough_angle(comparison.expected_rms)
            size = f"RMS {found}; independent noise would give {expected}."
            taken = canvas.paragraph(last.inset(top=0.76), size, 18, 3)
            remarks = " ".join(filter(None, (comparison.sentence, comparison.movement, comparison.remark)))
            canvas.paragraph(last.inset(top=0.9 + taken), remarks, 14, 9, color=QUIET)
            draw_map(canvas, lower._replace(left=last.left), difference, axes=False)


def _side(canvas: Canvas, area: Area, name: str, result: Result, alignment: Alignment) -> Area:
    """One of two compared analyses, in the sign and offset of the first. Returns the area of its map."""
    draw_heading(canvas, area, name, 24)
    below = draw_verdict(canvas, area.inset(top=0.7), result, "")
    phase = cyclic("phase", "Phase map γ", trusted(result, alignment.gamma(result.gamma)), result.decomposition.grid)
    if shape_of(phase) < 0.7 and area.width > 5:
        ellipse, lower = below.columns(1.6, 1)
    else:
        ellipse, lower = below.rows(1.3 if shape_of(phase) > 1.4 else 1, 1)
    caption = f"{result.decomposition.kept.sum()} shots" + (", refined" if result.refinement else "")
    _ellipse(canvas, ellipse, Presentation(result, Display()), caption, alignment)
    if has_fringe(result):
        draw_map(canvas, lower, phase, axes=False)
    else:
        draw_absence(canvas, lower, "No phase map", result.verdict.findings[0].text)
    return lower


def _size(result: Result, plot: str, titled: bool) -> tuple[float, float]:
    """The size in inches of a canvas that the plot fills."""
    if plot == "summary":
        return SLIDE
    heading, shape = 1.7 if titled else 1.2, shape_of(phase_map(result))
    if plot in _PHYSICS:
        return SLIDE[0], (5.8 if plot == "bias" else 7.7) + heading
    if plot == "pairs":
        return 10.0, 9.2 + heading
    if plot == "components":
        width = min(4.5, 5 * shape)
        return max(2 * width + 4.6, 9), width / shape + 1.1 + heading
    if plot in _MAPS:
        width = min(8.5, 5.5 * shape)
        return max(width + 2.55, 8), width / shape + 1.1 + heading
    return (9.5, 6.5 + heading) if plot == "ellipse" else (11, 4.8 + heading)


def remark_on(result: Result, plot: str = "") -> str:
    """What was done, or else the doubts about it. The slide and the plots of error bars also get the first remark."""
    if result.verdict == DOUBTFUL:
        return f"{result.pair_name} · {' '.join(findings(result)[:3])}"
    with_remark = plot in ("summary", "phase-error", "theta", *_PHYSICS) and has_fringe(result)
    remarks = findings(result, "ellipse")[:with_remark]
    return " · ".join([result.pair_name, method_name(result), *(remarks or [describe(result)])])


def _summary(canvas: Canvas, area: Area, shown: Presentation) -> None:
    result = shown.result
    phase = shown.phase() if has_fringe(result) else phase_map(result)
    lines = headlines(result)
    area = area.inset(bottom=_HEADLINE * len(lines) + 0.2 * bool(lines))
    # The ports' lines shrink together rather than lose their last figure.
    size = next((size for size in (14, 13, 12) if all(canvas.measure(line, size) < area.width for line in lines)), 11)
    for place, line in enumerate(lines):
        below = area._replace(top=area.top + area.height + 0.2 + _HEADLINE * place)
        canvas.paragraph(below, line, size if place else 16, 1, weight="normal" if place else "bold")
    shape = shape_of(phase)
    if shape > 1.4:
        left, right = area.columns(1, 1.2, gap=0.3)
        top, ellipse = left.rows(1, 1.9) if shape < 4 else left.rows(1, 1.3)
        components = top.columns(1, 1, gap=0.05) if shape < 4 else top.rows(1, 1)
        large, theta = right.rows(1.75 if shape < 4 else 1.2, 1)
    else:
        left, middle, right = area.columns(*((2.9, 4.3, 5.3) if shape > 0.7 else (4.6, 4.2, 3.7)))
        components = left.rows(1, 1) if shape > 0.7 else left.columns(1, 1, gap=0.05)
        ellipse, theta = middle.rows(1.6, 1) if has_fringe(result) else (middle, middle)
        large = right
    for part, drawn in zip(components, shown.components(), strict=True):
        draw_map(canvas, part, drawn, axes=False)
    _ellipse(canvas, ellipse, shown)
    if has_fringe(result):
        draw_map(canvas, large, phase)
        draw_points(canvas, theta, shown.theta(), "Phase θ of each shot", phase_y=True)
    else:
        draw_absence(canvas, right, "No phase map", " ".join(findings(result)))


def _components(canvas: Canvas, area: Area, shown: Presentation) -> None:
    for part, drawn in zip(area.columns(1, 1), shown.components(), strict=True):
        draw_map(canvas, part, drawn)


def _ellipse(
    canvas: Canvas, area: Area, shown: Presentation, caption: str = "", alignment: Alignment | None = None
) -> None:
    points = shown.ellipse()
    caption = caption or (f"Ellipse: {ring_widths(shown.tightened)}" if shown.tightened else "Coefficients")
    if alignment and points.colour is not None:
        points = replace(points, colour=alignment.theta(points.colour))
    # A very long or very high frame would make any ring look like a line.
    across, down = max(area.width - 1.7 * area.height, 0) / 2, max(area.height - area.width, 0) / 2
    draw_points(canvas, area.inset(across, down, across, down), points, caption)


def _theta(canvas: Canvas, area: Area, shown: Presentation) -> None:
    caption = f"θ of each shot, typically ± {milliradians(shown.result.typical_theta_std)}"
    draw_points(canvas, area, shown.theta(), caption, phase_y=True)


def _populations(canvas: Canvas, area: Area, shown: Presentation) -> None:
    """Against θ with each port's cosine, or against the shot where there is no θ."""
    result = shown.result
    ports, fringe = port_populations(result), has_fringe(result)
    if not ports:
        raise PSPRError("No port was found in these images; draw a box over each cloud.")
    frame = area.inset(1.1, 0.35 * -(-len(ports) // 2) + 0.1, 0.1, 0.65)
    plot, turn = canvas.axes(frame), np.linspace(-np.pi, np.pi, 181)
    for number, port in enumerate(ports):
        colour = PORT_COLOURS[number % len(PORT_COLOURS)]
        label = f"Port {number + 1}" + (f", contrast {port.contrast:.3f}" if fringe else "")
        across = result.theta if fringe else np.arange(len(port.counts))
        plot.scatter(across, port.counts, 22, colour, alpha=0.6, linewidths=0, label=label)
        if fringe:
            plot.plot(turn, port.cosine(turn), color=colour, linewidth=2.5)
    plot.set(xlabel="θ (rad)" if fringe else "shot", ylabel="port sum, from the components")
    plot.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0, markerscale=2)
    dress(plot, frame)
    if fringe:
        phase_ticks(plot.xaxis, frame.width)


_DRAWINGS: dict[str, Callable[[Canvas, Area, Presentation], None]] = {
    "summary": _summary,
    "components": _components,
    "ellipse": _ellipse,
    "pairs": draw_pair_grid,
    "theta": _theta,
    "wavefront": draw_wavefront,
    "zernike": draw_zernike,
    "bias": draw_bias,
    "theta-signal": draw_signal,
    "populations": _populations,
}
