"""The runs of a series, kept for a browser from one visit to the next."""

import json
import threading
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

from pspr_core import Progress, PSPRError, Result
from pspr_core.io import atomic_write
from pspr_core.wording import counted

from ..plots.thumbnails import result_png
from .earlier_runs import load_entry
from .recent_folder import RecentFolder
from .saving import summary_of
from .tab_state import Notice, Run, State
from .workspace import LONGEST_NAME, Workspace

_FILE = "series.json"


class KeptSeries:
    """The file lists saved analyses by id, so a run that is not yet in the workspace is saved there first."""

    def __init__(self, state: State, folder: RecentFolder) -> None:
        self._state = state
        self._folder = folder
        self._workspace = Workspace(state.storage.workspace)
        self._saved_ids: WeakKeyDictionary[Result, str] = WeakKeyDictionary()
        self._lock = threading.Lock()
        state.param.watch(lambda _: self._keep(), "runs")

    def restore(self) -> None:
        """Bring back the series of the last visit, unless this tab has one."""
        if not self._state.runs and (self._folder.folder / _FILE).exists():
            self._state.jobs.start("restore series", self._read, self._show, quiet=True)

    def _read(self, progress: Progress) -> tuple[list[Run], int]:
        """Return the runs, and the number of those that have been deleted since."""
        try:
            listed = [
                (str(one["id"]), float(one["value"])) for one in json.loads((self._folder.folder / _FILE).read_bytes())
            ]
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise PSPRError("The list of the series' runs is damaged; add them again from the saved runs.") from error
        runs = []
        for id, value in listed:
            with suppress(PSPRError):
                analysis = load_entry(self._workspace.get(id), progress)
                runs += [Run(analysis.name, value, analysis.result, id)] if analysis.result else []
        return runs, len(listed) - len(runs)

    def _show(self, outcome: tuple[list[Run], int]) -> None:
        runs, missing = outcome
        self._state.runs = (*runs, *self._state.runs)
        if missing:
            self._state.notice = Notice(f"The series has lost {counted(missing, 'deleted run')}.", is_error=False)

    def _keep(self) -> None:
        runs = self._state.runs

        def write(progress: Progress) -> None:
            with self._lock:
                listed = [{"id": run.saved_id or self._saved_id(run), "value": run.value} for run in runs]
                if runs is self._state.runs:  # or else a later change writes
                    self._write(listed)

        self._state.jobs.start("keep series", write, lambda _: self._note_ids(), quiet=True, failed=self._state.fail)

    def _write(self, listed: list[dict[str, object]]) -> None:
        self._folder.prepare()
        with atomic_write(self._folder.folder / _FILE) as file:
            file.write(json.dumps(listed).encode())

    def _saved_id(self, run: Run) -> str:
        """Return the id of the saved analysis with this run's result, which is saved now if there is none."""
        if run.result not in self._saved_ids:
            result = run.result
            name = run.name.strip()[:LONGEST_NAME] or "Untitled"
            saved = self._workspace.save(name, result.save, result_png(result), summary_of(result), {"display": {}})
            self._saved_ids[result] = saved.id
        return self._saved_ids[run.result]

    def _note_ids(self) -> None:
        state = self._state
        if not all(run.saved_id for run in state.runs):
            state.runs = tuple(replace(run, saved_id=run.saved_id or self._saved_ids[run.result]) for run in state.runs)
            state.workspace_changes += 1
