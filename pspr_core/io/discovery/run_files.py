"""Separate the files of a run from the notes, plots and tables in the same folder."""

from collections import defaultdict
from dataclasses import dataclass

from ...errors import AmbiguousInput
from ...method import FEWEST_FRAMES
from ..common.names import pattern, stem, suffix
from ..common.problems import NoImages, Unreadable, odd_size_reason
from ..formats.registry import FORMATS, TEXT, Format, promised_by
from .frame_file import FrameFile, FrameFileOpener
from .input_file import InputFile
from .roles import is_dark_name

_MOST_FAMILIES = 40  # A file of each is opened, so this bounds the wait.
# A family counts as unreadable once its first files, and others spread over it, have failed to open.
_FIRST_TRIES = 5
_SPREAD_TRIES = 15
_AGREEING = 3  # So many files of one frame size settle the family's size.
_QUICK_TO_OPEN_BYTES = 2**25  # One file larger than this settles it alone.
_TEXT_DISCOUNT = 2.5  # Numbers in text are as often fits as images: two such files a shot must not outweigh its frame.
_PREFERENCE = {format.name: -place for place, format in enumerate(FORMATS)}


@dataclass(frozen=True)
class _Family:
    """Files of one format and name pattern. `sample` is one of them, opened, or the error if none opens."""

    files: list[InputFile]
    sample: FrameFile | Unreadable | AmbiguousInput

    @property
    def frames_each(self) -> int:
        return self.sample.first.count if isinstance(self.sample, FrameFile) else 1

    @property
    def weight(self) -> tuple[float, int]:
        """The key by which the run is chosen: the most frames, and then the preferred format."""
        file = self.files[0]
        frames = len(self.files) * (FEWEST_FRAMES if isinstance(self.sample, AmbiguousInput) else self.frames_each)
        return weighted_count(frames, file.format), _PREFERENCE[file.kind]


def weighted_count(frames: int, format: Format | None) -> float:
    """Return the number of frames, discounted for text files, as evidence that they are the run."""
    return frames / _TEXT_DISCOUNT if format is TEXT else frames


def select_run(
    files: list[InputFile], opener: FrameFileOpener
) -> tuple[list[InputFile], FrameFile, dict[InputFile, str]]:
    """Return the run's files, an intact one of them that is open, and why each other file is skipped.

    Damaged files of the run stay in it, so that they keep their place among the shots.
    """
    groups = _families(files)
    # The largest is most likely the run, and stays open, as it may be slow to open again.
    largest = max(groups, key=lambda members: sum(file.size for file in members))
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
        if family is not main and (why := _why_skipped(family, main, main.sample, opener.kind.has_roles)):
            skipped.update(dict.fromkeys(family.files, why))
    with opener.open(main.sample.file, keep=True) as exemplar:
        return [file for file in files if file not in skipped], exemplar, skipped


def _families(files: list[InputFile]) -> list[list[InputFile]]:
    """Return the files grouped by format and name pattern, or by extension if there are too many patterns."""
    by_pattern = defaultdict(list)
    by_kind = defaultdict(list)
    for file in files:
        by_pattern[file.kind, pattern(file.name)].append(file)
    if len(by_pattern) <= _MOST_FAMILIES:
        return list(by_pattern.values())
    for (kind, _), members in by_pattern.items():  # Names without a pattern: opening them all would take too long.
        by_kind[kind, suffix(members[0].name), len(members) > 1].extend(members)
    return list(by_kind.values())


def _sample(files: list[InputFile], opener: FrameFileOpener, keep: bool) -> FrameFile | Unreadable | AmbiguousInput:
    """Return an open file with the family's usual frame size, or the error if none opens.

    Files of at least the median size are tried first, since a failed or truncated one is smaller.
    """
    typical = sorted(file.size for file in files)[len(files) // 2]
    likely = sorted(files, key=lambda file: file.size < typical)
    spread = likely[:: max(1, len(likely) // _SPREAD_TRIES)]
    problems: list[Unreadable] = []
    by_shape: dict[tuple[int, int], list[FrameFile]] = defaultdict(list)
    # Neighbours tend to share a fault, so the first to be compared lie far apart.
    for file in dict.fromkeys(
        [likely[0], *likely[len(likely) // 3 :: len(likely) // 3 + 1], *likely[:_FIRST_TRIES], *spread]
    ):
        try:
            with opener.open(file, keep and not by_shape) as opened:
                alike = by_shape[opened.first.frame_shape]
                alike.append(opened)
            if len(files) < _AGREEING or len(alike) == _AGREEING or opened.file.size > _QUICK_TO_OPEN_BYTES:
                break
        except Unreadable as problem:
            problems.append(problem)
        except AmbiguousInput as question:
            if not by_shape:
                return question
    return max(by_shape.values(), key=len)[0] if by_shape else problems[0]


def _why_skipped(family: _Family, main: _Family, exemplar: FrameFile, has_roles: bool) -> str | None:
    """Return the reason why this family is not part of the run, or None if it is."""
    file = family.files[0]
    sample = family.sample
    same_names = pattern(file.name) == pattern(exemplar.file.name)
    same_format = file.kind == exemplar.file.kind
    if isinstance(sample, Unreadable):
        same_suffix = suffix(file.name) == suffix(exemplar.file.name)
        damaged = not isinstance(sample, NoImages) or promised_by(suffix(file.name)) not in (None, TEXT, file.format)
        return None if same_suffix and (same_names or (damaged and has_roles)) else sample.cause
    if isinstance(sample, AmbiguousInput):
        return None if same_format and same_names else "holds other arrays than the run's files"
    if not same_format and stem(file.name) in {stem(other.name) for other in main.files}:
        return f"has the name of one of the {exemplar.file.kind} files"
    is_stack = family.frames_each >= FEWEST_FRAMES
    if main.frames_each >= FEWEST_FRAMES and not is_stack and not same_names:
        return "is a single image beside a stack"
    alone = len(family.files) == 1 and len(main.files) >= FEWEST_FRAMES
    if alone and not is_stack and is_dark_name(file.name) and not is_dark_name(exemplar.file.name):
        return "is named like a dark frame, which is subtracted only if it is chosen as such"
    same_size = sample.first.frame_shape == exemplar.first.frame_shape
    if same_format and not same_size and file.format is TEXT:
        return "is a table, not a frame"
    if same_format:  # A stray image takes no place among the shots, unless it is named like one.
        is_stray = alone and not is_stack and not same_size
        return odd_size_reason(sample.first.frame_shape, exemplar.first.frame_shape) if is_stray else None
    if same_size and (same_names or is_stack or len(family.files) == len(main.files) > 1):
        return None
    return f"is not one of the {exemplar.file.kind} frames"
