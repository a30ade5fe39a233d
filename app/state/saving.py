"""A tab's dealings with the workspace of saved analyses."""

from collections.abc import Callable
from pathlib import Path

from pspr_core import Progress, Result

from . import analysis as steps
from .analysis import Analysis
from .display import Display
from .series import SWITCH
from .tab_state import Notice, State
from .workspace import Saved, Workspace


def summary_of(result: Result) -> str:
    found = result.decomposition
    summary = f"{len(found.kept):,} shots · {result.pair_name} · {result.method} · {result.verdict}"
    return summary + " · simulated" * ("simulate" in found.source.options)


class Saving:
    def __init__(self, state: State) -> None:
        self._state = state
        self.workspace = Workspace(state.storage.workspace)

    def save(self, name: str, draw_thumbnail: Callable[[Result], bytes], replace_id: str | None = None) -> None:
        """Save the analysis on screen. `draw_thumbnail` gives a PNG, and is called in the job's thread."""
        result, view = self._state.result, {"display": self._state.display.to_saved()}
        if result is None:
            self._state.fail("There is no result to save yet; open some data first.")
            return

        def compute(progress: Progress) -> Saved:
            return self.workspace.save(name, result.save, draw_thumbnail(result), summary_of(result), view, replace_id)

        def finish(saved: Saved) -> None:
            notice = Notice(f"Saved as “{saved.name}”.", is_error=False)
            self._state.param.update(saved=saved, notice=notice, workspace_changes=self._state.workspace_changes + 1)

        self._state.jobs.start("save", compute, finish)

    def open(self, id: str) -> None:
        def finish(outcome: tuple[Saved, Analysis]) -> None:
            saved, analysis = outcome
            display = Display.from_saved(saved.view.get("display", {}))
            if display.title:  # it may have been renamed since
                display.title = saved.name
            self._state.replace_analysis(analysis, saved=saved, display=display)

        self._state.jobs.start("open", lambda progress: self._load(id), finish)

    def rename(self, id: str, name: str) -> None:
        self._state.jobs.start(
            f"change {id}", lambda progress: self.workspace.rename(id, name), lambda saved: self._changed(id, saved)
        )

    def delete(self, id: str) -> None:
        self._state.jobs.start(
            f"change {id}", lambda progress: self.workspace.delete(id), lambda _: self._changed(id, None)
        )

    def compare_with(self, source: str | Path) -> None:
        """Take a saved analysis, by its id, or a result file as the reference."""

        def compute(progress: Progress) -> Analysis:
            return steps.from_result_file(source.name, source) if isinstance(source, Path) else self._load(source)[1]

        def finish(analysis: Analysis) -> None:
            self._state.switch_view(SWITCH, "")  # the first, which has the reference
            self._state.param.update(reference=analysis, page="compare", drawer="")

        self._state.jobs.start("reference", compute, finish)

    def _load(self, id: str) -> tuple[Saved, Analysis]:
        saved = self.workspace.get(id)
        return saved, steps.from_result_file(saved.name, saved.result_path)

    def _changed(self, id: str, now: Saved | None) -> None:
        if now and self._state.saved and self._state.saved.id == id:
            self._state.change_display(title=now.name)  # or the next save would bring the old name back
        saved = now if self._state.saved and self._state.saved.id == id else self._state.saved
        self._state.param.update(saved=saved, workspace_changes=self._state.workspace_changes + 1)
