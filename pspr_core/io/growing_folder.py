"""Split the files of a growing folder into shots."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import PSPRError
from .common.limits import Limits
from .common.names import is_junk, pattern, suffix
from .discovery import grouping
from .discovery.frame_file import FrameFileOpener
from .discovery.gathering import named_in_order
from .discovery.input_file import InputFile, file_on_disk
from .discovery.plan import ReadOptions
from .discovery.roles import TRIPLE, include_a_background, look_like_absorption
from .discovery.run_files import weighted_count
from .discovery.series import matching
from .formats.registry import TEXT, promised_by

_SHOTS_TO_TRUST_PAIRS = 3  # Until then, a third group of files may only be late.


def has_roles(**options: Any) -> bool:
    """Return whether several frames make a shot, with these keywords of `load`."""
    return ReadOptions(**options).kind.has_roles


def complete_shots(files: Sequence[Path], **options: Any) -> list[tuple[Path, ...]]:
    """Split the files seen so far into groups that `load_shots` can read one by one, with the same options.

    A group is one file or, where frames have roles, the files of one shot. Incomplete groups are held back, and files
    that are no images are ignored. Pass all files each time: in a plain series the first file starts the first shot.
    """
    return [paths for paths, missing in shots_so_far(files, **options) if not missing]


def shots_so_far(files: Sequence[Path], **options: Any) -> list[tuple[tuple[Path, ...], str]]:
    """Return the groups of `complete_shots` and the incomplete ones, each with what it lacks ("" if nothing)."""
    settings = ReadOptions(**options)
    images = _images(files, settings)
    paths = {file.name: tuple(one.path for one in (file, *file.beside)) for file in images}
    whole = [(group, "") for group in paths.values()]
    if not settings.kind.has_roles or not images:
        return whole
    named = grouping.by_names(list(paths))
    period = len(settings.given_roles or TRIPLE)
    if not (named and (look_like_absorption(named.labels) or include_a_background(named.labels, settings.kind))):
        frames = _frames_in_a_file(images, settings)
        if not frames:
            return []
        if frames > 1 and not (named and settings.split and frames < period):
            return whole
    period = max(1, period // math.prod(settings.checked_split or ()))
    named = named or grouping.in_turn(list(paths), period)
    lacks_a_group = len(named.labels) < period and (settings.given_roles or len(named.shots) < _SHOTS_TO_TRUST_PAIRS)
    shots = []
    for shot in named.shots:
        missing = [label for label, name in zip(named.labels, shot, strict=True) if name is None]
        group = tuple(path for name in shot if name for path in paths[name])
        shots.append((group, " or ".join(missing) or ("further frame" if lacks_a_group else "")))
    return shots


def _images(files: Sequence[Path], settings: ReadOptions) -> list[InputFile]:
    """Return the files with the commonest image extension, in natural order."""
    aside = {Path(path).absolute() for path in (settings.dark, settings.table) if path is not None}
    paths = [path for path in map(Path, files) if not is_junk(Path(path.name)) and path.absolute() not in aside]
    paths = [path for path in paths if "__MACOSX" not in path.parts and promised_by(suffix(path.name))]
    # Text counts only if it is numbered, and for less, since notes and fits are text too.
    paths = [path for path in paths if promised_by(suffix(path.name)) is not TEXT or "*" in pattern(path.name)]
    counts = Counter(suffix(path.name) for path in paths)
    if not counts:
        return []
    main = max(counts, key=lambda found: weighted_count(counts[found], promised_by(found)))
    paths = [path for path in paths if suffix(path.name) == main]
    images = named_in_order([InputFile(path, path, size=0, modified=0, format=None) for path in paths])
    return matching(images, settings.match) if settings.match else images


def _frames_in_a_file(images: list[InputFile], settings: ReadOptions) -> int:
    """Return the number of frames in the first readable file, or 0 if there is none yet."""
    opener = FrameFileOpener(
        Limits.from_environment(), settings.dataset, settings.frame_axis, settings.kind, settings.checked_split
    )
    for file in images:
        with suppress(PSPRError), opener.open(file_on_disk(file.path)[0]) as opened:
            return sum(reader.count for reader in opened.readers)
    return 0
