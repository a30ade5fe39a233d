"""The refinement on a simulated real apparatus: its terms, its budget, and its tests of the model."""

from dataclasses import replace

import numpy as np
import pytest
from disturbances import HONEST, MODELLED, ORDINARY, both_methods, budget_sizes, errors_and_pulls
from random_scenes import rms
from strange_runs import quiet_run, strange_run

from pspr_core import PSPRError, analyze, angle_difference, apply, load_result, refine, simulate


def ordinary(**changes):
    return simulate(**ORDINARY | {"images": 250} | changes)


def true_sizes(simulation, expected):
    """The nominal sizes, but this run's own scatter for the atom number."""
    scale = simulation.disturbances["scale"]
    return {"atom number": np.diff(scale).std() / 2**0.5, **expected}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELLED)
def test_the_budget_names_each_disturbance_with_its_size_and_nothing_else(name):
    keywords, expected = MODELLED[name]
    simulation = ordinary(**keywords)
    result = analyze(simulation.images, method="refined")
    assert (result.method, result.verdict) == ("refined", "good")
    assert budget_sizes(result) == pytest.approx(true_sizes(simulation, expected), rel=0.15)
    assert max(errors_and_pulls(simulation, result)[1:]) < HONEST["refined"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size"),
    [("astigmatism", 1), ("speckle", 3), ("uneven contrast", 1), ("velocity selection", 1), ("third harmonic", 1)],
)
def test_what_no_term_describes_widens_the_bars_or_is_doubted(name, size):
    simulation = strange_run(name, size, seed=0)
    for result in both_methods(simulation):
        assert result.verdict != "good" or max(errors_and_pulls(simulation, result)[1:]) < HONEST[result.method]
    assert result.verdict != "good" or result.typical_theta_std > 0.02  # the noise alone gives 9 mrad


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "entry", "size"),
    [("defocus", "phase curvature", 0.02 / 4.5**2), ("ports' separation", "ports' separation along x", 2 * 0.03 * 4.5)],
)
def test_terms_that_the_simulator_lacks_are_found_with_their_size(name, entry, size):
    result = analyze(strange_run(name, 1, seed=0).images, method="refined")
    assert budget_sizes(result) == pytest.approx({"atom number": 0.04, entry: size}, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_image_lag_is_sized_and_held_by_the_bars(order):
    simulation = strange_run("afterglow", 3, seed=5)
    simulation = replace(simulation, images=simulation.images[::order], theta=simulation.theta[::order])
    result = analyze(simulation.images, method="refined")
    assert budget_sizes(result)["afterglow of the neighbouring shot"] == pytest.approx(0.03, rel=0.15)
    assert 0.7 < errors_and_pulls(simulation, result)[1] < 1.3


@pytest.mark.slow
def test_a_readout_smear_is_doubted_and_sized_by_both_methods():
    for result in both_methods(strange_run("readout smear", 3, seed=5)):
        assert result.verdict == "doubtful"
        assert "smeared along the columns, by 0.2" in " ".join(result.verdict.reasons)


@pytest.mark.slow
def test_strong_breathing_with_pulse_errors_stays_good():
    simulation = ordinary(disturbances={"width": 0.07, "transfer": 0.02}, seed=5)
    result = analyze(simulation.images, method="refined")
    assert result.verdict == "good"
    assert budget_sizes(result)["cloud width"] == pytest.approx(0.07, rel=0.15)
    assert max(errors_and_pulls(simulation, result)[1:]) < HONEST["refined"]


@pytest.mark.slow
def test_the_empty_part_of_a_wide_frame_feigns_no_term():
    simulation = ordinary(images=120)
    frames = np.random.default_rng(0).normal(0, 3, (120, 48, 160))
    frames[:, :32, :64] += simulation.images
    result = analyze(frames, method="refined")
    assert result.refinement.terms == ("atom number",)
    errors = simulation.errors(result.theta, simulation.gamma)[0]
    assert 0.7 < rms(errors / result.theta_std) < 1.3


@pytest.mark.slow
def test_the_leading_residual_pattern_shows_the_cause():
    result = analyze(strange_run("ghost image", 1, seed=0).images, method="refined")
    (pattern, strength), *_ = result.residual_patterns
    cloud = result.background.astype(float)
    ghost, (down, along) = np.roll(cloud, (3, 7), (0, 1)).ravel(), np.gradient(cloud)
    changes = [cloud**0, cloud, down, along, np.gradient(down, axis=0), np.gradient(along, axis=1)]
    terms = np.reshape(changes, (len(changes), -1)).T  # these take up a part of the ghost
    assert strength > 2
    assert abs(np.corrcoef(pattern.ravel(), ghost - terms @ np.linalg.lstsq(terms, ghost)[0])[0, 1]) > 0.5
    assert "residual patterns" in " ".join(result.verdict.reasons)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_quiet_runs_stay_good(seed):
    assert [(result.verdict, result.method) for result in both_methods(quiet_run(seed))] == [
        ("good", "paper"),
        ("good", "refined"),
    ]


def _coma(x, y):
    return 1.5 * y + 0.6 * x + 1.5 * x * x + 1.2 * y * y + y * (x * x + y * y)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cause", "keywords"),
    [("cloud", {"disturbances": {"cloud_x": 0.5, "cloud_y": 0.5}}), ("camera", {"movement": (0.5, 0.5)})],
)
def test_an_uneven_wavefront_tells_the_cloud_from_the_camera(cause, keywords):
    simulation = ordinary(pattern=_coma, strength=1, **keywords)
    result = analyze(simulation.images, method="refined")
    error, pull, _ = errors_and_pulls(simulation, result)
    assert error < 17
    assert 0.7 < pull < 1.4
    assert {f"x position ({cause})", f"y position ({cause})"} < {entry.name for entry in result.budget}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cause", "keywords"), [("cloud", {"disturbances": {"cloud_y": 0.3}}), ("camera", {"movement": (0, 0.3)})]
)
def test_under_straight_fringes_the_bar_holds_both_causes_until_one_is_stated(cause, keywords):
    simulation = ordinary(pattern=lambda x, y: 5 * y, strength=1, **keywords)
    open_question = analyze(simulation.images, method="refined")
    assert "cannot tell whether the cloud or the camera moves" in open_question.verdict.reasons[1]
    assert errors_and_pulls(simulation, open_question)[1] < 1.5
    stated = refine(open_question, simulation.images, motion=cause)
    assert stated.choices.motion == cause
    assert "cannot tell" not in " ".join(stated.verdict.reasons)
    assert stated.typical_theta_std < open_question.typical_theta_std / 2
    assert 0.7 < errors_and_pulls(simulation, stated)[1] < 1.25


@pytest.fixture(scope="module")
def gradiometer():
    simulation = ordinary(ports="gradiometer", images=300, disturbances={"differential_phase": 0.2, "gradient_x": 0.03})
    return simulation, analyze(simulation.images[:250], method="refined")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["differential_phase", "gradient_x"])
def test_measurements_come_with_honest_bars(gradiometer, name):
    simulation, result = gradiometer
    truth, columns = simulation.disturbances[name][:250], result.refinement.columns
    misses = [(sign * columns[name] - truth + truth.mean()) / columns[f"{name}_std"] for sign in (1, -1)]
    assert 0.7 < min(map(rms, misses)) < 1.25


def test_new_shots_are_fitted_with_the_same_terms_after_saving(gradiometer, tmp_path):
    simulation, result = gradiometer
    result.save(tmp_path / "run.h5")
    shots = apply(load_result(tmp_path / "run.h5"), simulation.images)
    assert rms(angle_difference(shots.theta[:250], result.theta)) < 0.1 * result.typical_theta_std
    errors = simulation.errors(shots.theta, simulation.gamma)[0]
    assert 0.7 < rms((errors / shots.theta_std)[250:]) < 1.4


def test_flipping_the_sign_flips_the_measured_phases(gradiometer):
    _, result = gradiometer
    flipped = result.with_choices(replace(result.choices, flip=True))
    for name in ("differential_phase", "gradient_x"):
        assert np.array_equal(flipped.refinement.columns[name], -result.refinement.columns[name])
    assert np.array_equal(flipped.refinement.scale, result.refinement.scale)
    assert np.array_equal(flipped.rebuild(3), result.rebuild(3))


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_fringe_that_fades_away_keeps_its_strong_shots(method):
    scene, random = simulate(images=150, random_phases=True), np.random.default_rng(0)
    envelope = 0.8 * np.exp(-(np.linspace(-2.5, 2.5, 150) ** 2))
    images = random.poisson(
        scene.density * (1 + envelope[:, None, None] * np.cos(scene.theta[:, None, None] + scene.gamma))
    )
    result, strong = analyze(images, method=method), envelope > 0.3
    errors = scene.errors(np.where(strong, result.theta, np.nan), result.gamma)[0]
    assert (result.verdict, result.method) == ("good", method)
    assert rms(errors) < 0.02
    assert np.median(result.theta_std[envelope < 0.01]) > 20 * np.median(result.theta_std[strong])


def test_the_papers_bars_hold_a_second_harmonic():
    simulation = ordinary(number_noise=0.01, disturbances={"harmonic": 0.05})
    result = analyze(simulation.images)
    assert "a bent ring" in [entry.name for entry in result.budget]
    assert 0.6 < errors_and_pulls(simulation, result)[1] < 1.6


@pytest.mark.slow
def test_a_verdict_leads_with_the_typical_errors(buried_results):
    for result in buried_results.values():
        figures = [float(word) for word in result.verdict.reasons[0].split() if word[0].isdigit()][:2]
        assert figures == pytest.approx([1e3 * result.typical_theta_std, 1e3 * result.typical_gamma_std], rel=0.05)
        assert result.typical_theta_std == np.median(result.theta_std)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"ports": "five"}, "no layout 'five'"),
        ({"disturbances": {"wobble": 1}}, "no disturbance 'wobble'"),
        ({"disturbances": {"blur_drift": 1}}, "no disturbance 'blur_drift'"),
        ({"disturbances": {"width": -0.1}}, "from 0 to 0.3"),
    ],
)
def test_the_simulator_refuses_what_it_does_not_know(keywords, words):
    with pytest.raises(PSPRError, match=words):
        simulate(images=5, **keywords)
