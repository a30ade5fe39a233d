"""Every pair's scatter in one triangle, as on the All pairs page."""

from pspr_core import rank_pairs

from ..formatting import percent
from ..plots.presentation import Presentation
from ..plots.style import ACCENT, FIT, MUTED
from .canvas import INK, QUIET, Area, Canvas

_MOST_POINTS = 1500
_GAP = 0.06  # inches between cells


def draw_pair_grid(canvas: Canvas, area: Area, shown: Presentation) -> None:
    """Each cell has its rank. Rings are drawn stronger, and the chosen pair is framed."""
    found = shown.result.decomposition
    sides = len(found.components) - 1
    grid = area.inset(left=0.85, bottom=0.55)
    step = min(grid.width, grid.height) / sides
    size = min(14, 17 * step)
    for rank, ring in enumerate(rank_pairs(found), 1):
        column, row = ring.pair[0] - 1, ring.pair[1] - 2
        plot = canvas.axes(Area(grid.left + column * step, grid.top + row * step, step - _GAP, step - _GAP))
        points = found.points(ring.pair)[found.kept]
        points = points[:: -(-len(points) // _MOST_POINTS)]
        dot = min(60 * step / len(points) ** 0.5, 20)
        plot.scatter(*points.T, dot, ACCENT, alpha=0.9 if ring.is_ring else 0.45, linewidths=0, rasterized=True)
        plot.set(xticks=[], yticks=[])
        plot.margins(0.14)
        is_chosen = set(ring.pair) == set(shown.result.pair)
        plot.spines[:].set(color=FIT if is_chosen else MUTED, linewidth=2.5 if is_chosen else 0.5)
        plot.text(0.04, 0.96, str(rank), size=0.7 * size, color=QUIET, va="top", transform=plot.transAxes)
    for place in range(sides):
        middle = (place + 0.5) * step - _GAP / 2
        for number, x, y in (
            (place + 2, grid.left - 0.45, grid.top + middle - 0.18),
            (place + 1, grid.left + middle, grid.top + sides * step + 0.03),
        ):
            canvas.text(x, y, f"pc{number}", size, ha="center", color=INK)
            share = percent(found.explained_variance[number - 1])
            canvas.text(x, y + size / 58, share, 0.75 * size, ha="center", color=QUIET)
