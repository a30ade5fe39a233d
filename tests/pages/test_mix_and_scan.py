"""Finding a fringe from the page where no plain pair shows one."""

import numpy as np

import pspr_core


def test_mixing_in_components_and_refining_without_a_pair(shared_tab, tmp_path):
    run = pspr_core.simulate(
        lambda x, y: 0.6 * x + 0.9 * (x * x + y * y), images=200, contrast=0.5, random_phases=True, number_noise=0.05,
        disturbances={"cloud_x": 0.8, "cloud_y": 0.5, "width": 0.04},
    )  # fmt: skip
    np.save(tmp_path / "run.npy", run.images)
    tab = shared_tab
    tab.analyse(tmp_path / "run.npy")
    tab.click("Mix in others")
    tab.open("Findings")
    tab.see("with others mixed in forms an ellipse")
    assert tab.result().mix.shape == (2, 8)
    tab.page.locator("section.pair").get_by_label("Mix in others").click()
    tab.miss("weights")
    assert tab.result().mix is None
    tab.click("Refined")
    tab.open("Findings")
    tab.see("Refined with each shot's")
    result = tab.result()
    assert result.verdict == "good"
    assert np.std(run.errors(result.theta, result.gamma)[0]) < 0.03


def test_four_steps_are_refined_once_the_scan_is_named(shared_tab, tmp_path):
    scene, phase = pspr_core.simulate(images=1, strength=0.5), np.pi / 2 * (np.arange(60) % 4)
    images = np.random.default_rng(0).poisson(scene.density * (1 + 0.6 * np.cos(phase[:, None, None] + scene.gamma)))
    np.savez(tmp_path / "run.npz", images=images, phase=phase)
    tab = shared_tab
    tab.upload(tmp_path / "run.npz")
    tab.click("Analyse")
    tab.see("only 4 distinct phases")
    tab.click("Signal")
    tab.select("Scanned phase", "“phase”")
    tab.click("Refined")
    tab.open("Findings")
    tab.see("Typical errors")
    assert np.std(tab.result().theta_minus_scan) < 0.02
