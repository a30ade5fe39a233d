"""The button beside a finding does what it says. The browser tests press that button under a few of its names."""

import pytest
from driver import Driver

from pspr_app.pages.shell.remedies import remedy_for


@pytest.mark.parametrize(
    ("code", "label", "outcome"),
    [
        ("fringe_below_noise", "Bin the pixels", lambda state: state.result.gamma.shape == (8, 16)),
        ("mix_is_sharper", "Mix in others", lambda state: state.result.mix is not None),
        ("misspecified_term", "Use the paper's method", lambda state: state.result.method == "paper"),
        ("too_few_phases", "Name the scan", lambda state: state.display.views.get("shots") == "signal"),
        ("strong_residuals", "Show the noise", lambda state: state.display.views.get("shots") == "noise"),
    ],
)
def test_a_remedy_changes_what_it_names(tmp_path, code, label, outcome):
    driver = Driver(tmp_path)
    driver.state.simulate("Run", {"images": 40, "shape": (16, 32), "number_noise": 0.03})
    driver.settle().choose(method="refined" if code == "misspecified_term" else "paper")
    assert not outcome(driver.settle())
    remedy = remedy_for(code, driver.state)
    assert remedy.label == label
    remedy.act()
    assert outcome(driver.settle())
    driver.on_disk()
