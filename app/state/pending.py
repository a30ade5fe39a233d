"""The choices as the user last made them, even while they are being computed."""

from collections.abc import Callable
from typing import Any

import param

from pspr_core import Choices

from .parameters import Inputs, instance_of


def _optional(label: str, doc: str) -> Any:
    return param.Number(None, allow_None=True, label=label, doc=doc)


class PendingChoices(param.Parameterized):
    """The one owner of choices that are not yet in force. Make a form's widgets from its parameters.

    Setting a parameter asks for that choice. If it is refused, fails or is cancelled, the parameter goes back.
    To offer another field of `Choices` in a form, declare it here under the same name.
    """

    choices: Choices | None = instance_of(Choices, "All choices that are being computed.")
    first_pick = param.Integer(None, allow_None=True, doc="The first component of a pair that is half chosen.")

    method = param.String("paper", doc="One of `Choices.METHODS`.")
    binning = param.Integer(1, doc="The side of a bin, in camera pixels.")
    mask_threshold = param.Number(0.05, label="Mask below", doc="The share of the peak amplitude that γ needs.")
    flip = param.Boolean(False, label="Flip the sign", doc="The images alone do not fix the sign of θ and γ.")
    pixel_size = _optional("Pixel size (µm)", "The side of a camera pixel, at the atoms.")
    k_eff = _optional("k_eff (rad/m)", "The effective wavenumber.")
    pulse_separation = _optional("Pulse separation T (s)", "The time between two pulses.")
    saturation = _optional("I_sat (counts)", "The count that the saturation intensity gives.")

    def __init__(self, choose: Callable[..., object]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._fields = [name for name in self.param if name in vars(Choices())]
        self._inputs = Inputs(self)
        self._inputs.watch(lambda *events: choose(**{event.name: event.new for event in events}), *self._fields)

    @property
    def pair(self) -> tuple[int, int] | None:
        """The pair that is being computed, if one was picked."""
        return self.choices.pair if self.choices else None

    def begin(self, choices: Choices) -> None:
        """Note that these choices are being computed."""
        self._show(choices, pending=choices)

    def settle(self, in_force: Choices) -> None:
        """Go to the choices in force, with nothing pending."""
        self._show(in_force, pending=None)

    def _show(self, choices: Choices, pending: Choices | None) -> None:
        self._inputs.show({name: getattr(choices, name) for name in self._fields} | {"choices": pending})
