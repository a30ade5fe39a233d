"""How the chosen files will be read and analysed, and the means to have it done otherwise."""

from functools import partial
from pathlib import Path

import param

from ...server.tab import Tab
from ...state.earlier_runs import EarlierRun
from ...state.opening import SWITCH
from ...state.recent_folder import RecentFolder
from ...state.tab_state import State
from ...state.workspace import Workspace
from ...widgets.box_fields import EDGES, binning_options, edge_bounds
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, NumberField, Select
from ...widgets.uploader import Uploader
from .base import DataView
from .reading import ReadingOptions
from .samples import Samples


class PreviewView(DataView):
    """The frames beside a form, whose buttons stay in sight however long it gets."""

    def __init__(self, state: State, tab: Tab) -> None:
        super().__init__(state)
        opening = state.opening
        self._binning: int | None = None
        self._lack = Fragment("remark")
        self._analyse = Button("Analyse", lambda: opening.read(self._binning), look="primary", once=True)
        self._measure = Button(
            "Measure against it",
            opening.measure,
            description="Take each shot's θ from that run's ellipse. This works where the phase hardly varies.",
        )
        self._guess = Button("Start again from the guesses", opening.guess_again, look="link")
        discard = Button("Close the preview", opening.discard, caption="✕", look="link", description="Close")
        side_files = SideFile(state, tab, "table", "log"), SideFile(state, tab, "dark", "dark frame")
        form = Container(
            "form scroll", SameSettings(state, tab), ReadingOptions(state), Region(state), *side_files, self._guess
        )
        buttons = Container("form", self._lack, Container("row launch", self._analyse, self._measure))
        side = Container("panel stack", form, title="How to read it", tools=[discard], footer=[buttons])
        self.layout = Container("preview", Samples(state), side)
        self.follow(self._draw)

    @param.depends("state.chosen_files")
    def _draw(self) -> None:
        if (files := self.state.chosen_files) is None:
            return
        if files.preview is None and files.question is None:  # restored work has had no look yet
            self.state.opening.read_differently()
        preview = None if files.question else files.preview
        self.layout.variant = "" if preview or files.planes else "asking"
        is_ready = preview is not None and preview.has_enough_shots
        lack = files.lack_of_memory if is_ready else ""
        self._lack.fill(text=lack)
        self._binning = size = files.fitting_binning if lack else None
        self._analyse.caption = f"Analyse binned {size} × {size}" if size else ""
        self._analyse.disabled = not is_ready or bool(lack and not size)
        self._measure.shown = preview is not None and files.like is not None
        self._guess.shown = bool(files.options.keys() - {"absorption", "table"})


class SameSettings(DataView):
    """Offers the open run first, then this browser's recent work, then the saved analyses."""

    earlier = param.String("", label="Same settings as…", doc="The run whose settings are taken over.")

    def __init__(self, state: State, tab: Tab) -> None:
        super().__init__(state)
        self._tab = tab
        self._runs: dict[str, EarlierRun] = {}
        self._menu = Select.from_param(self.param.earlier)
        self.on_input("earlier", self._choose)
        self._carried = Fragment("carried")
        self.layout = Container("plain", self._menu, self._carried)
        self.follow(self._draw)

    def _choose(self, key: str) -> None:
        self.state.opening.take_over(self._runs.get(key))

    def _earlier_runs(self, is_open_run: bool) -> list[tuple[str, EarlierRun]]:
        """Return each run with the word for its kind."""
        state = self.state
        reclaim = self._tab.uploads.reclaim
        runs = []
        if state.analysis and state.result and not is_open_run:
            runs.append(("open", EarlierRun.on_screen(state.analysis, state.display)))
        recent = RecentFolder(state.storage.workspace, self._tab.browser)
        for kind, folder in (("recent", recent), ("saved", Workspace(state.storage.workspace))):
            runs += [
                (f"{kind}, {entry.saved_at.astimezone():%d %b %H:%M:%S}", EarlierRun.in_workspace(entry, reclaim))
                for entry in folder.list()
                if entry.id != state.recent_id
            ]
        return runs

    @param.depends("state.chosen_files", "state.analysis", "state.display.views", "state.workspace_changes")
    def _draw(self) -> None:
        if (files := self.state.chosen_files) is None or self.state.display.views.get(SWITCH) != "preview":
            return
        runs = self._earlier_runs(files.is_open_run)
        self._runs = {run.key: run for _, run in runs}
        options = {"no other run": ""} | {f"{run.name} ({kind})": run.key for kind, run in runs}
        like = files.like
        if like and like.key not in options.values():
            options[like.name] = like.key
        self._menu.options = options
        self.show_values(earlier=like.key if like else "")
        self._carried.fill(settings=files.settings)
        self.layout.shown = SHOW_ALL if len(options) > 1 else SHOW_NOTHING


class Region(DataView):
    """The part of the frames that is analysed, and their binning."""

    first_row = param.Integer(0, doc="The region's top edge, in camera pixels from 0.")
    last_row = param.Integer(0, doc="The last row within the region.")
    first_column = param.Integer(0, doc="The region's left edge, in camera pixels from 0.")
    last_column = param.Integer(0, doc="The last column within the region.")
    binning = param.Integer(1, doc="The side of a bin, in camera pixels.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._shape = (1, 1)
        self._edges = [NumberField.from_param(self.param[name], whole=True) for name in EDGES]
        for name in EDGES:
            self.on_input(name, self._move_edge)
        self._binning = Select.from_param(self.param.binning)
        self.on_input("binning", lambda size: state.opening.start_with(binning=size))
        self.layout = Container("pairs", *self._edges, self._binning)
        self.follow(self._draw)

    def _move_edge(self, place: int) -> None:
        rows, columns = self._shape
        region = self.first_row, self.last_row + 1, self.first_column, self.last_column + 1
        self._set_bounds()
        self.state.opening.start_with(region=None if region == (0, rows, 0, columns) else region)

    def _set_bounds(self) -> None:
        region = self.first_row, self.last_row + 1, self.first_column, self.last_column + 1
        for field, (start, end) in zip(self._edges, edge_bounds(region, self._shape), strict=True):
            field.param.update(start=start, end=end)

    @param.depends("state.chosen_files")
    def _draw(self) -> None:
        files = self.state.chosen_files
        preview = files.preview if files and not files.question else None
        self.layout.shown = SHOW_ALL if preview else SHOW_NOTHING
        if files is None or preview is None:
            return
        rows, columns = self._shape = preview.frame_shape
        top, bottom, left, right = files.choices.region or (0, rows, 0, columns)
        self._binning.options = binning_options(files.choices.binning)
        self.show_values(**dict(zip(EDGES, (top, bottom - 1, left, right - 1), strict=True)))
        self.show_values(binning=files.choices.binning)
        self._set_bounds()


class SideFile(DataView):
    """The log or the dark frame: the one in use, or the means to add one."""

    found = param.String("", label="Logs among the files", doc="The path of a table that came with the images.")

    def __init__(self, state: State, tab: Tab, option: str, noun: str) -> None:
        super().__init__(state)
        self._option = option
        self._noun = noun
        self._tables: dict[str, Path] = {}
        self._name = Fragment("side_file")
        remove = Button(f"Remove the {noun}", partial(self._use, None), caption="Remove", look="link")
        upload = Uploader(tab, lambda paths: self._use(paths[0]), f"Add a {noun}", compact=True, margin=0)
        self._menu = Select.from_param(self.param.found, look="bare")
        self.on_input("found", lambda path: self._use(self._tables.get(path)))
        self.layout = Container("plain", Container("line", self._name, remove), Container("row", upload, self._menu))
        self.follow(self._draw)

    def _use(self, path: Path | None) -> None:
        self.state.opening.read_differently(**{self._option: path})

    @param.depends("state.chosen_files")
    def _draw(self) -> None:
        if (files := self.state.chosen_files) is None:
            return
        path = files.options.get(self._option)
        self._name.fill(noun=self._noun, name=Path(path).name if path else "")
        tables = files.preview.tables if files.preview and self._option == "table" else ()
        self._tables = {str(place): table for place, table in enumerate(tables)}
        options = {"or take…": ""} | {table.name: key for key, table in self._tables.items()}
        self._menu.param.update(options=options, shown=bool(tables))
        self.show_values(found="")
        self.layout.shown = SHOW_NOTHING if files.question and not path else 0 if path else 1
