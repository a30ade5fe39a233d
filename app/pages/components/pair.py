"""The chosen pair: its two images, or the weights with which other components are mixed in."""

from functools import partial

import param

from ...details.mixing import MixScale
from ...plots import maps
from ...plots.images import Viewport
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.inputs import Button, Select, Slider, Switch
from ...widgets.picture import Picture
from .base import ComponentsView

_SIDES = ("first", "second")


class PairView(ComponentsView):
    first = param.Integer(1, label="First component", doc="The component along the ellipse's x axis.")
    second = param.Integer(2, label="Second component", doc="The component along the ellipse's y axis.")
    shows_weights = param.Boolean(True, label="View of the mix", doc="Whether a mix shows its weights, or images.")

    def __init__(self, state: State, viewport: Viewport) -> None:
        super().__init__(state)
        self._selects = [Select.from_param(self.param[side], look="bare") for side in _SIDES]
        self.pictures = [Picture(state, viewport, "picture-card side", (select,)) for select in self._selects]
        for index, side in enumerate(_SIDES):
            self.on_input(side, partial(self._choose, index))
            self.pictures[index].plot.source.name = f"{side} component"
        self._mix = Button("Mix in others", lambda: state.choose(mix=None if self._is_mixed else "auto"))
        self._switch = Switch.from_param(self.param.shows_weights, options={"weights": True, "images": False})
        self._body = Container("stack", Container("two", *(picture.box for picture in self.pictures)), Weights(state))
        tools = [Container("line", self._mix)]
        self.layout = Container(
            "panel pair", self._body, title="Pair", tools=tools, footer=[Container("line", self._switch)]
        )
        self.follow(self._draw, self._turn, later=True)

    @property
    def _is_mixed(self) -> bool:
        return self.state.result is not None and self.state.result.mix is not None

    def _choose(self, index: int, number: int) -> None:
        """Choose one side. Taking the other side's component swaps the two."""
        if analysis := self.state.analysis:
            before = self.state.pending.pair or analysis.pair
            other = before[index] if number == before[1 - index] else before[1 - index]
            self.state.choose(pair=(other, number) if index else (number, other))

    @param.depends("state.analysis", "state.display.corrected", "state.notice")
    def _draw(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        found = analysis.decomposition
        for select in self._selects:
            select.options = {f"pc{number}": number for number in range(1, len(found.components) + 1)}
        self.show_values(**dict(zip(_SIDES, self.state.pending.pair or analysis.pair, strict=True)))
        result = self.state.ring_result if self.state.display.corrected else None
        drawn = (
            maps.corrected_maps(result) if result else [maps.component_map(found, number) for number in analysis.pair]
        )
        for picture, one in zip(self.pictures, drawn, strict=True):
            picture.show(one)
            picture.box.variant = "titled" if result else ""

    @param.depends("state.analysis", "state.slide", "shows_weights")
    def _turn(self) -> None:
        self._mix.pressed = self._switch.shown = self._is_mixed
        self._body.shown = int(self._is_mixed and self.shows_weights and self.state.slide is None)


class Weights(ComponentsView):
    """A slider for each component's weight on each axis. The ellipse and the map follow a drag."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._scale: MixScale | None = None
        self._dragged: object = None
        self._sliders: list[Slider] = []
        self.layout = Container("weights", note="along x, and along y")
        self.follow(self._draw, later=True)

    def _drag(self, event: object) -> None:
        if self._scale:
            shares = [[slider.value for slider in self._sliders[axis::2]] for axis in range(2)]
            self._dragged = self._scale.mix(shares)
            self.state.choose(mix=self._dragged)

    def _add_sliders(self, number: int) -> None:
        for axis, look in (("x", "inline"), ("y", "bare")):
            label = f"Weight of pc{number} on {axis}"
            slider = Slider(label=label, caption=f"pc{number}", start=-1, end=1, step=0.01, look=look)
            slider.param.watch(self._drag, "value")
            self._sliders.append(slider)

    @param.depends("state.analysis", "state.notice")
    def _draw(self) -> None:
        result = self.state.result
        mix = result.mix if result else None
        self.layout.shown = SHOW_NOTHING if mix is None else SHOW_ALL
        # The sliders already stand at a dragged mix, or have moved on from it.
        if result is None or mix is None or self.state.wanted_choices.mix == self._dragged:
            self._dragged = None if mix is None else self._dragged
            return
        self._scale = self._dragged = None  # no drag, while the sliders are set
        scale = MixScale.of(result.decomposition, mix)
        shares = scale.shares(mix).T.ravel().tolist()
        while len(self._sliders) < len(shares):
            self._add_sliders(len(self._sliders) // 2 + 1)
        del self._sliders[len(shares) :]
        for slider, share in zip(self._sliders, shares, strict=True):
            slider.value = share
        if len(self.layout.items) != len(shares):
            self.layout.items = list(self._sliders)
        self._scale = scale
