from .atomic import atomic_write
from .common.limits import Limits
from .common.names import is_junk, natural_key, printable, stem, suffix
from .common.problems import AwaitsImages
from .formats.registry import FORMATS, promised_by
from .growing_folder import complete_shots, has_roles, shots_so_far
from .loading import load, load_for, load_shots
from .previewing import Preview, is_log, preview
from .result_file.container import is_result_file
from .result_file.saving import load_result, result_file_bytes, save_result
from .tables.columns import merged

__all__ = [
    "FORMATS",
    "AwaitsImages",
    "Limits",
    "Preview",
    "atomic_write",
    "complete_shots",
    "has_roles",
    "is_junk",
    "is_log",
    "is_result_file",
    "load",
    "load_for",
    "load_result",
    "load_shots",
    "merged",
    "natural_key",
    "preview",
    "printable",
    "promised_by",
    "result_file_bytes",
    "save_result",
    "shots_so_far",
    "stem",
    "suffix",
]
