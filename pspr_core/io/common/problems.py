"""What can go wrong with one file of an input."""

import errno
import gzip
import re
import struct
import tarfile
import textwrap
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...errors import PSPRError, Remedy
from ...wording import dimensions
from .names import printable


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


class AwaitsImages(Unreadable):
    """A shot's file without images. labscript writes it when it queues the shot, and adds them after it `has_run`."""

    def __init__(self, name: str, has_run: bool) -> None:
        super().__init__(name, "is a shot without images", "choose shots that ran")
        self.has_run = has_run

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.name, self.has_run)


class OddSize(Unreadable):
    """One file's frames differ in size from the others'. `refusal` is for a run in which no size prevails."""

    def __init__(self, name: str, shape: Sequence[int], other: str, usual: Sequence[int]) -> None:
        super().__init__(name, odd_size(shape, usual), "load it separately")
        self.refusal = different_sizes(name, shape, other, usual)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Unreadable, (self.name, self.cause, self.remedy)


class Damaged(Exception):
    """A reader found bytes that its format forbids. `decoding` adds the file's name."""


# What shows that a file is cut short or corrupt. Most libraries tell it only in words.
_DAMAGE = (Damaged, EOFError, struct.error, zlib.error, zipfile.BadZipFile, tarfile.ReadError, gzip.BadGzipFile)
_WORDS_FOR_DAMAGE = re.compile(
    r"truncat|corrupt|damaged|broken|checksum|\bEOF\b|end of file|data stream", re.IGNORECASE
)
_LONGEST_REASON = 100  # characters


@contextmanager
def decoding(name: str, kind: str) -> Iterator[None]:
    """Turn whatever is raised while a file is read into a sentence that claims no more than is known.

    Never report progress in here: an exception that cancels the work would be blamed on the file.
    """
    try:
        yield
    except PSPRError:
        raise
    except Exception as error:
        raise _explained(error, name, kind) from error


def _explained(error: Exception, name: str, kind: str) -> PSPRError:
    """What is the computer's fault is no `Unreadable`: it would cost one sound file after another."""
    code = error.errno if isinstance(error, OSError) else None
    reason = _reason(error)
    if code in (errno.EMFILE, errno.ENFILE):
        return PSPRError(f"Too many files are open to read {name}; close some, or raise the limit (ulimit -n).")
    if isinstance(error, MemoryError) or code == errno.ENOMEM:
        return PSPRError(f"There is not enough memory to read {name}; close other programs, or save it in parts.")
    if isinstance(error, ImportError):
        return PSPRError(f"A package that is needed to read {name} does not load ({reason}); install PSPR again.")
    if isinstance(error, PermissionError):
        return Unreadable(name, "may not be read", "change its permissions, or close the program that holds it")
    if isinstance(error, FileNotFoundError):
        return Unreadable(name, "does not exist", "check the name")
    if code not in (None, errno.EINVAL):  # EINVAL is a seek to a place that a header made up.
        return Unreadable(name, f"could not be read ({reason.lower()})", "check its disk or network, and try again")
    if code or isinstance(error, _DAMAGE) or _WORDS_FOR_DAMAGE.search(str(error)):
        return Unreadable(name, f"is a truncated or damaged {kind} file")
    return Unreadable(name, f"could not be read as {kind} ({reason})", "check that it is whole, or save it another way")


def _reason(error: Exception) -> str:
    """A library's own words, made to fit into our sentence."""
    words = str(getattr(error, "strerror", None) or error).replace(";", ",")
    return printable(textwrap.shorten(words, _LONGEST_REASON, placeholder=" …")).rstrip(".") or type(error).__name__


def prevailing(count: int, total: int) -> bool:
    """Whether so many frames of one size make the others strays, to be left out, rather than a second run."""
    return 3 * count > 2 * total


def check_one_size(problems: Sequence[Unreadable], sound: int) -> None:
    """Refuse a run in which the files of another size are too many beside the `sound` ones."""
    odd = [problem for problem in problems if isinstance(problem, OddSize)]
    if odd and not prevailing(sound, sound + len(odd)):
        raise odd[0].refusal


def odd_size(shape: Sequence[int], usual: Sequence[int]) -> str:
    """Why a stray frame is left out."""
    return f"is {dimensions(shape)} pixels, while the others are {dimensions(usual)}"


def different_sizes(name: str, shape: Sequence[int], other: str, other_shape: Sequence[int]) -> PSPRError:
    return PSPRError(
        f"The frames have different sizes ({name} is {dimensions(shape)} pixels, {other} is "
        f"{dimensions(other_shape)}); remove the odd ones or load them separately."
    )
