"""What the report shows for each pair of components, worked out beforehand so that the browser only swaps data."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from pspr_core import Finding, PSPRError, Result, Verdict, rank_pairs, reconstruct
from pspr_core.quality import without_fringe
from pspr_core.result import has_fringe
from pspr_core.types import Box

from ..plots.maps import Map, contrast_map, error_map, wavefront_residual_map
from ..plots.points import Points
from ..plots.presentation import Presentation, chosen_ellipse, ring_widths
from ..state.display import Display
from .answers import port_doubts
from .wavefront_table import Row, fitted_ports, wavefront_rows

MAPS = ("phase", "error", "contrast", "residual")
_OWN_PIXELS = 600_000  # for each map of the author's pair
_OTHER_PIXELS = 2_000_000  # for all maps of all other pairs, at up to 3 bytes each
_MOST_PIXELS_FOR_OTHERS = 2**23  # past it, a second result would double the memory that a report needs


@dataclass(frozen=True, eq=False)
class PairView:
    """One pair. Without a fringe it has only its scatter and its verdict, and no verdict if it was not worked out.

    `widths` are a refined ring's.
    """

    pair: tuple[int, int]
    verdict: Verdict | None
    scatter: Points
    method: str = "paper"
    theta: Points | None = None
    maps: dict[str, Map] = field(default_factory=dict)
    ports: dict[int, Box] = field(default_factory=dict)  # by number
    rows: list[Row] = field(default_factory=list)
    doubts: list[Finding] = field(default_factory=list)
    why_no_fit: str = ""
    widths: str = ""

    @property
    def key(self) -> str:
        return f"{min(self.pair)}-{max(self.pair)}"


def pair_views(result: Result, display: Display | None = None) -> Iterator[PairView]:
    """The result itself, and then every other pair by the paper's method, the best ring first."""
    found = result.decomposition
    display = display or Display()
    yield _view(Presentation(result, display), _OWN_PIXELS, _OWN_PIXELS)
    others = [ring for ring in rank_pairs(found) if set(ring.pair) != set(result.pair)]
    share = _OTHER_PIXELS // max(sum(ring.is_ring for ring in others), 1)
    # The phase is the last to lose resolution.
    phase_pixels = min(share * 3 // 4, _OWN_PIXELS, found.mean.size)
    other_pixels = min((share - phase_pixels) // (len(MAPS) - 1), _OWN_PIXELS)
    for ring in others:
        if ring.is_ring and found.mean.size <= _MOST_PIXELS_FOR_OTHERS:
            other = reconstruct(found, ring.pair).with_choices(result.choices)
            yield _view(Presentation(other, display), phase_pixels, other_pixels)
        else:
            verdict = None if ring.is_ring else without_fringe(found, ring)
            yield PairView(ring.pair, verdict, chosen_ellipse(found, ring.pair, None, display))


def _view(shown: Presentation, phase_pixels: int, other_pixels: int) -> PairView:
    result, scatter = shown.result, shown.ellipse()
    if not has_fringe(result):
        return PairView(result.pair, result.verdict, scatter)
    # One by one, so that only one map of a large frame is held whole.
    maps = {"phase": shown.phase().reduced(phase_pixels)}
    for name, draw in (("error", error_map), ("contrast", contrast_map)):
        maps[name] = shown.styled(draw(result)).reduced(other_pixels)
    wavefront: dict[str, Any]
    try:
        fits = fitted_ports(result)
    except PSPRError as error:
        wavefront = {"why_no_fit": str(error)}
    else:
        boxes = {fit.number: fit.box for fit in fits}
        wavefront = {"ports": boxes, "rows": wavefront_rows(fits), "doubts": port_doubts(fits)}
        residual = shown.styled(wavefront_residual_map(fits)).reduced(other_pixels)
        maps["residual"] = replace(residual, title="Wavefront residual")
    widths = ring_widths(shown.tightened) if shown.tightened else ""
    return PairView(
        result.pair, result.verdict, scatter, result.method, shown.theta(), maps, **wavefront, widths=widths
    )
