"""Runs whose fringe no plain pair shows, and what a logged scan adds."""

from dataclasses import replace

import numpy as np
import pytest
from false_findings import invented
from random_scenes import rms, rms_errors
from scipy.ndimage import gaussian_filter

from pspr_core import (
    PSPRError,
    Stack,
    analyze,
    angle_difference,
    apply,
    load,
    load_result,
    reconstruct,
    refine,
    simulate,
)
from pspr_core.physics import suggested_split
from pspr_core.simulation import EXAMPLES

LAB = {"contrast": 0.5, "random_phases": True, "read_noise": 1, "number_noise": 0.05}


def theta_errors(truth, result):
    return truth.errors(result.theta, truth.gamma)[0]


def logged(images, **columns):
    return replace(Stack.numbered(images), values=columns)


def with_phases(theta, strength, seed, atoms=2e4):
    """A run at these phases, with its truth."""
    scene, random = simulate(images=1, strength=strength, atoms=atoms), np.random.default_rng(seed)
    number = np.exp(0.05 * random.standard_normal((len(theta), 1, 1)))
    images = random.poisson(number * scene.density * (1 + 0.6 * np.cos(theta[:, None, None] + scene.gamma)))
    return replace(scene, images=images + random.normal(0, 2, images.shape), theta=theta)


@pytest.fixture(scope="module")
def spread():
    """The cloud's movement and a weak sine share three components."""
    moving = {"cloud_x": 0.8, "cloud_y": 0.5, "width": 0.04}
    return simulate(lambda x, y: 0.6 * x + 0.9 * (x * x + y * y), images=300, disturbances=moving, **LAB)


def test_a_mix_finds_the_ring_that_no_pair_shows(spread):
    plain = analyze(spread.images)
    mixed = reconstruct(plain.decomposition, mix="auto")
    assert plain.mix is None
    assert "A mix of components" in " ".join(plain.verdict.reasons)
    assert mixed.mix.shape == (2, 8)
    assert rms_errors(spread, mixed)[0] < 0.8 * rms_errors(spread, plain)[0]
    assert rms(theta_errors(spread, mixed) / mixed.theta_std) < 2
    assert np.median(np.abs(mixed.points - mixed.ellipse.at(mixed.theta)) / mixed.points.std(axis=0)) < 0.2


@pytest.mark.slow
def test_the_refinement_needs_no_pair(spread):
    result = analyze(spread.images, method="refined")
    assert (result.verdict, result.method) == ("good", "refined")
    assert rms_errors(spread, result)[0] < 0.025
    assert rms(angle_difference(apply(result, spread.images[:40]).theta, result.theta[:40])) < 0.01


@pytest.mark.parametrize("rows", [[[1, 0], [0, 1]], [[2, 1], [-1, 3]]])
def test_a_mix_within_one_pair_is_that_pair(buried_results, rows):
    paper, weights = buried_results["paper"], np.zeros((2, 4))
    weights[:, [1, 3]] = rows
    mixed = reconstruct(paper.decomposition, mix=weights)
    assert mixed.pair == (2, 4)
    assert np.array_equal(mixed.mix[:, :4], weights)
    for name in ("theta", "gamma", "background", "theta_std", "gamma_std"):
        np.testing.assert_allclose(getattr(mixed, name), getattr(paper, name), rtol=1e-5, atol=1e-7, err_msg=name)
    np.testing.assert_allclose(mixed.health.shots.image_residual, paper.health.shots.image_residual)


def test_a_mix_is_saved_and_measures_new_shots(spread, tmp_path):
    result = analyze(spread.images, mix="auto")
    result.save(tmp_path / "mix.h5")
    loaded = load_result(tmp_path / "mix.h5")
    assert np.array_equal(loaded.mix, result.mix)
    assert np.array_equal(analyze(spread.images, **vars(loaded.choices)).theta, result.theta)
    np.testing.assert_allclose(reconstruct(loaded.decomposition, mix=loaded.mix).theta, result.theta, atol=1e-9)
    np.testing.assert_allclose(apply(loaded, spread.images[:5]).theta, result.theta[:5], atol=1e-6)


@pytest.mark.parametrize(
    ("mix", "words"),
    [("best", "two rows"), ([1, 2], "two rows"), ([[1, np.nan], [0, 1]], "two rows"), ([[1, 2], [2, 4]], "no plane"),
     (np.eye(2, 12, 9), "only 8 components")],
)  # fmt: skip
def test_a_mix_that_is_none_is_refused(buried_results, mix, words):
    with pytest.raises(PSPRError, match=words):
        reconstruct(buried_results["paper"].decomposition, mix=mix)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_few_shots_of_single_atoms_whose_number_varies(seed):
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:96, :96] - 48
    theta, number = random.uniform(-np.pi, np.pi, 30), np.exp(0.45 * random.standard_normal((30, 1, 1)))
    density = (
        number * 0.6 * np.exp(-(x * x + y * y) / 800) * (1 + 0.6 * np.cos(theta[:, None, None] + 0.3 * x + 0.2 * y))
    )
    images = gaussian_filter(100.0 * random.poisson(density), 0.8, axes=(1, 2)) + random.normal(0, 5, density.shape)
    truth = replace(simulate(images=1), theta=theta)
    paper = analyze(images)
    assert paper.verdict == "no fringe" or rms(theta_errors(truth, paper) / paper.theta_std) < 3
    result = refine(paper, images)
    assert result.method == "refined"
    assert rms(theta_errors(truth, result)) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_measured_stripes(shared_data, method):
    stack = load(shared_data / "measured" / "stripes", roles=["ignore", "atoms", "dark"])
    result = analyze(stack, method=method)
    errors = theta_errors(
        replace(simulate(images=1), theta=np.loadtxt(shared_data / "measured/stripes-theta.txt")), result
    )
    assert rms(errors / result.theta_std) < 2
    assert method == "paper" or rms(errors) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0, 0.02])
def test_a_short_scan_of_a_nearly_flat_phase_has_honest_bars(strength):
    errors, pulls = [], []
    for seed in range(4):
        scan = np.linspace(0, 3 * np.pi, 30)
        run = with_phases(scan + np.random.default_rng([seed, 1]).normal(0, 0.2, 30), strength, seed)
        result = analyze(logged(run.images, phase=scan), method="refined", scan="phase")
        assert result.method == "refined"
        errors.append(theta_errors(run, result))
        pulls.append(errors[-1] / result.theta_std)
    assert rms(np.array(errors)) < 0.15
    assert 0.3 < rms(np.array(pulls)) < 1.5


@pytest.mark.parametrize("steps", [3, 4])
def test_known_steps_need_no_ellipse(steps):
    scan = 2 * np.pi / steps * (np.arange(60) % steps)
    run = with_phases(scan + 1 + np.random.default_rng(1).normal(0, 0.03, 60), 0.5, seed=0)
    stack = logged(run.images, phase=np.degrees(scan))
    with pytest.raises(PSPRError, match="name the logged phase as the scan"):
        analyze(stack, method="refined")
    result = analyze(stack, method="refined", scan="phase", scan_unit="deg")
    assert result.verdict == "good"
    assert max(rms_errors(run, result)) < 0.12
    assert rms_errors(run, result)[0] < 0.035


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0.05, 0.5])
def test_the_scan_does_not_pull_theta(strength):
    scan, signal = np.linspace(0, 8 * np.pi, 200), 0.05 * np.sin(0.9 * np.arange(200))
    run = with_phases(scan + signal, strength, seed=0, atoms=1e5)
    result = analyze(logged(run.images, phase=scan), method="refined", scan="phase")
    weights = signal / result.theta_std**2
    size, std = weights @ result.theta_minus_scan / (weights @ signal), (weights @ signal) ** -0.5
    assert std < 0.06
    assert abs(size - 1) < 2.5 * std


@pytest.mark.slow
def test_naming_a_scan_makes_the_refinement_anew():
    scan = np.linspace(0, 4 * np.pi, 40)
    stack = logged(with_phases(scan, 0.5, seed=0).images, phase=scan)
    first = analyze(stack, method="refined")
    assert refine(first, stack) is first
    again = refine(first.with_choices(replace(first.choices, scan="phase")), stack)
    assert np.array_equal(again.theta, analyze(stack, method="refined", scan="phase").theta)
    assert refine(again, stack) is again


def test_a_column_that_explains_the_images_gets_a_split_before_a_refusal():
    run, k = simulate(images=160, strength=0.1, **LAB), np.tile([1.0, -1.0], 80)
    images = np.where(k[:, None, None] > 0, run.images, np.roll(run.images, 3, axis=1))
    try:
        result = analyze(logged(images, k=k), pair=(1, 2))
    except PSPRError as refusal:
        said = str(refusal)
    else:
        said = result.verdict.reasons[0]
        assert suggested_split(result).by == "k"
    assert "“k”" in said
    assert "split the run" in said


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
@pytest.mark.parametrize("sides", [1, 2])
def test_a_run_at_mid_fringe_is_pointed_to_apply(method, sides):
    theta = np.pi / 2 + np.pi * (np.arange(120) % sides) + np.random.default_rng(0).normal(0, 0.2, 120)
    try:
        verdict = analyze(with_phases(theta, 0.5, seed=0, atoms=1e6).images, method=method).verdict
    except PSPRError as refusal:
        said = str(refusal)
    else:
        assert verdict != "good"
        said = " ".join(verdict.reasons)
    assert "with apply" in said


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_scan_makes_no_fringe_of_nothing(seed):
    changes = {"cloud_x": 0.5, "width": 0.03, "scale_drift": 0.3}
    run = simulate(images=40, contrast=0, number_noise=0.1, disturbances=changes, read_noise=1, seed=seed)
    assert analyze(logged(run.images, phase=run.theta), method="refined", scan="phase").verdict != "good"


@pytest.mark.slow
def test_each_source_has_its_own_atom_number_and_position():
    still, random = simulate(images=150, ports="gradiometer", strength=0.3, **LAB), np.random.default_rng(0)
    images = still.images.astype(float)
    for source in (np.s_[:, :16], np.s_[:, 16:]):
        images[source] *= np.exp(0.1 * random.standard_normal((150, 1, 1)))
        images[source] += random.normal(0, 0.1, (150, 1, 1)) * np.gradient(images[source], axis=2)
    result = analyze(images, method="refined")
    sizes = {entry.name: entry.size for entry in result.budget}
    assert (result.verdict, invented(result)) == ("good", [])
    assert sizes["atom number between sources"] == pytest.approx(0.1 * 2**0.5, rel=0.2)
    assert sizes["x position between sources"] == pytest.approx(0.1 * 2**0.5, rel=0.2)
    assert rms_errors(still, result)[0] < 0.02


@pytest.mark.slow
def test_the_raw_absorption_example_invents_nothing():
    result = analyze(simulate(**EXAMPLES["raw-absorption"]).stack, method="refined")
    assert (result.verdict, invented(result)) == ("good", [])


@pytest.mark.slow
def test_under_straight_fringes_theta_is_the_phase_that_the_image_shows():
    run = simulate(lambda x, y: 5 * y, images=200, disturbances={"cloud_y": 0.4}, **LAB)
    result = analyze(run.images, method="refined")
    assert result.verdict == "good"
    assert rms_errors(run, result)[0] < 0.02
    assert result.typical_theta_std > 0.08


def test_empty_absorption_shots_are_left_out_although_they_are_noisy():
    run = simulate(
        images=100, atoms=1e5, optical_density=0.15, disturbances={"failed": 0.05}, **LAB | {"number_noise": 0.2}
    )
    empty = np.isnan(run.theta)
    assert empty.sum() == 5
    assert np.array_equal(analyze(run.stack).decomposition.kept, ~empty)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_sharper_ring_at_twice_theta_is_not_taken_for_the_fringe(method):
    simulation = simulate(**dict(EXAMPLES["buried-fringe"], images=300))
    images = simulation.images.astype(float)
    images[:, :2] += 20 * np.cos(2 * simulation.theta[:, None, None] + np.arange(64) * np.pi / 8)
    result = analyze(images, method=method)
    assert result.verdict != "no fringe"
    assert max(abs(np.exp(1j * (result.theta - sign * simulation.theta)).mean()) for sign in (1, -1)) > 0.95
