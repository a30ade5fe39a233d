"""The Wavefront page, θ as a signal, and a series, in the browser."""

import csv

import numpy as np
import pytest
from playwright.sync_api import expect

import pspr_core
from pspr_app.formatting import with_uncertainty

AWKWARD = "<img src=x onerror=window.ran=1> $$a_$$"


def download(tab, name):
    with tab.page.expect_download() as waiting:
        tab.click(name)
    expect(tab.page.get_by_text("Writing the")).to_have_count(0)
    return waiting.value.path().read_text(encoding="utf-8-sig")


def test_apertures_are_dragged_and_terms_ticked_off(visit, tmp_path):
    images = pspr_core.simulate("tilted", images=60).images
    np.save(tmp_path / "run.npy", images)
    (row, column, radius), other = (fit.aperture for fit in pspr_core.fit_zernike(pspr_core.analyze(images)))
    tab = visit()
    tab.analyse(tmp_path / "run.npy")
    tab.click("Wavefront")
    tab.see("A detector of radius")
    tilted = np.nanstd(tab.image("wavefront", until="image?.some(Number.isNaN)"))
    for name in ("tilt x", "tilt y"):
        tab.page.get_by_role("checkbox", name=name, exact=True).click()
    tab.see("less piston and 2 terms")
    assert np.nanstd(tab.image("wavefront", until="!image.some((value) => value > 1)")) < 0.1 * tilted

    tab.page.get_by_text("apertures, k").click()
    tab.drag("wavefront", (column + radius, row), (column + radius - 4, row))
    expect(tab.page.get_by_label("Aperture 1: radius")).not_to_have_value(str(radius))
    tab.drag("wavefront", (column, row), (column + 2, row - 1))
    expect(tab.page.get_by_label("Aperture 1: row")).not_to_have_value(str(row))
    tab.enter("k_eff", "1.6e7")
    tab.enter("Pulse separation T", 0.1)
    tab.see("m/s², at a contrast")
    result = tab.result()
    assert result.choices.apertures == (pytest.approx((row - 1, column + 2, radius - 4), abs=0.4), other)
    fit, _ = pspr_core.fit_zernike(result)
    tab.see(with_uncertainty(fit.coefficients[1, 1], fit.coefficients_std[1, 1]))
    assert (
        float(list(csv.DictReader(download(tab, "Terms (.csv)").splitlines()))[1]["coefficient"])
        == fit.coefficients[1, 1]
    )
    tab.enter("Aperture 2: radius", 1)
    tab.see("A grey circle")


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
