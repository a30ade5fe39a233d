"""What can go wrong with one file of an input."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...errors import PSPRError, Remedy
from .wording import dimensions


class Unreadable(PSPRError):
    """One file is damaged. Alone it is refused; among many it is left out."""

    def __init__(self, name: str, cause: str, remedy: str | Remedy = "save or copy it again") -> None:
        if isinstance(remedy, Remedy):
            super().__init__(f"{name} {cause}", remedy=remedy)
        else:
            super().__init__(f"{name} {cause}; {remedy}.")
        self.name, self.cause, self.remedy = name, cause, remedy

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.name, self.cause, self.remedy)


class NoImages(Unreadable):
    """One file is sound, but holds something else than images."""


@contextmanager
def decoding(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a corrupt file into `Unreadable`.

    Never report progress in here: an exception that cancels the work would pass for damage.
    """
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


def different_sizes(name: str, shape: Sequence[int], other: str, other_shape: Sequence[int]) -> PSPRError:
    return PSPRError(
        f"The frames have different sizes ({name} is {dimensions(shape)} pixels, {other} is "
        f"{dimensions(other_shape)}); remove the odd ones or load them separately."
    )
