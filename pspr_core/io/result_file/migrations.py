"""From each format version to the next. A migration changes the stored tree, and knows nothing of the dataclasses."""

from collections.abc import Callable

from .container import Group


def _from_1_to_2(analysis: Group) -> None:
    """The refinement's terms go by name, and its shifts from the model's pixels to the camera's."""
    if (refinement := analysis["refinement"]) is None:
        return
    pixel = refinement["model"]["pixel"] = refinement["binning"] * analysis["decomposition"]["grid"]["binning"]
    names = ("scale", "shift_x", "shift_y", "offset", "strength")
    pinned = 1e-9  # the spread of a term that was not fitted
    spreads = {name: float(spread) for name, spread in zip(names, refinement["spreads"][1:], strict=True)}
    refinement["spreads"] = {
        name: spread * pixel if name.startswith("shift") else spread
        for name, spread in spreads.items()
        if spread > pinned
    }
    refinement["values"] = Group({name: refinement.pop(name) for name in names})


_MIGRATIONS: dict[int, Callable[[Group], None]] = {1: _from_1_to_2}
FORMAT_VERSION = max(_MIGRATIONS) + 1


def migrated(analysis: Group, version: int) -> Group:
    for older in range(version, FORMAT_VERSION):
        _MIGRATIONS[older](analysis)
    return analysis
