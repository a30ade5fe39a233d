"""A Matplotlib figure that is laid out in inches, and its way into a file."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pspr_core import PSPRError
from pspr_core.io import atomic_write

FORMATS = (".png", ".svg", ".pdf")
SLIDE = (40 / 3, 7.5)  # inches; 1920×1080 as PNG
INK, QUIET = "#1b2430", "#5b6572"
_FONT = "DejaVu Sans"  # ships with Matplotlib
_STYLE: dict[str, Any] = {
    "font.family": _FONT,
    "font.size": 16,
    "text.parse_math": False,
    "axes.linewidth": 1.0,
    "axes.edgecolor": QUIET,
    "pdf.fonttype": 42,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), QUIET),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 15),
}
_DRAWING = threading.Lock()  # Matplotlib's settings are global


class Area(NamedTuple):
    """In inches from the top left corner."""

    left: float
    top: float
    width: float
    height: float

    def inset(self, left: float = 0, top: float = 0, right: float = 0, bottom: float = 0) -> "Area":
        return Area(self.left + left, self.top + top, self.width - left - right, self.height - top - bottom)

    def columns(self, *shares: float, gap: float = 0.2) -> list["Area"]:
        unit = (self.width - gap * (len(shares) - 1)) / sum(shares)
        return [
            self._replace(left=self.left + unit * sum(shares[:place]) + gap * place, width=unit * share)
            for place, share in enumerate(shares)
        ]

    def rows(self, *shares: float, gap: float = 0.15) -> list["Area"]:
        turned = Area(self.top, self.left, self.height, self.width).columns(*shares, gap=gap)
        return [self._replace(top=part.left, height=part.width) for part in turned]


class Canvas:
    """A figure of a size in inches, on which text and axes are placed by `Area`."""

    def __init__(self, width: float, height: float) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.font_manager import findfont, get_font

        self.figure: Any = Figure((width, height), dpi=144)
        self.width, self.height = width, height
        self.area = Area(0, 0, width, height).inset(0.35, 0.28, 0.35, 0.2)
        self._backend: Any = FigureCanvasAgg(self.figure)
        self._glyphs = get_font(findfont(_FONT)).get_charmap()

    def axes(self, area: Area) -> Any:
        left, bottom = self._place(area.left, area.top + area.height)
        return self.figure.add_axes((left, bottom, area.width / self.width, area.height / self.height))

    def text(self, x: float, y: float, text: str, size: float = 16, **style: Any) -> Any:
        """Text that hangs from `y`, unless `va` says otherwise."""
        style = {"va": "top", "linespacing": 1.25} | style
        return self.figure.text(*self._place(x, y), text, size=size, parse_math=False, **style)

    def rule(self, left: float, right: float, y: float, **style: Any) -> None:
        from matplotlib.lines import Line2D

        self.figure.add_artist(Line2D(*zip(self._place(left, y), self._place(right, y), strict=True), **style))

    def paragraph(self, area: Area, text: str, size: float, most_lines: int, **style: Any) -> float:
        """Anyone's text, wrapped to the area's width. Returns the height that it took."""
        lines = self.wrap(text, area.width, size, most_lines)
        self.text(area.left, area.top, "\n".join(lines), size, **style)
        return len(lines) * size * 1.28 / 72

    def wrap(self, text: str, width: float, size: float, most_lines: int) -> list[str]:
        """Lines that fit, ending in … if the text does not. A character that the font lacks becomes �."""
        rest = "".join(letter if ord(letter) in self._glyphs else "�" for letter in " ".join(text.split())[:2000])
        lines: list[str] = []
        while rest and len(lines) < most_lines:
            count = min(len(rest), int(width * 250 / size))
            while count > 2 and (needed := self.measure(rest[:count], size)) > width:
                count = max(int(count * width / needed), 2)
            if count < len(rest) and len(lines) == most_lines - 1:
                return [*lines, rest[: count - 2].rstrip() + "…"]
            if count < len(rest) and " " in rest[count // 2 : count + 1]:
                count = rest.rindex(" ", 0, count + 1)
            lines.append(rest[:count])
            rest = rest[count:].lstrip()
        return lines

    def measure(self, text: str, size: float, weight: Any = "normal") -> float:
        from matplotlib.font_manager import FontProperties

        font = FontProperties(size=size, weight=weight)
        return float(self._backend.get_renderer().get_text_width_height_descent(text, font, False)[0] / self.figure.dpi)

    def _place(self, x: float, y: float) -> tuple[float, float]:
        return x / self.width, 1 - y / self.height


@contextmanager
def canvas_for(path: str | os.PathLike[str], width: float, height: float) -> Iterator[Canvas]:
    """Yield an empty canvas, and write it atomically in the format that the path's suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise PSPRError(f"Cannot write a figure as {Path(path).name!r}; end its name in .png, .svg or .pdf.")
    from matplotlib import style

    with _DRAWING, style.context(["default", _STYLE]):  # "default" sets the user's own matplotlibrc aside
        canvas = Canvas(width, height)
        yield canvas
        with atomic_write(path) as file:
            canvas.figure.savefig(file, format=suffix[1:])
