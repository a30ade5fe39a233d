"""The views of γ, the order of shots, and what a refinement tightens."""

import numpy as np
import pytest

from pspr_app.details.closeups import pixel_fringe
from pspr_app.details.phase_views import phase_in_view, suggested_phase_view
from pspr_app.details.summaries import shots_in_order
from pspr_app.details.tightening import tightened_pixel
from pspr_core import PSPRError, Stack, analyze, simulate
from pspr_core.simulation import EXAMPLES


@pytest.mark.parametrize(("example", "view"), [("weak-aberration", "less piston"), ("gentle", "wrapped")])
def test_only_a_flat_phase_starts_without_its_piston(example, view):
    assert suggested_phase_view(analyze(simulate(**{**EXAMPLES[example], "images": 150}).images)) == view


def test_each_view_takes_away_what_it_names():
    result = analyze(simulate(lambda x, y: 7 * x + y**2, images=20, shot_noise=False).images)
    unwrapped, level, flat = (phase_in_view(result, view)[:, :32] for view in ("unwrapped", "less piston", "less tilt"))
    assert np.nanmax(np.abs(np.sin((unwrapped - result.gamma[:, :32]) / 2))) < 1e-9
    assert np.nanmax(np.abs(np.diff(unwrapped))) < 1 < 2 * np.pi < np.nanmax(unwrapped) - np.nanmin(unwrapped)
    assert np.nanstd(unwrapped - level) < 1e-9
    assert np.nanmax(np.abs(np.diff(flat, axis=1))) < 1e-3 < np.nanmax(np.abs(np.diff(flat, axis=0)))
    with pytest.raises(PSPRError, match="choose one of"):
        phase_in_view(result, "upside down")


def test_a_refined_pixel_lies_closer_to_its_cosine_and_shots_sort():
    stack = Stack.numbered(simulate(images=60, shape=(16, 32), number_noise=0.15, random_phases=True).images)
    result = analyze(stack, method="refined", exclude=[4])
    fringe = pixel_fringe(result, stack, (8, 8))
    before, after = (
        np.nanstd(values - fringe.cosine(result.theta))
        for values in (fringe.intensity, tightened_pixel(result, fringe.intensity, (8, 8)))
    )
    assert after < before / 2
    *rising, last = shots_in_order(60, result, "θ")
    assert (last, np.diff(result.theta[rising]).min() >= 0) == (4, True)
