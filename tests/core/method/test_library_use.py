"""What a script may hand to the library, and what it gets back."""

import dataclasses
import sys
from dataclasses import replace

import numpy as np
import pandas
import pytest

import pspr_core
from pspr_app.export.answers import sign_caution
from pspr_core import Choices, PSPRError, Stack, analyze, angle_difference, method, paper_method, refine, simulate
from pspr_core._engine import pca

SCENE = {"images": 130, "shape": (16, 32), "contrast": 0.7, "random_phases": True}


@pytest.fixture(scope="module")
def run():
    return simulate(**SCENE)


def functions_of_the_method(call):
    called = set()
    sys.setprofile(lambda frame, *_: called.add((frame.f_code.co_filename, frame.f_code.co_name)))
    try:
        call()
    finally:
        sys.setprofile(None)
    return {name for file, name in called if file == method.__file__}


def test_analyze_runs_the_very_functions_of_the_papers_steps(run):
    steps = functions_of_the_method(lambda: paper_method(run.images)) - {"paper_method", "_checked"}
    assert {"fit_ellipse", "corrected_coefficients", "corrected_components", "shot_phases", "spatial_phase"} <= steps
    assert steps <= functions_of_the_method(lambda: analyze(run.images).gamma)


@pytest.mark.parametrize(("path", "tolerance"), [("exact", 1e-9), ("gram", 1e-9), ("lanczos", 1e-4)])
def test_analyze_agrees_with_the_five_steps_on_every_path(run, monkeypatch, path, tolerance):
    if path != "exact":
        monkeypatch.setattr(pca, "_LARGEST_EXACT_VALUES", 0)
    if path == "lanczos":
        monkeypatch.setattr(pca, "MOST_GRAM_FRAMES", 0)
    theta, gamma = paper_method(run.stack)
    result = analyze(run.images)
    alignment = pspr_core.align(theta, result.theta)
    assert np.abs(angle_difference(alignment.theta(theta), result.theta)).max() < tolerance
    assert np.abs(angle_difference(alignment.gamma(gamma), result.gamma))[~result.mask].max() < 30 * tolerance


@pytest.mark.parametrize(
    ("change", "pair", "cause"),
    [
        (lambda images: images[0], (1, 2), "no stack"),
        (lambda images: images[:4], (1, 2), "five images"),
        (lambda images: images * np.nan, (1, 2), "missing"),
        (lambda images: np.ma.masked_greater(images, 10), (1, 2), "missing"),
        (lambda images: images * 0, (1, 2), "no ellipse"),
        *((np.asarray, pair, "no pair") for pair in [(0, 1), (2, 2), (1, 500), (1.5, 2), (1, 2, 3), 1]),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_the_five_steps_refuse_what_they_cannot_use(run, change, pair, cause):
    with pytest.raises(PSPRError, match=cause):
        paper_method(change(run.images), pair)


@pytest.mark.parametrize("kind", [np.array, list, pandas.Series, iter])
def test_a_mask_leaves_out_the_shots_that_it_marks(run, kind):
    mask = np.isin(np.arange(130), [50, 120])
    assert np.flatnonzero(np.isnan(analyze(run.images, exclude=kind(mask)).theta)).tolist() == [50, 120]
    assert (pspr_core.decompose(run.stack, exclude=kind(mask)).kept == ~mask).all()
    assert Choices(exclude=kind(mask)).exclude == (50, 120)
    series = pspr_core.analyze_series(run.images, every=65, exclude=kind(mask))
    assert [result.choices.exclude for result in series.results] == [(50,), (55,)]
    with pytest.raises(PSPRError, match="129 entries for 130 frames"):
        analyze(run.images, exclude=kind(mask[1:]))


def test_a_mask_of_zeros_and_ones_is_a_mask_too(run):
    assert analyze(run.images, exclude=np.isin(np.arange(130), [50, 120]).astype(int)).choices.exclude == (50, 120)
    assert analyze(run.images, exclude=[0, 1]).choices.exclude == (0, 1)


def test_a_scan_that_theta_does_not_follow_fixes_no_sign(run):
    random = np.random.default_rng([0, 1])
    logs = {"random": random.uniform(0, 7, 130), "noisy": run.theta + random.normal(0, 1.1, 130)}
    wrong, noisy = (analyze(replace(run.stack, values=logs), scan=name) for name in logs)
    assert (wrong.verdict, wrong.verdict.findings[0].code, wrong.follows_scan) == (
        "doubtful",
        "scan_not_followed",
        False,
    )
    assert sign_caution(wrong)
    assert all(curve.doubts for curve in pspr_core.wavefront_bias(wrong))
    assert (noisy.verdict, noisy.follows_scan, sign_caution(noisy)) == ("good", True, "")
    assert wrong.with_choices(Choices()).verdict == "good"


def test_other_images_of_the_same_shape_are_refused(run):
    result = analyze(run.images, binning=2, region=(0, 16, 2, 30), exclude=[3])
    refined = refine(result, run.images.astype(np.float32))
    assert refined.method == "refined"
    for other in (simulate(**SCENE, seed=1).images, run.images[::-1], 1.1 * run.images, run.images[1:]):
        for call in (refine, pspr_core.port_populations):
            with pytest.raises(PSPRError, match="not the images that the result was made from"):
                call(result, other)
        with pytest.raises(PSPRError, match="not the images"):
            refine(refined, other)


def test_optical_densities_without_their_probe_frames_are_refused():
    stack = simulate(**pspr_core.simulation.EXAMPLES["raw-absorption"] | {"images": 40}).stack
    result = analyze(stack)
    assert result.decomposition.cleaning.did("probe")
    with pytest.raises(PSPRError, match="only with the probe frames"):
        refine(result, np.asarray(stack))


def test_a_declined_refinement_says_so_once_and_truly():
    random = np.random.default_rng([0, 1])
    signals = 100 + 50 * np.cos(random.uniform(0, 7, (60, 1, 1)) + np.arange(3)) + random.normal(size=(60, 1, 3))
    result = refine(analyze(signals, method="refined"), signals)
    (declined,) = (finding for finding in result.verdict.findings if finding.code == "not_refined")
    assert "3 pixels are too few" in declined.text


@pytest.mark.slow
@pytest.mark.parametrize("movement", [0, 0.2])
def test_subtracting_the_mean_image_leaves_the_error_bars(movement):
    run = simulate(**SCENE, movement=(movement, movement))
    plain, centred = analyze(run.images), analyze(run.images - run.images.mean(axis=0))
    assert centred.verdict == plain.verdict
    # Shifts are then read off B in place of A, so they seem larger by 1 / contrast.
    assert 0.9 < centred.typical_theta_std / plain.typical_theta_std < (1 / 0.7 if movement else 1.1)
    assert centred.typical_gamma_std == pytest.approx(plain.typical_gamma_std, rel=0.1)
    refined = refine(centred, run.images - run.images.mean(axis=0))
    error = run.errors(refined.theta, refined.gamma)[0]
    assert (0 if movement else 0.6) < np.sqrt(np.mean((error / refined.theta_std) ** 2)) < 1.5
    assert max(entry.theta_cost for entry in (*centred.budget, *refined.budget)) < 1


@pytest.mark.parametrize("power", [-300, -150, -40, -25, 25, 40, 150, 300])
@pytest.mark.filterwarnings("error")
def test_images_of_any_size_give_the_same_phases_or_one_sentence(run, power):
    scaled = run.images.astype(float) * 10.0**power
    if abs(power) > 30:
        with pytest.raises(PSPRError, match="scale the images"):
            analyze(scaled)
    else:
        result, plain = analyze(scaled), analyze(run.images)
        assert result.theta == pytest.approx(plain.theta, abs=1e-6)
        assert result.typical_theta_std == pytest.approx(plain.typical_theta_std, rel=0.01)


@pytest.mark.parametrize("name", ["pulse_separation", "k_eff", "pixel_size", "scan_multiplier", "saturation"])
@pytest.mark.parametrize("value", [1e200, 1e-200])
def test_a_number_that_would_overflow_is_refused(name, value):
    with pytest.raises(PSPRError, match="cannot be"):
        Choices(**{name: value})


def test_every_object_has_a_short_repr_and_shows_its_terms():
    run = simulate(**SCENE, number_noise=0.05, disturbances={"failed": 0.02})
    stack = Stack(run.images, run.stack.names, {"scan": run.theta})
    result = analyze(stack, method="refined", scan="scan")
    cleaning = result.decomposition.cleaning
    objects = [
        *(run, stack, result, result.refinement, result.decomposition, result.ellipse, result.verdict.findings[0]),
        *(result.health, result.health.shots, result.health.thresholds, cleaning, cleaning.steps[0]),
        *pspr_core.rank_pairs(result.decomposition)[::27],
        pspr_core.compare(result, result),
        pspr_core.port_populations(result)[0],
        pspr_core.apply(result, run.images[:3]),
    ]
    assert all(map(dataclasses.is_dataclass, objects))
    assert [type(one) for one in objects if len(repr(one)) > 160 or "\n" in repr(one)] == []
    assert {"scale", "shift_x", "terms"} <= set(dir(result.refinement))
