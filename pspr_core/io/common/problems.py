"""Errors in single files of an input, and the notes that say which files were left out."""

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
from ...wording import counted, dimensions, listing
from .names import printable

MOST_NAMED = 50  # Nobody reads a longer list.


class Unreadable(PSPRError):
    """An error in one file. A lone file is refused; one among many is left out."""

    def __init__(self, name: str, cause: str, remedy: str | Remedy = "save or copy it again") -> None:
        if isinstance(remedy, Remedy):
            super().__init__(f"{name} {cause}", remedy=remedy)
        else:
            super().__init__(f"{name} {cause}; {remedy}.")
        self.name = name
        self.cause = cause
        self.remedy = remedy

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.name, self.cause, self.remedy)


class NoImages(Unreadable):
    """An intact file that holds something other than images."""


class AwaitsImages(Unreadable):
    """A labscript shot without images. The file is written when the shot is queued, and filled once it `has_run`."""

    def __init__(self, name: str, has_run: bool) -> None:
        super().__init__(name, "is a shot without images", "choose shots that ran")
        self.has_run = has_run

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.name, self.has_run)


class OddSize(Unreadable):
    """A file whose frames differ in size from the others. `refusal` is the error if no size has a clear majority."""

    def __init__(self, name: str, shape: Sequence[int], other: str, usual: Sequence[int]) -> None:
        super().__init__(name, odd_size_reason(shape, usual), "load it separately")
        self.refusal = different_sizes_error(name, shape, other, usual)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Unreadable, (self.name, self.cause, self.remedy)


class Damaged(Exception):
    """Bytes that the file's format forbids. `decoding` adds the file's name."""


# What shows that a file is cut short or corrupt. Most libraries say so only in their messages.
_DAMAGE = (Damaged, EOFError, struct.error, zlib.error, zipfile.BadZipFile, tarfile.ReadError, gzip.BadGzipFile)
_WORDS_FOR_DAMAGE = re.compile(
    r"truncat|corrupt|damaged|broken|checksum|\bEOF\b|end of file|data stream", re.IGNORECASE
)
_LONGEST_REASON = 100  # characters


@contextmanager
def decoding(name: str, kind: str) -> Iterator[None]:
    """Convert any exception raised while a file is read into a `PSPRError` that claims no more than is known.

    Never report progress in here: an exception that cancels the work would be blamed on the file.
    """
    try:
        yield
    except PSPRError:
        raise
    except Exception as error:
        raise _as_pspr_error(error, name, kind) from error


def _as_pspr_error(error: Exception, name: str, kind: str) -> PSPRError:
    """Return the `PSPRError` for an exception raised while the file `name` was read.

    A fault of the computer is not an `Unreadable`, which would leave out one intact file after another.
    """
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
    """Return a library's error message, shortened to fit into one of our sentences."""
    words = str(getattr(error, "strerror", None) or error).replace(";", ",")
    return printable(textwrap.shorten(words, _LONGEST_REASON, placeholder=" …")).rstrip(".") or type(error).__name__


def is_clear_majority(count: int, total: int) -> bool:
    """Return whether `count` is over two thirds of `total`, so that the other frames are outliers, not a second run."""
    return 3 * count > 2 * total


def check_one_size(problems: Sequence[Unreadable], intact: int) -> None:
    """Refuse a run with too many files of another frame size, compared with the `intact` files."""
    odd = [problem for problem in problems if isinstance(problem, OddSize)]
    if odd and not is_clear_majority(intact, intact + len(odd)):
        raise odd[0].refusal


def odd_size_reason(shape: Sequence[int], usual: Sequence[int]) -> str:
    """Return the reason why a frame of an unusual size is left out."""
    return f"is {dimensions(shape)} pixels, while the others are {dimensions(usual)}"


def different_sizes_error(name: str, shape: Sequence[int], other: str, other_shape: Sequence[int]) -> PSPRError:
    """Return the error for a run whose frames have different sizes."""
    return PSPRError(
        f"The frames have different sizes ({name} is {dimensions(shape)} pixels, {other} is "
        f"{dimensions(other_shape)}); remove the odd ones or load them separately."
    )


def left_out_notes(problems: list[Unreadable]) -> list[str]:
    """Return notes with the cause for each of the first unreadable shots, and the names of the rest."""
    notes = [f"Left out a shot: {problem.name} {problem.cause}." for problem in problems[:MOST_NAMED]]
    if rest := problems[MOST_NAMED:]:
        notes.append(f"Also left out {listing([problem.name for problem in rest], len(rest))}.")
    return notes


def skipped_notes(skipped: list[str]) -> list[str]:
    """Return notes that name the first files that are not part of the run, and count the rest."""
    notes = [f"Skipped {line}." for line in skipped[:MOST_NAMED]]
    if rest := skipped[MOST_NAMED:]:
        notes.append(f"Skipped {counted(len(rest), 'more file')}.")
    return notes
