"""Every control that is really on a page has a test that works it by mouse and by keyboard."""

from importlib import import_module
from pathlib import Path

import pytest
from controls import TESTED, controls_in, general

from pspr_app.state.tab_state import DRAWERS, PAGES

# Temporary: these areas still have their older views. Take an area off the list when it is rebuilt.
NOT_YET_COVERED = {"data", "signal", "wavefront", "compare", "runs", "notes", "share"}

# Each area's ways in: the buttons to click in turn, each with a text that then shows.
TOURS = {
    "components": [
        ("Components", "Tap to inspect"),
        ("One shot", "Raw image"),
        ("One pixel", "Pixel x"),
        ("Contrast and errors", "Amplitude B"),
        ("Mix in others", "weights"),
        ("All pairs", "pc1/pc2"),
        ("Leave full screen", "Amplitude B"),
        ("Look at pc3", "pc3 · "),
        ("Leave full screen", "Amplitude B"),
        ("Present", "Ellipse"),
        ("Stop presenting", "Settings"),
    ],
    "settings": [("Settings", "First row"), ("Adjust", "Use this region")],
    "findings": [("All findings", "Typical errors")],
    "help": [("Help", "The paper")],
}

for path in Path(__file__).parent.glob("test_controls_*.py"):
    import_module(path.stem)


@pytest.mark.parametrize("area", sorted({*PAGES, *DRAWERS} - NOT_YET_COVERED))
def test_each_control_has_a_test(tab, area):
    found = set()
    for button, text in TOURS[area]:
        tab.click(button)
        tab.see(text)
        found |= controls_in(tab.page)
    assert {"Undo", "Settings"} < found
    # All cards share one button for the full screen, which is named after the card.
    found = {name.partition(":")[0] if name.startswith("Full screen") else name for name in found}
    assert found - {general(name) for name in TESTED} == set()
