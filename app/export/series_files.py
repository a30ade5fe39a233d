"""A series as whichever kind of file a name asks for."""

from pathlib import Path

from pspr_core import Series
from pspr_core.physics import series_columns

from ..state.display import Display
from . import tables


def write_series(series: Series, path: Path, title: str, display: Display) -> None:
    """The terms as .csv, the maps as .npz, a report as .html, or else a figure."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        tables.write_table(series_columns(series), path)
    elif suffix == ".npz":
        tables.write_series_maps(series, path)
    elif suffix == ".html":  # the plotting libraries take a second to load
        from .series_report import write_series_report

        write_series_report(series, path, title, display.notes, display)
    else:
        from .physics_figures import write_series_figure

        write_series_figure(series, path, title, display)
