"""Giving roles in the preview, without absorption."""

import numpy as np
from playwright.sync_api import expect

import pspr_core


def exposures():
    """For each shot a clearing exposure, the atoms in stray light, and the stray light."""
    images = pspr_core.simulate(images=20, random_phases=True).images
    clear, stray = np.random.default_rng(0).integers(0, 50, (2, *images.shape))
    return np.stack([clear, images + stray, stray], axis=1)


def test_three_planes_are_asked_about_and_get_roles(shared_tab, tmp_path):
    for number, shot in enumerate(exposures()):
        np.save(tmp_path / f"shot_{number}.npy", np.moveaxis(shot, 0, -1))
    tab = shared_tab
    tab.upload(sorted(tmp_path.iterdir()))
    tab.see("could be colours or exposures")
    expect(tab.page.locator(".samples figcaption")).to_have_text(["plane 1", "plane 2", "plane 3"])
    expect(tab.page.get_by_role("button", name="Analyse", exact=True)).to_be_disabled()
    tab.click("colours")
    tab.see("20 shots")
    tab.select("A shot is", "one frame")
    tab.see("60 shots")
    tab.select("A shot is", "3 frames with roles")
    tab.see("atoms minus dark")
    tab.select("plane 2", "ignore")
    tab.see("plane 1: atoms")
    tab.select("plane 2", "atoms")
    tab.see("plane 1: ignore")
    tab.click("Analyse")
    tab.drawn()
    assert tab.result().decomposition.source.options == {"roles": ["ignore", "atoms", "dark"]}


def test_frames_in_turn_get_roles(shared_tab, tmp_path):
    np.save(tmp_path / "run.npy", np.concatenate(exposures()[:, :0:-1]))
    tab = shared_tab
    tab.upload(tmp_path / "run.npy")
    tab.see("40 shots")
    tab.select("A shot is", "2 frames with roles")
    tab.see("The dark frame is brighter")
    tab.select("frame 1 of 2", "dark")
    tab.see("frame 2 of 2: atoms")
    tab.see("20 shots")
    expect(tab.page.get_by_text("The dark frame is brighter")).to_have_count(0)
