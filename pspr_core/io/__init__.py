"""Read what labs save into a `Stack`. A format's library is imported when the first such file is met."""

from .atomic import atomic_write
from .discovery.entries import is_junk, printable
from .formats.registry import FORMATS, promised_by
from .limits import Limits
from .loading import load, load_shots
from .names import natural_key, stem, suffix
from .previewing import Preview, preview
from .problems import AmbiguousInput, counted, listing
from .result_file.container import is_result_file
from .tables.values import merged
from .watching import complete_shots

__all__ = [
    "FORMATS",
    "AmbiguousInput",
    "Limits",
    "Preview",
    "atomic_write",
    "complete_shots",
    "counted",
    "is_junk",
    "is_result_file",
    "listing",
    "load",
    "load_shots",
    "merged",
    "natural_key",
    "preview",
    "printable",
    "promised_by",
    "stem",
    "suffix",
]
