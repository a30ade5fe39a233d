"""The refined method and the error bars of both."""

import numpy as np
import pytest
from accuracy import coverage
from random_scenes import random_scene, rms, rms_errors

import pspr_core
from pspr_core import PSPRError, analyze, simulate
from pspr_core.refinement import solver
from pspr_core.simulation import EXAMPLES, PATTERNS


@pytest.mark.slow
@pytest.mark.parametrize("pattern", PATTERNS)
def test_refinement_reaches_the_projection_limit(pattern):
    theta, gamma = [], []
    for seed in range(4):
        simulation = simulate(pattern, seed=seed)
        result = analyze(simulation.images, method="refined")
        errors = simulation.errors(result.theta, result.gamma)
        theta.append(errors[0] * 1e5**0.5)
        gamma.append((errors[1] * np.sqrt(1000 * simulation.density))[simulation.density >= 2])
        assert result.refinement.terms == ()
    assert 0.95 < rms(np.array(theta)) <= 1.05
    assert 0.95 < rms(np.array(gamma)) <= 1.08


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "method"),
    [
        ("curved", "paper"),
        ("gentle", "paper"),
        ("tilted", "refined"),
        ("weak-aberration", "refined"),
        ("buried-fringe", "refined"),
    ],
)
def test_error_bars_cover_two_thirds(example, method):
    theta, gamma, *_ = coverage({**EXAMPLES[example], "images": 400}, method, runs=6)
    assert 0.60 <= theta <= 0.76
    assert 0.60 <= gamma <= 0.76


def test_refinement_finds_each_shots_atoms_and_position(buried, buried_results):
    paper, refined = buried_results.values()
    assert rms_errors(buried, refined)[0] < rms_errors(buried, paper)[0] / 3
    found, totals = refined.refinement, buried.images.sum(axis=(1, 2))
    assert {"atom number", "x position", "y position"} <= set(found.terms)
    assert np.std(found.scale * totals.mean() / found.scale.mean() / totals) < 0.01
    assert (found.shift_x.std(), found.shift_y.std()) == pytest.approx((0.72, 0.19), rel=0.12)


@pytest.mark.slow
def test_shifts_have_the_images_orientation():
    simulation = simulate(images=80, movement=(0.3, 0.3), contrast=0.8)
    before = analyze(simulation.images, method="refined").refinement
    simulation.images[4] = np.roll(simulation.images[4], (1, -2), axis=(0, 1))
    result = analyze(simulation.images, method="refined")
    after = result.refinement
    assert (after.shift_x[4] - before.shift_x[4], after.shift_y[4] - before.shift_y[4]) == pytest.approx(
        (-2, 1), abs=0.1
    )
    assert rms(result.rebuild(4) - simulation.images[4]) < 1.2 * simulation.density.mean() ** 0.5


@pytest.mark.slow
def test_large_images_are_fitted_on_coarser_pixels():
    simulation = simulate(images=120, shape=(101, 203), atoms=1e6, contrast=0.7, number_noise=0.1, movement=(2, 1))
    result = analyze(simulation.images + 100, method="refined", motion="camera")
    assert result.refinement.coarsening.binning > 1
    assert result.refinement.shift_x.std() == pytest.approx(2, rel=0.15)
    theta, gamma = simulation.errors(result.theta, result.gamma)
    assert 0.45 < rms(theta / result.theta_std) < 1.5  # six seeds give 0.59 ± 0.04
    assert 0.7 < rms((gamma / result.gamma_std)[~result.mask]) < 1.3


def test_straight_fringes_under_flat_light_get_no_shift():
    random = np.random.default_rng(0)
    theta = random.uniform(0, 2 * np.pi, 200)
    images = random.poisson(
        np.broadcast_to(100 + 60 * np.cos(theta[:, None, None] + 0.4 * np.arange(40)), (200, 20, 40))
    )
    result = analyze(images, method="refined")
    assert result.refinement.terms == ()
    assert rms(pspr_core.angle_difference(pspr_core.align(result.theta, theta).theta(result.theta), theta)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1024, 1082])
def test_shots_on_the_wrong_side_of_a_thin_ellipse_cross_over(seed):
    simulation, _ = random_scene(seed)
    assert rms_errors(simulation, analyze(simulation.images))[0] > 0.25
    assert rms_errors(simulation, analyze(simulation.images, method="refined"))[0] < 0.04


def test_a_failed_refinement_keeps_the_papers_result(buried, buried_results, monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ROUNDS", 2)
    result = pspr_core.refine(buried_results["paper"], buried.images)
    assert result.method == "paper"
    assert np.array_equal(result.theta, buried_results["paper"].theta)
    assert "did not converge" in result.verdict.reasons[-1]


def test_noise_free_images_keep_their_precision():
    simulation = simulate(images=40, shot_noise=False)
    assert rms_errors(simulation, analyze(simulation.images, method="refined"))[0] < 1e-13


def test_refinement_needs_the_same_stack(buried, buried_results):
    with pytest.raises(PSPRError, match="same stack"):
        pspr_core.refine(buried_results["paper"], buried.images[1:])


@pytest.mark.slow
def test_a_hot_pixel_does_not_pin_the_position():
    simulation = simulate(images=100, contrast=0.7, movement=(0.3, 0.3), random_phases=True)
    clean = rms_errors(simulation, analyze(simulation.images, method="refined"))[0]
    simulation.images[:, 5, 30] += 20_000
    assert rms_errors(simulation, analyze(simulation.images, method="refined"))[0] < 1.2 * clean


def test_a_changing_contrast_is_fitted():
    scene, random = simulate(images=150, random_phases=True), np.random.default_rng(0)
    strength = 1 + 0.1 * random.standard_normal(150)
    fringe = strength[:, None, None] * np.cos(scene.theta[:, None, None] + scene.gamma)
    result = analyze(random.poisson(scene.density * (1 + 0.6 * fringe)), method="refined")
    assert result.refinement.terms == ("contrast",)
    assert np.std(result.refinement.strength - strength) < 0.03
    assert rms(scene.errors(result.theta, result.gamma)[0] / result.theta_std) < 1.5


@pytest.mark.slow
def test_a_structured_background_is_named(buried_results):
    images = simulate(images=150, contrast=0.6, number_noise=0.05, movement=(0.3, 0.3)).images
    stray = 60 * np.linspace(0, 1, 64) ** 2
    assert "dark frame" in " ".join(analyze(images + stray, method="refined").verdict.reasons)
    assert "dark frame" not in " ".join(buried_results["refined"].verdict.reasons)


@pytest.mark.slow
def test_a_noisy_strip_does_not_upset_the_weights(buried, buried_results):
    images = buried.images.astype(float)
    images[:, :2] += 10 * np.random.default_rng(0).standard_normal(images[:, :2].shape)
    result = analyze(images, method="refined")
    assert rms_errors(buried, result)[0] < 1.1 * rms_errors(buried, buried_results["refined"])[0]
