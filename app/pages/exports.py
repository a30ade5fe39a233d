"""Downloads of the work on screen."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import panel as pn

from pspr_core import Comparison, PSPRError, Result, Series, Stack

from ..export import tables
from ..server.tab import Tab
from ..state.jobs import Task, sentence_for
from ..state.tab_state import FigureRequest, State
from ..widgets.downloader import Downloader

TABLES = {
    "shots": "Shots (.csv)",
    "maps": "Maps (.npz)",
    "zernike": "Zernike terms (.csv)",
    "bias": "Bias (.csv)",
    "allan": "Allan deviation (.csv)",
}
_TABLE_FILES: dict[str, tuple[str, Callable[[Result, Path], object]]] = {
    "maps": ("maps.npz", tables.write_maps),
    "zernike": ("zernike.csv", tables.write_terms),
    "bias": ("bias.csv", tables.write_bias),
    "allan": ("allan.csv", tables.write_allan),
}


class Exports:
    def __init__(self, state: State, tab: Tab) -> None:
        self._state = state
        self.tab = tab
        self.downloader = Downloader(tab)
        state.param.watch(
            lambda event: pn.state.execute(partial(self._as_shown, event.new), schedule=False), "figure_request"
        )

    async def report(self) -> None:
        from ..export.report import write_report

        title = self._title
        stack = self._stack
        display = self._state.display.copy()
        await self._send(
            "report.html", lambda result, path: write_report(result, path, title, display.notes, display, stack)
        )

    async def result_file(self) -> None:
        await self._send("result.h5", Result.save)

    async def table(self, kind: str) -> None:
        """Send one of `TABLES`."""
        shots = "shots.csv", partial(tables.write_result_shots, stack=self._stack)
        await self._send(*_TABLE_FILES.get(kind, shots))

    async def series(self, series: Series, suffix: str) -> None:
        from ..export.series_files import write_series

        title, display = self._title, self._state.display.copy()
        await self._send(f"series.{suffix}", lambda _, path: write_series(series, path, title, display))

    async def figure(self, plot: str, suffix: str) -> None:
        from ..export.figures import write_figure

        display = self._state.display.copy()
        title = self._title if plot == "summary" else display.title
        await self._send(f"{plot}.{suffix}", lambda result, path: write_figure(result, path, plot, title, display))

    async def comparison(self, comparison: Comparison, suffix: str) -> None:
        from ..export.figures import write_comparison

        await self._send(f"comparison.{suffix}", lambda _, path: write_comparison(comparison, path))

    async def new_shots(self) -> None:
        live = self._state.live
        if live and (shots := live.shots) and (measured := live.result):
            await self._send("new-shots.csv", lambda _, path: tables.write_new_shots(measured, shots, path))

    async def _as_shown(self, asked: FigureRequest) -> None:
        from ..export.as_shown import write_as_shown

        ending = f"plot.{asked.suffix}"
        await self._send(
            ending, lambda result, path: write_as_shown(result, path, asked.view, asked.title, asked.window)
        )

    @property
    def _stack(self) -> Stack | None:
        return self._state.analysis.stack if self._state.analysis else None

    @property
    def _title(self) -> str:
        return self._state.display.title or (self._state.analysis.name if self._state.analysis else "")

    async def _send(self, ending: str, write: Callable[[Result, Path], object]) -> None:
        state, result = self._state, self._state.result
        stem = re.sub(r"\W+", "-", re.sub(r"\.\w{1,4}(?= and |$)", "", self._title)).strip("-")[:60] or "pspr"
        task = Task(f"Writing the {ending.split('.')[0].replace('-', ' ')}", 0)

        def show(before: Task | None, after: Task | None) -> None:
            # A coroutine runs outside the document's lock, where a change may never reach the browser.
            state.schedule(lambda: setattr(state, "task", after) if state.task is before else None)

        try:
            if result is None:
                raise PSPRError("There is no result to export; open some data, and choose a pair that gives one.")
            show(None, task)
            await self.downloader.send(f"{stem}-{ending}", lambda path: write(result, path))
        except Exception as error:
            state.schedule(partial(state.fail, sentence_for(error)))
        finally:
            show(task, None)
