"""Opening a run: a look at its files, changes to how they are read, and their analysis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pspr_core import Choices, Progress, PSPRError, Stack
from pspr_core.io import is_log, is_result_file
from pspr_core.result import has_fringe

from ..settings_like import Settings
from . import analysis as steps
from .analysis import Analysis
from .chosen_files import ChosenFiles
from .display import Display
from .earlier_runs import EarlierRun
from .finished_run import FinishedRun
from .history import History
from .jobs import sentence_for
from .live import Live

if TYPE_CHECKING:
    from .tab_state import State

SWITCH = "data"
"""The key of the Data page's switch in `Display.views`."""

_Change = Callable[[ChosenFiles, Progress], ChosenFiles]


class _Outcome(NamedTuple):
    """The analysis of some files, with any `views` that it takes over and a `remark` for the user."""

    analysis: Analysis
    files: ChosenFiles
    is_same_run: bool
    views: Display | None = None
    remark: str = ""


class Opening:
    """Acts on `state.chosen_files`. A change that fails leaves them as they were, and says why."""

    def __init__(self, state: "State") -> None:
        self._state = state
        self._limits = state.storage.limits
        self._changes: dict[str, _Change] = {}  # asked for but not yet shown, by what they change
        state.param.watch(self._follow_choices, "analysis")

    def open(self, paths: Sequence[Path], options: Mapping[str, Any], at_once: bool) -> None:
        """Reopen a result file, add a lone log to the run in the preview, or preview anything else."""
        state = self._state
        present = self._with_changes()

        def look(progress: Progress) -> tuple[Analysis | ChosenFiles, str]:
            if len(paths) == 1 and is_result_file(paths[0]):
                return steps.from_result_file(paths[0].name, paths[0]), ""
            if len(paths) == 1 and self._is_only_a_log(paths[0], progress):
                if present is None:
                    raise PSPRError(f"{paths[0].name} is a log without images; open the run's own files first.")
                return present(progress).previewed(self._limits, progress, table=paths[0]), ""
            try:
                return ChosenFiles(tuple(paths), options).guessed(self._limits, progress), ""
            except PSPRError as error:
                if not options:
                    raise
                return ChosenFiles(tuple(paths)).guessed(self._limits, progress), sentence_for(error)

        def finish(outcome: tuple[Analysis | ChosenFiles, str]) -> None:
            found, refusal = outcome
            if isinstance(found, Analysis):
                state.replace_analysis(found)
            else:
                self.drop_changes()
                state.param.update(chosen_files=found, page="data", drawer="", notice=None)
                state.switch_view(SWITCH, "preview")
                is_guessed = found.options.get("absorption") != options.get("absorption")
                if refusal:
                    state.fail(refusal)
                elif at_once and found.preview and not (is_guessed or found.question or found.lack_of_memory):
                    self.read()
            self._release_uploads()

        def refuse(text: str) -> None:
            state.fail(text)
            self._release_uploads()

        state.jobs.start("open", look, finish, failed=refuse)

    def _is_only_a_log(self, path: Path, progress: Progress) -> bool:
        """Return whether the file is a table. Text that holds the frames of a whole run is none."""
        if not is_log(path):
            return False
        try:
            preview = ChosenFiles((path,)).previewed(self._limits, progress).preview
        except PSPRError:
            return True
        return preview is not None and not preview.has_enough_shots

    def discard(self) -> None:
        """Give up the previewed files, or the changes to the open run's."""
        state = self._state
        self.drop_changes()
        state.chosen_files = state.files_in_use.as_open_run(state.wanted_choices) if state.files_in_use else None
        state.switch_view(SWITCH, "files")
        self._release_uploads()

    def _release_uploads(self) -> None:
        needed = [files for files in (self._state.files_in_use, self._state.chosen_files) if files]
        self._state.storage.keep_only(path for files in needed for path in files.all_paths)

    def _follow_choices(self, event: object) -> None:
        state = self._state
        if state.analysis and state.chosen_files and state.chosen_files.is_open_run:
            state.chosen_files = state.chosen_files.as_open_run(state.analysis.choices)

    # Changes in the preview

    def read_differently(self, **options: Any) -> None:
        """Change keywords of `load`; None removes one. After the answer to a question, the rest is guessed."""

        def change(files: ChosenFiles, progress: Progress) -> ChosenFiles:
            look = files.guessed if files.question and files.question.option in options else files.previewed
            return look(self._limits, progress, **options)

        self._change(" ".join(options), change)

    def guess_again(self) -> None:
        """Forget every option and choice that was set in the preview."""
        self._change("all", lambda files, progress: ChosenFiles(files.paths).guessed(self._limits, progress))

    def show_shot(self, shot: int) -> None:
        """Show the previewed files from this shot on."""
        self._change(
            "shot", lambda files, progress: replace(files, first_sample=shot).previewed(self._limits, progress)
        )

    def start_with(self, **choices: Any) -> None:
        """Change the choices that the analysis starts with, such as its region."""
        self._change(" ".join(choices), lambda files, _: files.with_choices(**choices))

    def take_over(self, earlier: EarlierRun | None) -> None:
        """Take the settings of an earlier run, or with None the defaults."""
        self._change("like", lambda files, progress: files.taking_over(earlier, self._limits, progress))

    def drop_changes(self) -> None:
        """Give up the changes that are not yet shown."""
        self._changes = {}
        self._state.jobs.cancel("preview")

    def _with_changes(self) -> Callable[[Progress], ChosenFiles] | None:
        """Return a job's way to the files as the user last asked for them, since a quick hand outruns the preview."""
        before = self._state.chosen_files
        changes = list(self._changes.values())
        if before is None:
            return None

        def changed(progress: Progress) -> ChosenFiles:
            files = before
            for change in changes:
                files = change(files, progress)
            return files

        return changed

    def _change(self, key: str, change: _Change) -> None:
        state = self._state
        self._changes = {other: kept for other, kept in self._changes.items() if other != key} | {key: change}
        if (changed := self._with_changes()) is None:
            self.drop_changes()
            return

        def finish(files: ChosenFiles) -> None:
            self._changes = {}
            state.param.update(chosen_files=files, notice=None)

        def refuse(text: str) -> None:
            self._changes = {}
            files = state.chosen_files
            # A copy puts the widgets back. Files that were never seen have nothing to go back to.
            state.chosen_files = replace(files) if files and (files.preview or files.question) else None
            state.fail(text)

        state.jobs.start("preview", changed, finish, failed=refuse)

    # Reading

    def read(self, binning: int | None = None) -> None:
        """Read and analyse the previewed files. The open run's own images keep its choices, views and history."""
        state = self._state
        before = state.analysis
        if (changed := self._with_changes()) is None:
            return

        def compute(progress: Progress) -> _Outcome:
            files = changed(progress)
            files = files.with_choices(binning=binning) if binning else files
            return _analysed(files, files.read(self._limits, state.storage.temporary, progress), before, progress)

        def finish(outcome: _Outcome) -> None:
            analysis = outcome.analysis
            values: dict[str, Any] = {"display": outcome.views or Display()}
            if outcome.is_same_run:
                words = {"title": state.display.title, "notes": state.display.notes}
                values = {"saved": state.saved, "recent_id": state.recent_id, "history": self._history_for(analysis)}
                values["display"] = (outcome.views or state.display).copy(**words)
            state.replace_analysis(analysis, files_in_use=outcome.files.as_open_run(analysis.choices), **values)
            state.switch_view(SWITCH, "files")
            state.tell(outcome.remark)
            state.storage.shelve(outcome.files.all_paths)
            self._release_uploads()

        state.jobs.start("open", compute, finish)

    def _history_for(self, analysis: Analysis) -> History:
        """Return the history without the analyses that it holds, as those lack the new images and columns."""
        state = self._state
        history = state.history
        if state.analysis and state.analysis.choices != analysis.choices:
            history = history.after_leaving(state.present())
        past, future = ([replace(step, analysis=None) for step in side] for side in (history.past, history.future))
        return History(tuple(past), tuple(future))

    def measure(self) -> None:
        """Put the earlier run on screen, and measure the previewed shots against it, without a PCA of their own."""
        state = self._state
        if (changed := self._with_changes()) is None:
            return

        def compute(progress: Progress) -> tuple[Analysis, Display, ChosenFiles, FinishedRun]:
            files = changed(progress)
            if files.like is None:
                raise PSPRError("There is no run to measure against; choose one under “Same settings as”.")
            analysis, display = files.like.load(progress)
            if not has_fringe(analysis.result) or analysis.result is None:
                raise PSPRError(f"{files.like.name} has no ellipse to measure against; choose a run that has one.")
            recorded = analysis.decomposition.source.options
            for option, name in (("absorption", "absorption imaging"), ("dark", "a dark frame")):
                if bool(recorded.get(option)) != bool(files.options.get(option)):
                    raise PSPRError(f"Only one of the two runs is read with {name}; read both in the same way.")
            stack = files.read(self._limits, state.storage.temporary, progress)
            return analysis, display, files, FinishedRun(stack, analysis.result, progress)

        def finish(outcome: tuple[Analysis, Display, ChosenFiles, FinishedRun]) -> None:
            analysis, display, files, run = outcome
            if state.analysis is None or state.analysis.decomposition.source is not analysis.decomposition.source:
                state.replace_analysis(analysis, display=display, chosen_files=replace(files, is_open_run=False))
            state.param.update(page="components", notice=None)
            state.watching.resume(Live(files.name, run), state.result)

        state.jobs.start("open", compute, finish)


def _analysed(files: ChosenFiles, stack: Stack, before: Analysis | None, progress: Progress) -> _Outcome:
    """Return the analysis of the files' stack. If these are the images of `before`, it goes on from that."""
    dark = files.options.get("dark")
    if before and before.stack is None and steps.made_from(before, stack):
        return _Outcome(replace(before, stack=stack, dark=dark), files, is_same_run=True)
    is_same = False
    name = files.name
    choices = replace(files.choices, pair=None, mix=None, exclude=())  # which belong to one reading of one run
    if before and (files.is_open_run or before.stack is None) and steps.has_same_images(before, stack, progress):
        is_same = True
        name = before.name
        choices = files.choices if files.is_open_run else before.choices
    choices, remark = _fitted_to(stack, choices)
    analysis = replace(steps.from_stack(name, stack, choices, progress), dark=dark)
    views = _views_for(stack, files.like.load(progress)[1]) if files.like else None
    return _Outcome(analysis, files, is_same, views, remark)


def _fitted_to(stack: Stack, choices: Choices) -> tuple[Choices, str]:
    """Return the choices less those that this stack gives no meaning to, and a sentence on any that were dropped."""
    defaults = vars(Choices())
    settings = Settings({name: value for name, value in vars(choices).items() if value != defaults[name]}, {})
    if stack.probe is None:
        settings = settings.without(["saturation"], "this run is not read as absorption images")
    settings = settings.for_stack(stack)
    return settings.choices, " ".join(settings.notes)


def _views_for(stack: Stack, earlier: Display) -> Display:
    """Return an earlier run's display choices, less its own words and zooms, and the columns that this run lacks."""
    columns = {name: "" for name in ("x_axis", "split_by") if getattr(earlier, name) not in stack.values}
    return earlier.copy(title="", notes="", zooms={}, **columns)
