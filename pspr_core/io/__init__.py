"""Read what labs save into a `Stack`. A format's library is imported when the first such file is met.

Each layer imports only from those above it:

    common/       limits, names, text and errors
    formats/      one file's bytes to arrays, with one reader for each format
    discovery/    which files, arrays and axes are the frames, and which frames make a shot: a `ReadPlan`
    tables/       per-shot values
    loading.py, previewing.py and the other modules here carry out a plan
"""

from ..errors import AmbiguousInput
from ..wording import counted, dimensions, listing
from .atomic import atomic_write
from .common.limits import Limits
from .common.names import is_junk, natural_key, printable, stem, suffix
from .common.problems import AwaitsImages
from .formats.registry import FORMATS, promised_by
from .growing_folder import complete_shots, has_roles, shots_so_far
from .loading import load, load_for, load_shots
from .memory import check_memory, fitting_binning, memory_needed
from .previewing import Preview, preview
from .result_file.container import is_result_file
from .tables.columns import merged

__all__ = [
    "FORMATS",
    "AmbiguousInput",
    "AwaitsImages",
    "Limits",
    "Preview",
    "atomic_write",
    "check_memory",
    "complete_shots",
    "counted",
    "dimensions",
    "fitting_binning",
    "has_roles",
    "is_junk",
    "is_result_file",
    "listing",
    "load",
    "load_for",
    "load_shots",
    "memory_needed",
    "merged",
    "natural_key",
    "preview",
    "printable",
    "promised_by",
    "shots_so_far",
    "stem",
    "suffix",
]
