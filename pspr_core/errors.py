"""The exceptions that bad input raises."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

Interface: TypeAlias = Literal["library", "command", "page"]


@dataclass(frozen=True)
class Remedy:
    """Advice that names an option, which each interface spells in its own way.

    Attributes
    ----------
    before, after : the words around the option.
    option : its keyword in the library, such as "frame_axis".
    on_page : the whole advice, where the page shows a control and so need not name the option.
    """

    before: str
    option: str
    after: str = ""
    on_page: str = ""

    def worded_for(self, interface: Interface) -> str:
        if interface == "page" and self.on_page:
            return self.on_page
        spellings = {
            "library": f"`{self.option}`",
            "command": "--" + self.option.replace("_", "-"),
            "page": "the " + self.option.replace("_", " "),
        }
        return self.before + spellings[interface] + self.after


class PSPRError(ValueError):
    """Bad input. The message is one sentence that gives the cause and the remedy.

    Parameters
    ----------
    *args : str
        The sentence, as for any `ValueError`. With `remedy`, only its first half: the cause.
    remedy : Remedy, optional
        The second half, if it names an option.

    Attributes
    ----------
    option : str
        The keyword that the remedy names, or "".

    Examples
    --------
    >>> import numpy as np
    >>> from pspr_core import PSPRError, load
    >>> np.save("run.npy", np.ones((6, 8, 10)))
    >>> try:
    ...     load("run.npy", frame_axis=3)
    ... except PSPRError as error:
    ...     print(error.option)
    ...     print(error)
    ...     print(error.worded_for("command"))
    frame_axis
    run.npy has the shape (6, 8, 10), so axis 3 cannot count its frames; set `frame_axis` to one of 0, 1, 2.
    run.npy has the shape (6, 8, 10), so axis 3 cannot count its frames; set --frame-axis to one of 0, 1, 2.
    """

    def __init__(self, *args: object, remedy: Remedy | None = None) -> None:
        self.option = remedy.option if remedy else ""
        self._halves = (args[0], remedy) if remedy else None
        super().__init__(*([self.worded_for("library")] if remedy else args))

    def worded_for(self, interface: Interface) -> str:
        """Return the sentence for the "library", the "command" or the "page". `str(error)` is the library's."""
        if self._halves is None:
            return str(self)
        cause, remedy = self._halves
        return f"{cause}; {remedy.worded_for(interface)}."


class TooFewPhases(PSPRError):
    """The shots repeat fewer than five phases, so the paper's method has no ellipse."""


class AmbiguousInput(PSPRError):
    """The input could be read in several ways.

    Parameters
    ----------
    message : str
        The sentence, or with `remedy` its first half.
    option : str
        The keyword of `load` that settles it; by default the one that `remedy` names.
    choices : mapping, optional
        A label for each way, and the value of that keyword.
    remedy : Remedy, optional
        As for `PSPRError`.

    Attributes
    ----------
    option : str
    choices : mapping of str to object

    Examples
    --------
    >>> import numpy as np
    >>> from pspr_core import AmbiguousInput, load
    >>> top, side = np.random.default_rng(0).random((2, 6, 40, 40))
    >>> np.savez("cameras.npz", top=top, side=side)
    >>> try:
    ...     load("cameras.npz")
    ... except AmbiguousInput as question:
    ...     option, choices = question.option, question.choices
    >>> option, choices
    ('dataset', {'side (6×40×40)': 'side', 'top (6×40×40)': 'top'})
    >>> load("cameras.npz", **{option: choices["top (6×40×40)"]}).shape
    (6, 40, 40)
    """

    def __init__(
        self,
        message: str,
        option: str = "",
        choices: Mapping[str, object] | None = None,
        *,
        remedy: Remedy | None = None,
    ) -> None:
        super().__init__(message, remedy=remedy)
        self.option = option or self.option
        self.choices: Mapping[str, object] = dict(choices or {})
