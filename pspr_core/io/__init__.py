"""Read what labs save into a `Stack`. A format's library is imported when the first such file is met.

Each layer imports only from those above it:

    common/       limits, names, text and errors
    formats/      one file's bytes to arrays, with one reader for each format
    discovery/    which files, arrays and axes are the frames, and which frames make a shot: a `ReadPlan`
    tables/       per-shot values
    loading.py, previewing.py and the other modules here carry out a plan
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
