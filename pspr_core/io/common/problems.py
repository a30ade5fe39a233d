"""What can go wrong with an input."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ...errors import PSPRError


class AmbiguousInput(PSPRError):
    """The input could be read in several ways.

    Attributes
    ----------
    option : the keyword of `load` that settles it.
    choices : a label for each way, and the value of that keyword.
    """

    def __init__(self, message: str, option: str = "", choices: Mapping[str, object] | None = None) -> None:
        super().__init__(message)
        self.option = option
        self.choices: Mapping[str, object] = dict(choices or {})


class Unreadable(PSPRError):
    """One file is damaged. Alone it is refused; among many it is left out."""

    def __init__(self, name: str, cause: str, remedy: str = "save or copy it again") -> None:
        super().__init__(f"{name} {cause}; {remedy}.")
        self.name, self.cause, self.remedy = name, cause, remedy

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return type(self), (self.name, self.cause, self.remedy)


class NoImages(Unreadable):
    """One file is sound, but holds something else than images."""


@contextmanager
def decoding(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a corrupt file into `Unreadable`. Never report progress in here."""
    try:
        yield
    except PSPRError:
        raise
    except PermissionError as error:
        raise Unreadable(name, "may not be read", "change its permissions") from error
    except FileNotFoundError as error:
        raise Unreadable(name, "does not exist", "check the name") from error
    except Exception as error:
        raise Unreadable(name, f"is a truncated or damaged {kind} file") from error


def listing(items: list[str], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
