"""Helpers for the state's parameters."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import param


def instance_of(kind: type, doc: str, default: Any = None) -> Any:
    """Return a parameter that may be None only if that is its default. The default is not copied."""
    return param.ClassSelector(class_=kind, default=default, instantiate=False, doc=doc)


class Inputs:
    """Tells the user's changes of an object's parameters from the program's own, which must start no action."""

    def __init__(self, owner: param.Parameterized) -> None:
        self._owner = owner
        self._is_muted = False

    def watch(self, action: Callable[..., object], *names: str) -> None:
        """Call `action` with the events when the user changes these parameters."""
        self._owner.param.watch(lambda *events: self._is_muted or action(*events), list(names))

    def show(self, values: Mapping[str, Any]) -> None:
        """Set parameters, and with them their widgets, without any action."""
        with self.muted():
            self._owner.param.update(dict(values))

    @contextmanager
    def muted(self) -> Iterator[None]:
        before = self._is_muted
        self._is_muted = True
        try:
            yield
        finally:
            self._is_muted = before
