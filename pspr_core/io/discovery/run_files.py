"""Which of the files in a folder are the run, and which are notes, plots and tables beside it."""

from collections import defaultdict
from dataclasses import dataclass

from ..common.names import pattern, stem, suffix
from ..common.problems import AmbiguousInput, NoImages, Unreadable
from ..formats.registry import FORMATS, TEXT, promised_by
from .datasets import FEWEST_FRAMES
from .frame_file import FrameFile, FrameFileOpener
from .input_file import InputFile
from .roles import names_a_dark

_MOST_FAMILIES = 40
_PREFERENCE = {format.name: -place for place, format in enumerate(FORMATS)}


@dataclass(frozen=True)
class _Family:
    """Files of one format and one pattern of names, and one of them that opens, or else why none does."""

    entries: list[InputFile]
    sample: FrameFile | Unreadable | AmbiguousInput

    @property
    def frames_each(self) -> int:
        return self.sample.series[0].count if isinstance(self.sample, FrameFile) else 1

    @property
    def weight(self) -> tuple[float, int]:
        entry = self.entries[0]
        frames = len(self.entries) * (FEWEST_FRAMES if isinstance(self.sample, AmbiguousInput) else self.frames_each)
        # Numbers in a text file are as often a table of fits as an image.
        return frames / (2.5 if entry.format is TEXT else 1), _PREFERENCE[entry.kind]


def select(
    entries: list[InputFile], opener: FrameFileOpener
) -> tuple[list[InputFile], FrameFile, dict[InputFile, str]]:
    """Return the run's files, a sound one of them that is open, and why each other file is skipped.

    Damaged files of the run stay in it, so that they keep their place among the shots.
    """
    groups = _families(entries)
    # The largest is most likely the run, and stays open, as it may be slow to open again.
    largest = max(groups, key=lambda members: sum(entry.size for entry in members))
    families = [_Family(members, _sample(members, opener, keep=members is largest)) for members in groups]
    usable = [family for family in families if not isinstance(family.sample, Unreadable)]
    if not usable:
        problems = [family.sample for family in families if isinstance(family.sample, Unreadable)]
        raise next((problem for problem in problems if not isinstance(problem, NoImages)), problems[0])
    main = max(usable, key=lambda family: family.weight)
    if not isinstance(main.sample, FrameFile):
        raise main.sample
    skipped: dict[InputFile, str] = {}
    for family in families:
        if family is not main and (why := _why_not(family, main, main.sample, opener.absorption)):
            skipped.update(dict.fromkeys(family.entries, why))
    with opener.open(main.sample.entry, keep=True) as model:
        return [entry for entry in entries if entry not in skipped], model, skipped


def _families(entries: list[InputFile]) -> list[list[InputFile]]:
    by_pattern, by_kind = defaultdict(list), defaultdict(list)
    for entry in entries:
        by_pattern[entry.kind, pattern(entry.name)].append(entry)
    if len(by_pattern) <= _MOST_FAMILIES:
        return list(by_pattern.values())
    for (kind, _), members in by_pattern.items():  # Names without a pattern: opening them all would take too long.
        by_kind[kind, suffix(members[0].name), len(members) > 1].extend(members)
    return list(by_kind.values())


def _sample(entries: list[InputFile], opener: FrameFileOpener, keep: bool) -> FrameFile | Unreadable | AmbiguousInput:
    """Open a file of typical size, since a failed or truncated one is smaller."""
    typical = sorted(entry.size for entry in entries)[len(entries) // 2]
    likely = [entry for entry in entries if entry.size >= typical] + [
        entry for entry in entries if entry.size < typical
    ]
    problems = []
    for entry in dict.fromkeys(likely[:5] + likely[:: max(1, len(likely) // 15)]):
        try:
            with opener.open(entry, keep) as opened:
                return opened
        except Unreadable as problem:
            problems.append(problem)
        except AmbiguousInput as question:
            return question
    return problems[0]


def _why_not(family: _Family, main: _Family, model: FrameFile, absorption: bool) -> str | None:
    entry, sample = family.entries[0], family.sample
    same_names = pattern(entry.name) == pattern(model.entry.name)
    same_format = entry.kind == model.entry.kind
    if isinstance(sample, Unreadable):
        same_suffix = suffix(entry.name) == suffix(model.entry.name)
        damaged = not isinstance(sample, NoImages) or promised_by(suffix(entry.name)) not in (None, TEXT, entry.format)
        return None if same_suffix and (same_names or (damaged and absorption)) else sample.cause
    if isinstance(sample, AmbiguousInput):
        return None if same_format and same_names else "holds other arrays than the run's files"
    if not same_format and stem(entry.name) in {stem(other.name) for other in main.entries}:
        return f"has the name of one of the {model.entry.kind} files"
    is_stack = family.frames_each >= FEWEST_FRAMES
    if main.frames_each >= FEWEST_FRAMES and not is_stack and not same_names:
        return "is a single image beside a stack"
    alone = len(family.entries) == 1 and len(main.entries) >= FEWEST_FRAMES
    if alone and not is_stack and names_a_dark(entry.name) and not names_a_dark(model.entry.name):
        return "is named like a dark frame, which is subtracted only if it is chosen as such (--dark)"
    same_size = sample.series[0].frame_shape == model.series[0].frame_shape
    if same_format:  # Images of another size are refused later, but text of another size is a table.
        return None if same_size or entry.format is not TEXT else "is a table, not a frame"
    if same_size and (same_names or is_stack or len(family.entries) == len(main.entries) > 1):
        return None
    return f"is not one of the {model.entry.kind} frames"
