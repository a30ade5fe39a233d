"""θ as a signal and a series, in the browser."""

import numpy as np
from playwright.sync_api import expect

import pspr_core

AWKWARD = "<img src=x onerror=window.ran=1> $$a_$$"


def download(tab, name):
    with tab.page.expect_download() as waiting:
        tab.click(name)
    expect(tab.page.get_by_text("Writing the")).to_have_count(0)
    return waiting.value.path().read_text(encoding="utf-8-sig")


def test_a_mixed_run_is_split_and_its_theta_followed(visit, tmp_path):
    runs = [
        pspr_core.simulate(
            lambda x, y, tilt=tilt: x * x + tilt * y, images=50, shape=(16, 32), random_phases=True, seed=tilt
        )
        for tilt in (2, 3, 4)
    ]
    images, theta = (np.stack([getattr(run, name) for run in runs], axis=1) for name in ("images", "theta"))
    columns = {AWKWARD: np.arange(150) % 3 * 10.0, "laser": theta.ravel() / 2}
    np.savez(tmp_path / "mixed.npz", images=images.reshape(150, 16, 32), **columns)
    tab = visit()
    tab.analyse(tmp_path / "mixed.npz")
    tab.open("Findings")
    tab.click("Split the run")
    tab.see("the largest change is in tilt y")
    tab.click("Next map")
    tab.see(f"γ: {AWKWARD} = 20")
    assert "<img src=x" not in download(tab, "Series: Report")

    tab.click("Signal")
    tab.see("name the column that holds the scan")
    tab.select("Scanned phase", "“laser”")
    tab.enter("Multiplier on the scan", 2)
    tab.see("θ minus the scan scatters by")
    tab.click("Compare")
    tab.see("The scan fixes the common sign")
    assert tab.page.evaluate("window.ran") is None
