"""The sentences that say what was left out of a run."""

from ..wording import counted, listing
from .common.problems import Unreadable

MOST_NAMED = 50  # Nobody reads a longer list.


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
