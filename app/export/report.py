"""One HTML file that shows an analysis anywhere, with no server and no network."""

import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from bokeh.document import Document
from bokeh.resources import Resources

from pspr_core import Decomposition, Result, Stack
from pspr_core.io import atomic_write
from pspr_core.result import has_fringe
from pspr_core.wording import pair_name

from ..formatting import percent
from ..plots.images import ImagePlot, Viewport, image_data
from ..plots.maps import Map, component_map, mean_map, residual_pattern_maps, shape_in_words
from ..plots.points import PointPlot, Points, point_data
from ..plots.presentation import Presentation
from ..plots.style import PALETTES
from ..plots.thumbnails import data_url, map_png
from ..state.display import Display
from .budget_table import budget_advice, budget_rows
from .headlines import headlines
from .packing import Packer
from .provenance import default_title, describe, is_simulated, provenance
from .recipe import command_line
from .report_pairs import MAPS, PairView, pair_views
from .report_physics import physics_sections
from .report_template import report_template, span_in_words

_COMPONENT_PIXELS = 1_200_000  # for all components together


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    title: str = "",
    notes: str = "",
    display: Display | None = None,
    stack: Stack | None = None,
) -> None:
    """Write the report, atomically. Its reader can choose any other pair of components in it."""
    found = result.decomposition
    shown = Presentation(result, display or Display())
    patterns = [
        (drawn.title, data_url(map_png(drawn)), span_in_words(drawn))
        for drawn in map(shown.styled, residual_pattern_maps(result))
    ]
    views = list(pair_views(result, shown.display))
    count = len(found.components)
    components = [
        shown.styled(component_map(found, number + 1)).reduced(_COMPONENT_PIXELS // count) for number in range(count)
    ]
    images, points = _plots(views, components[0])
    physics, physics_figures = physics_sections(shown, stack)
    page = report_template("report/report.html").render(
        **physics,
        title=title.strip() or default_title(result),
        notes=notes.strip(),
        description=describe(result),
        simulated=is_simulated(result),
        written=datetime.now().astimezone(),
        source=found.source,
        remarks=found.notes,
        facts=provenance(result),
        command=command_line(result),
        views=views,
        headlines=headlines(result),
        shape_in_words=shape_in_words,
        budget=budget_rows(result) if has_fringe(result) else [],
        budget_advice=budget_advice(result),
        patterns=patterns,
        gallery=_gallery(found, components),
        aspect=images["phase"].viewport.aspect,
        content=_content(found, views, components, images, points, physics_figures),
        bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw,
        pair_name=pair_name,
    )
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))  # a file's name may hold bytes that are no text


def _plots(views: Sequence[PairView], component: Map) -> tuple[dict[str, ImagePlot], dict[str, PointPlot]]:
    """The plots, with the palettes and ticks that all pairs share."""
    viewport = Viewport()
    images = {name: ImagePlot(viewport, axes=name in MAPS, lettered=True) for name in ("first", "second", *MAPS)}
    points = {"scatter": PointPlot(with_bar=True), "theta": PointPlot(phase_y=True)}
    examples = {name: drawn for view in views for name, drawn in view.maps.items()}
    for name, drawn in (examples | {"first": component, "second": component}).items():
        images[name].show(drawn)
        images[name].show(None)
    viewport.cover(component)
    ring = next((view for view in views if view.theta), views[0])
    for plot, shown in zip(points.values(), (ring.scatter, ring.theta), strict=True):
        plot.show(shown)
        plot.show(None)
    return images, points


def _gallery(found: Decomposition, components: Sequence[Map]) -> list[tuple[str, str]]:
    """A picture and a share of the variance for the mean and for each component."""
    shares = ["", *map(percent, found.explained_variance)]
    return [
        (data_url(map_png(drawn)), share) for drawn, share in zip([mean_map(found), *components], shares, strict=True)
    ]


def _content(
    found: Decomposition,
    views: Sequence[PairView],
    components: Sequence[Map],
    images: dict[str, ImagePlot],
    points: dict[str, PointPlot],
    fixed: dict[str, Any],
) -> dict[str, Any]:
    """All that report.js reads: the Bokeh document, and for each pair what to set on its models but the `fixed`."""
    packer = Packer()

    def image(drawn: Map | None) -> dict[str, Any] | None:
        if drawn is None:
            return None
        step = drawn.grid.binning // found.grid.binning
        remark = f"1/{step} resolution" if step > 1 else ""
        return {
            "title": drawn.title,
            "remark": remark,
            "data": packer.columns(image_data(drawn)),
            "palette": drawn.palette,
            "low": drawn.low,
            "high": drawn.high,
        }

    def scatter(shown: Points | None) -> dict[str, Any]:
        return {
            "data": [packer.columns(data) for data in point_data(shown)],
            "labels": [shown.x_label, shown.y_label] if shown else ["", ""],
            "coloured": shown is not None and shown.colour is not None,
            "equal_axes": shown is not None and shown.equal_axes,
            "opacity": shown.opacity if shown else 1,
            "zoom": (shown and shown.window) or [],
        }

    # One document with many roots, not a `json_item` for each plot, so that they share their ranges and crosshair.
    document = Document()
    figures = {name: plot.figure for name, plot in (images | points).items()} | fixed
    for figure in figures.values():
        figure.toolbar.active_scroll.modifiers = {"ctrl": True}  # the plain wheel has to scroll the page
        document.add_root(figure)
    return {
        "document": document.to_json(deferred=False),
        "plots": list(figures),
        "images": {name: _ids([plot.source, plot.mapper, plot.bar]) for name, plot in images.items()},
        "points": {
            name: _ids(
                [plot.figure, plot.bar, plot.figure.xaxis[0], plot.figure.yaxis[0], plot.dots.glyph, *plot.sources]
            )
            for name, plot in points.items()
        },
        "palettes": dict(PALETTES),
        "own": views[0].key,
        "components": list(map(image, components)),
        "pairs": {
            view.key: {
                "pair": view.pair,
                "images": {name: image(view.maps.get(name)) for name in MAPS},
                "points": {"scatter": scatter(view.scatter), "theta": scatter(view.theta)},
            }
            for view in views
        },
        "arrays": packer.arrays,
    }


def _ids(models: Iterable[Any]) -> list[str]:
    return [model.id for model in models]
