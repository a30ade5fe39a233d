"""Read what labs save into a `Stack`. A format's library is imported when the first such file is met."""

from .limits import Limits
from .loading import load, load_shots
from .previewing import Preview, preview
from .problems import AmbiguousInput
from .watching import complete_shots

__all__ = ["AmbiguousInput", "Limits", "Preview", "complete_shots", "load", "load_shots", "preview"]
