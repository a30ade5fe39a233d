"""Files for the meeting, a link for a colleague, and the lines that reproduce the result."""

from functools import partial

import param

import pspr_core

from ..export import recipe
from ..plots.maps import signal_unit
from ..plots.thumbnails import result_png
from ..state.saving import Saving
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.fold import Fold
from ..widgets.fragment import Fragment
from ..widgets.inputs import Button, CopyButton, Select
from ..widgets.view import View
from .exports import TABLES, Exports
from .runs import LINK


class Share(View):
    page = "share"

    figure = param.String("phase", doc="The plot to save, by its name in `pspr report --plot`.")
    table = param.String("shots", doc="The table to save, as a key of `exports.TABLES`.")

    def __init__(self, state: State, exports: Exports) -> None:
        from ..export.figures import PLOTS  # Matplotlib is slow to load

        super().__init__(state)
        self._exports = exports
        files = [
            Button("Slide (.png)", partial(exports.figure, "summary", "png"), look="primary"),
            Button("Report (.html)", exports.report, description="It opens anywhere, offline"),
            Button("Result file (.h5)", exports.result_file, description="It opens here and in Python"),
        ]
        figure = Select.from_param(self.param.figure, options={text: key for key, text in PLOTS.items()})
        formats = [Button(suffix.upper(), partial(self._save_figure, suffix)) for suffix in ("png", "svg", "pdf")]
        table = Select.from_param(self.param.table, options={text: key for key, text in TABLES.items()})
        download = Button("Download", self._save_table)
        self._save = Button("Save on the server", partial(self._save_analysis, replacing=False), once=True)
        self._replace = Button("Replace the saved one", partial(self._save_analysis, replacing=True), once=True)
        self._link = CopyButton(label="Copy link", is_address=True, look="link")
        self._need_result = [*files, *formats, download, self._save, self._replace]
        self._saving = Container("line wrapped", self._save, self._replace, self._link, title="A link for a colleague")
        self.layout = Container(
            "form",
            Container("row", *files),
            Container("row on-baseline", figure, Container("row", *formats)),
            Container("row on-baseline", table, download),
            self._saving,
            Recipe(state),
        )
        self.follow(self._offer)

    async def _save_figure(self, suffix: str) -> None:
        await self._exports.figure(self.figure, suffix)

    async def _save_table(self) -> None:
        await self._exports.table(self.table)

    def _save_analysis(self, replacing: bool) -> None:
        state = self.state
        name = state.display.title.strip() or (state.analysis.name if state.analysis else "")
        Saving(state).save(name, result_png, state.saved.id if replacing and state.saved else None)

    @param.depends("state.analysis", "state.saved")
    def _offer(self) -> None:
        saved = self.state.saved
        for button in self._need_result:
            button.disabled = self.state.result is None
        self._save.label = "Save as a new one" if saved else "Save on the server"
        self._replace.shown = saved is not None
        self._link.param.update(shown=saved is not None, value=LINK.format(saved.id) if saved else "")
        self._saving.note = f"saved as “{saved.name}”" if saved else ""


class Recipe(View):
    """The command and the Python lines that give the result again, and how well its file stands in for the frames."""

    page = "share"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._texts = {name: Fragment("code") for name in ("command", "Python")}
        self._copies = {name: CopyButton(label=f"Copy the {name}", look="link") for name in self._texts}
        self._compression = Fragment("compression")
        boxes = [
            Container("plain", text, title=name.capitalize(), tools=[self._copies[name]])
            for name, text in self._texts.items()
        ]
        self.fold = Fold("Reproduce it", *boxes, self._compression)
        self.layout = self.fold.layout
        state.follow(self._write, "analysis", self.fold.param.is_open, page=self.page)

    def _write(self) -> None:
        state = self.state
        if not self.fold.is_open:
            return
        for name, write in (("command", recipe.command_line), ("Python", recipe.python_lines)):
            lines = write(state.result) if state.result else ""
            self._texts[name].fill(lines=lines)
            self._copies[name].value = lines
        state.jobs.cancel("compression")
        self._compression.fill(compression=None, unit="")
        if result := state.ring_result:
            unit = signal_unit(result.decomposition)
            state.jobs.start(
                "compression",
                lambda _: pspr_core.compression(result),
                lambda found: self._compression.fill(compression=found, unit=unit),
            )
