"""Asking whether three or four planes are colours or exposures, where the file does not say."""

from contextlib import suppress

import numpy as np

from ...errors import AmbiguousInput, Remedy
from ...wording import dimensions
from ..common.problems import Unreadable
from .plan import ReadPlan
from .roles import COLOURS, explain_invalid_roles


def colour_question(plan: ReadPlan, unused_roles: tuple[str, ...]) -> AmbiguousInput | None:
    """Return the question whether three or four planes are colours or exposures, or None if that is clear.

    It applies if the user gave no roles, or only `unused_roles`, which do not form a shot.
    """
    reader = plan.exemplar.first
    if reader.axes.colour is None or not reader.axes.is_colour_assumed or _has_equal_planes(plan):
        return None
    count = reader.data.shape[reader.axes.colour]
    spare = ("ignore",) * (count - 2)
    ways = [(*spare, "atoms", "dark"), ("atoms", "dark", *spare)]
    choices = {COLOURS: (COLOURS,), **{", ".join(way): way for way in ways}, "each a shot of its own": ("atoms",)}
    if unused_roles:
        cause, advice = explain_invalid_roles(unused_roles)
        return AmbiguousInput(f"{cause}; {advice}.", "roles", choices)
    return AmbiguousInput(
        f"The {count} planes of {reader.name} ({dimensions(reader.data.shape)}) could be colours or exposures",
        choices=choices,
        remedy=Remedy(
            "set ",
            "roles",
            f" to {COLOURS} or to a role for each plane, such as {' '.join(ways[0])}, or turn absorption on",
            on_page="choose, or turn absorption on",
        ),
    )


def _has_equal_planes(plan: ReadPlan) -> bool:
    """Return whether a grey image was saved three times. Exposures differ at least by noise, unless they failed."""
    with suppress(Unreadable), plan.opener.without_colours().open(plan.exemplar.file) as opened:
        first, *others = opened.first.read(0, 3)
        return bool(np.any(first != first.flat[0])) and all(np.array_equal(first, other) for other in others)
    return False
