"""Every control that is really on a page has a test that works it by mouse and by keyboard."""

from importlib import import_module
from pathlib import Path

import pytest
from controls import TESTED, TOURS, controls_in, general

from pspr_app.state.tab_state import DRAWERS, PAGES

for path in Path(__file__).parent.glob("test_controls_*.py"):
    import_module(path.stem)


@pytest.mark.parametrize("area", [*PAGES, *DRAWERS])
def test_each_control_has_a_test(tab, area):
    found = set()
    for _ in TOURS[area](tab):
        found |= controls_in(tab.page)
    assert {"Undo", "Share"} < found
    # All cards share one button for the full screen, which is named after the card.
    found = {name.partition(":")[0] if name.startswith("Full screen") else name for name in found}
    assert found - {general(name) for name in TESTED} == set()
