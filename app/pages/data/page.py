"""The first page: examples, the data folder, and a preview of chosen files."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

import pspr_core
from pspr_core import Grid, PSPRError
from pspr_core.simulation import EXAMPLES

from ...plots import maps
from ...plots.thumbnails import data_url, map_png
from ...server.data_folder import list_folder, resolve_contents, resolve_inside
from ...server.tab import Tab
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.switch import switched_views
from ...widgets.uploader import Uploader
from .cleaning import cleaning_page
from .planning import planning_page
from .preview import preview_card

PAGE = "data"
_MOST_ENTRIES = 500
_CLOUD_EDGE = 0.02  # of the peak density, in an example's picture
_EXAMPLES = {
    "curved": ("Curved", "The paper's pattern 2x² + 4y, with shot noise."),
    "tilted": ("Tilted", "The paper's pattern 4x + 4y, with shot noise."),
    "gentle": ("Gentle", "The paper's pattern 4(0.2x)² + 2y, with shot noise."),
    "weak-aberration": ("Weak aberration", "Like the paper's data set 1: a thin ellipse in lab noise."),
    "buried-fringe": ("Buried fringe", "Like its data set 2: the ellipse hides in pc2 and pc4."),
    "gradiometer": ("Gradiometer", "Two interferometers, a turning mirror and pulse errors: refine it."),
    "raw-absorption": ("Raw absorption", "Probe fringes, dark corners, failed shots and cosmic rays."),
}


def DataPage(state: State, tab: Tab) -> Any:
    views = {
        "files": ("Open a run", partial(_files, state, tab)),
        "cleaning": ("Cleaning", partial(cleaning_page, state)),
        "planning": ("Plan a run", partial(planning_page, state)),
    }
    return Container("switched", *switched_views(state, PAGE, "data", views))


def drop_zone(state: State, tab: Tab) -> Any:
    """Return the zone that takes files from anywhere. The shell holds it on every page, and shows it above this one."""
    uploader = Uploader(tab, state.open, whole_page=True, margin=0)
    uploader.param.watch(lambda _: state.param.update(page=PAGE, drawer="", enlarged="", slide=None), "started")
    return uploader


def _files(state: State, tab: Tab) -> Any:
    examples = Fragment("examples", open=lambda name: state.simulate(_EXAMPLES[name][0], EXAMPLES[name]))
    examples.fill(examples=[(name, *texts, _example_picture(name)) for name, texts in _EXAMPLES.items()])
    introduction = Fragment("introduction")
    state.follow(lambda: introduction.fill(wanted=state.chosen_files is None), "chosen_files", page=PAGE)
    cards = [preview_card(state, tab, PAGE), Container("card", examples, title="Examples", note="all simulated")]
    folder = _browsable_folder(tab)
    return Container("data", introduction, *cards, *([_browser(state, folder)] if folder else []))


@cache
def _example_picture(name: str) -> str:
    keywords: dict[str, Any] = {**EXAMPLES[name], "images": 1, "shape": (64, 128), "disturbances": None}
    truth = pspr_core.simulate(**keywords)
    gamma = np.where(truth.density > _CLOUD_EDGE * truth.density.max(), truth.gamma, np.nan)
    return data_url(map_png(maps.cyclic("example", "", gamma, Grid.within((64, 128), None, 1))))


def _browsable_folder(tab: Tab) -> Path | None:
    """The data folder, or else a folder that the server was started on."""
    settings = tab.settings
    return settings.data_folder or next((path for path in settings.inputs if path.is_dir()), None)


def _browser(state: State, root: Path) -> Any:
    place = ""

    def guarded(action: Callable[[str], object]) -> Callable[[str], None]:
        def run(relative: str) -> None:
            try:
                action(relative)
            except PSPRError as error:
                state.fail(str(error))

        return run

    def enter(relative: str) -> None:
        nonlocal place
        entries = list_folder(root, relative)
        place, parts = relative, PurePosixPath(relative).parts
        trail = [(root.resolve().name, ""), *((part, "/".join(parts[: depth + 1])) for depth, part in enumerate(parts))]
        more = max(len(entries) - _MOST_ENTRIES, 0)
        listing.fill(trail=trail, entries=entries[:_MOST_ENTRIES], more=more, can_watch=state.ring_result is not None)

    listing = Fragment(
        "folder",
        enter=guarded(enter),
        open=guarded(lambda relative: state.open([resolve_contents(root, relative)])),
        watch=guarded(lambda relative: state.watch(resolve_inside(root, relative))),
    )
    state.follow(lambda: guarded(enter)(place), "page", "analysis", page=PAGE)
    return Container("card", listing, title="Data on the server")
