"""The one set of widgets for forms. Each is the browser's own control, so it works by keyboard and has a name.

Make them with `from_param`. Panel's own widgets cannot be named without a visible label, and lay out every figure on
the page again when they change.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import panel as pn
import param
from panel.custom import JSComponent
from panel.widgets.base import WidgetBase

from pspr_core import PSPRError

from ..assets import asset_text
from ..formatting import parse_number


def _script(render: str) -> str:
    return f"{asset_text('page/inputs.js')}\nexport const render = rendered({render})"


class Input(JSComponent, WidgetBase):
    """What all widgets have. All their text stays text."""

    label = param.String("", doc="The name that is shown, and by which screen readers and tests find it.")
    caption = param.String(doc="What is shown in place of the label, such as a symbol or a run's name.")
    description = param.String(doc="The tooltip.", allow_None=True)
    disabled = param.Boolean(doc="Whether it is greyed out.")
    shown = param.Boolean(True, doc="Use this and not `visible`, which lays out every figure again.")
    look = param.String(doc="Classes of inputs.css, such as 'primary', 'link' or 'bare', which hides the label.")

    _stylesheets: ClassVar = [asset_text("page/inputs.css")]

    def __init__(self, **params: Any) -> None:
        super().__init__(margin=0, **params)  # type: ignore[no-untyped-call]


class Button(Input):
    """Calls `action`, plain or async."""

    note = param.String(doc="Quiet text after that.")
    keys = param.List([], doc="Keys that press it while it is in sight, such as 'Ctrl+Shift+z'.")
    pressed = param.Boolean(None, allow_None=True, doc="Whether what it switches is on, if it switches something.")
    once = param.Boolean(doc="Whether a double click counts as one, as it should where each press adds an entry.")
    repeats = param.Integer(0, doc="Each change to a count above 0 presses it again after a moment.")

    _esm = _script("button")

    def __init__(self, label: str, action: Callable[[], Any], **params: Any) -> None:
        super().__init__(label=label, **params)
        self.on_msg(lambda _: pn.state.execute(action, schedule=False))


class CopyButton(Input):
    """Puts text on the clipboard."""

    value = param.String("", doc="The text.")
    is_address = param.Boolean(doc="Whether it is an address relative to the page's, which is copied in full.")

    _esm = _script("copyButton")


def shortcut(action: Callable[[], Any], *keys: str) -> Button:
    """Return keys without a button. They work while the container that holds them is in sight."""
    return Button("", action, keys=list(keys), look="shortcut")


class Field(Input):
    """A widget with a value. Entries come as messages, since Panel drops a change that crosses one of the server's."""

    answered = param.Integer(0, doc="The number of the last entry that was dealt with.")

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.on_msg(self._answer)

    def _answer(self, event: Any) -> None:
        try:
            self._take(event.data["value"])
        finally:
            self.answered = event.data["count"]

    def _take(self, entry: Any) -> None:
        self.value = entry


class Select(Field):
    """A drop-down list. The values must be text or numbers."""

    value = param.Parameter(doc="The chosen value.")
    options = param.Dict({}, doc="The values by label.")

    _esm = _script("select")


class Switch(Select):
    """A few options side by side."""

    _esm = _script("toggles")


class Checkbox(Field):
    value = param.Boolean(False, doc="Whether it is ticked.")

    _esm = _script("checkbox")


class Slider(Field):
    """Reports its value a few times a second while it is dragged."""

    value = param.Number(0)
    start = param.Number(0)
    end = param.Number(1)
    step = param.Number(1)

    _esm = _script("slider")


class TextField(Field):
    """Reports each key."""

    value = param.String("")
    rows = param.Integer(1, doc="The number of lines.")

    _esm = _script("textField")


class NumberField(Field):
    """Takes numbers such as 1e6, 1,000 or −0.5. After a refusal it says why, and shows its value again."""

    value = param.Number(None, allow_None=True)
    start = param.Number(None, allow_None=True, doc="The lowest value.")
    end = param.Number(None, allow_None=True, doc="The highest value.")
    whole = param.Boolean(doc="Whether it takes only whole numbers.")
    placeholder = param.String(doc="What an empty field means. Without it, a number must be given.")
    problem = param.String(doc="Why the last entry was refused.")

    _esm = _script("numberField")

    def _take(self, entry: Any) -> None:
        try:
            value = self._read(str(entry))
        except PSPRError as error:
            self.problem = str(error)
        else:
            self.param.update(problem="", value=value)

    def _read(self, text: str) -> float | None:
        if self.placeholder and not text.strip():
            return None
        number = parse_number(text)
        refused = f"{self.label} cannot be {number:,.15g}; give"
        if self.whole and not number.is_integer():
            raise PSPRError(f"{refused} a whole number.")
        if self.start is not None and number < self.start:
            raise PSPRError(f"{refused} at least {self.start:,.15g}.")
        if self.end is not None and number > self.end:
            raise PSPRError(f"{refused} at most {self.end:,.15g}.")
        return int(number) if self.whole else number


class TileAction(NamedTuple):
    """A small button on every tile. `act` gets the tile's key, and then the reply to any `prompt`."""

    label: str
    act: Callable[..., object] | None = None
    caption: str = ""
    confirm: str = ""
    """A question to answer with yes first. In it, {} stands for the tile's caption."""
    prompt: str = ""
    """A question to answer with text, which starts as the tile's caption."""
    link: str = ""
    """An address to put on the clipboard, relative to the page's. In it, {} stands for the tile's key."""


class Tiles(Input):
    """Pictures to pick from. Calls `pick` with a tile's key. Its looks are 'strip', 'sheet' and 'list'."""

    tiles = param.List([], doc="Dicts of key and label, and any of caption, note, tag, pressed and name.")
    pictures = param.List([], doc="The URL of each tile's picture.")
    actions = param.List([], doc="The small buttons' texts, from the `TileAction`s.")

    _esm = _script("tiles")

    def __init__(self, pick: Callable[[Any], object], *actions: TileAction, **params: Any) -> None:
        super().__init__(actions=[action._replace(act=None)._asdict() for action in actions], **params)
        acts = {"": pick} | {action.label: action.act for action in actions if action.act}
        self.on_msg(lambda event: acts[event.data["action"]](*event.data["values"]))
