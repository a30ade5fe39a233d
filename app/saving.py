"""A tab's dealings with the workspace of saved analyses."""

from dataclasses import asdict, fields
from pathlib import Path

from pspr_core import Progress

from . import work as steps
from .plots.maps import phase_map
from .plots.points import has_fringe
from .plots.thumbnails import map_png, scatter_png
from .state import Display, Notice, State
from .work import Work
from .workspace import Saved, Workspace


class Saving:
    def __init__(self, state: State) -> None:
        self._state = state
        self.workspace = Workspace(state.tab.settings.workspace)

    def save(self, name: str, replace_id: str | None = None) -> None:
        result, view = self._state.result, asdict(self._state.display)
        if result is None or self._state.work is None:
            self._state.fail("There is no result to save yet; open some data first.")
            return
        found = result.decomposition
        summary = (
            f"{len(found.kept):,} shots · pc{result.pair[0]}/pc{result.pair[1]} · {result.method} · {result.verdict}"
        )
        summary += " · simulated" * self._state.work.simulated

        def compute(progress: Progress) -> Saved:
            picture = map_png(phase_map(result)) if has_fringe(result) else scatter_png(found.points(result.pair))
            return self.workspace.save(name, result.save, picture, summary, view, replace_id)

        def finish(saved: Saved) -> None:
            notice = Notice(f"Saved as “{saved.name}”.", is_error=False)
            self._state.param.update(saved=saved, notice=notice, workspace_changes=self._state.workspace_changes + 1)

        self._state.jobs.start("save", compute, finish)

    def open(self, id: str) -> None:
        def finish(outcome: tuple[Saved, Work]) -> None:
            saved, work = outcome
            known = {field.name: saved.view[field.name] for field in fields(Display) if field.name in saved.view}
            if known.get("title"):  # it may have been renamed since
                known["title"] = saved.name
            self._state.take_up(work, saved=saved, display=Display(**known))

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

        def compute(progress: Progress) -> Work:
            return steps.from_result_file(source.name, source) if isinstance(source, Path) else self._load(source)[1]

        self._state.jobs.start(
            "reference", compute, lambda work: self._state.param.update(reference=work, page="Compare")
        )

    def _load(self, id: str) -> tuple[Saved, Work]:
        saved = self.workspace.get(id)
        return saved, steps.from_result_file(saved.name, saved.result_path)

    def _changed(self, id: str, now: Saved | None) -> None:
        if now and self._state.saved and self._state.saved.id == id:
            self._state.show(title=now.name)  # or the next save would bring the old name back
        saved = now if self._state.saved and self._state.saved.id == id else self._state.saved
        self._state.param.update(saved=saved, workspace_changes=self._state.workspace_changes + 1)
