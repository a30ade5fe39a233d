"""Any one plot of the page as a file, with the axis, zoom, limits and colours that it has on screen."""

import os
from dataclasses import replace

from pspr_core import Result

from ..plots.maps import Map
from ..plots.points import Points
from ..plots.traces import Traces
from ..state.display import Window
from .canvas import canvas_for
from .drawing import draw_map, draw_points, draw_traces, draw_verdict, shape_of
from .figures import remark_on


def write_as_shown(
    result: Result, path: str | os.PathLike[str], view: Map | Points | Traces, title: str, window: Window
) -> None:
    """Under the verdict on `result`, so that no plot travels without its doubts."""
    size = (9.5, 7.7) if isinstance(view, Points) and view.equal_axes else (11.0, 6.5)
    if isinstance(view, Map):
        width = min(8.5, 5.5 * shape_of(view))
        size = max(width + 2.55, 8), width / shape_of(view) + 2.5
    with canvas_for(path, *size) as canvas:
        area = draw_verdict(canvas, canvas.area, result, remark_on(result))
        if isinstance(view, Map):
            draw_map(canvas, area, replace(view, title=view.title or title, window=window))
        elif isinstance(view, Points):
            draw_points(canvas, area, replace(view, window=window), title, phase_y=view.key == "theta")
        else:
            draw_traces(canvas, area, view, title, window)
