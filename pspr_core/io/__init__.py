"""Read what labs save into a `Stack`. A format's library is imported when the first such file is met."""

from .atomic import atomic_write
from .common.limits import Limits
from .common.names import natural_key, stem, suffix
from .common.problems import AmbiguousInput, counted, listing
from .discovery.input_file import is_junk, printable
from .formats.registry import FORMATS, promised_by
from .growing_folder import complete_shots
from .loading import load, load_shots
from .previewing import Preview, preview
from .result_file import is_result_file
from .tables.embedded import merged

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
