"""g from simulated chirp scans. benchmarks/gravity.py has the long sweeps."""

import json
from dataclasses import replace

import numpy as np
import pytest

from pspr_core import AmbiguousInput, PSPRError, Stack, analyze, analyze_series, angle_difference, fit_gravity, simulate
from pspr_core.physics.chirp_parts import Log, Part
from pspr_core.physics.fringe_order import solve_fringes
from pspr_core.physics.mean_phases import mean_phases
from pspr_core.physics.port_phase import PortPhase
from pspr_core.simulation import CHIRP_SCAN, simulate_chirp_scan

G = CHIRP_SCAN["g"]
K = CHIRP_SCAN["k_eff"]
RAMP = np.linspace(-0.5, 0.5, 240)


def scan(*separations, **keywords):
    return simulate_chirp_scan(*separations, **{"images": 240, "shape": (24, 48), "vibration": 0.1} | keywords).stack


def codes(fit):
    return {finding.code for finding in fit.findings}


def with_columns(result, columns):
    return replace(result, decomposition=replace(result.decomposition, values=columns))


def assert_right(fit, g=G):
    assert abs(fit.g - g) < 3.5 * fit.g_std < 2e-5


@pytest.fixture(scope="module")
def stack():
    return scan(phase_offset=1.0)


@pytest.fixture(scope="module")
def result(stack):
    return analyze(stack)


@pytest.mark.parametrize("route", ["one result", "images", "series"])
def test_g_contrast_and_sensitivity(stack, result, route):
    phases = analyze_series(stack, by="T (ms)") if route == "series" else result
    fit = fit_gravity(phases, chirp="chirp", pulse_separation="T", k_eff=K, stack=stack if route == "images" else None)
    assert_right(fit)
    assert fit.is_unambiguous
    assert ("maps_from_components" in codes(fit)) == (route == "one result")
    assert fit.ambiguity == pytest.approx(2 * np.pi / (K * 1e-4))  # every T² is a multiple of 100 ms²
    times = np.array([0.02, 0.03, 0.04])
    assert [fringe.contrast for fringe in fit.fringes] == pytest.approx(0.85 * np.exp(-times / 0.09), abs=0.015)
    assert fit.cycle_time == pytest.approx(1.5)  # although each T has only every third shot
    assert fit.sensitivity == pytest.approx(0.1 * 1.5**0.5 / (K * 0.04**2), rel=0.25)
    for fringe in fit.fringes:
        assert np.sqrt(np.mean(angle_difference(fringe.phase, fringe.fitted(fringe.chirp)) ** 2)) < 0.13
    assert fit.sentence.startswith("g = 9.81263")


def test_neither_a_flip_nor_a_wrong_scan_changes_g(result):
    fit = fit_gravity(result, k_eff=K)
    for changes in ({"flip": True}, {"scan": "time (s)"}):
        other = fit_gravity(result.with_choices(replace(result.choices, **changes)), k_eff=K)
        assert (other.g, other.bias) == pytest.approx((fit.g, fit.bias), abs=fit.g_std / 10)


def test_g_with_the_bias_is_what_box_sums_give():
    stack = scan(vibration=0.02, curvature=2)
    fit = fit_gravity(analyze(stack), k_eff=K, stack=stack)
    share = stack.frames[:, :, 24:].sum(axis=(1, 2)) / stack.frames.sum(axis=(1, 2))
    times = stack.values["T (ms)"] / 1e3
    phase = (K * G - 2e6 * np.pi * stack.values["chirp (MHz/s)"]) * times**2
    design = np.column_stack([np.cos(phase), -np.sin(phase), np.ones(len(phase))])
    factors = np.array([np.linalg.lstsq(design[times == time], share[times == time])[0] for time in np.unique(times)])
    bias = np.polyfit(K * np.unique(times) ** 2, np.arctan2(factors[:, 1], factors[:, 0]), 1)[0]
    assert_right(fit)
    assert bias > 10 * fit.g_std
    assert fit.g_with_bias - G == pytest.approx(bias, rel=0.2)  # the aperture leaves out the cloud's wings


def test_one_pulse_separation_takes_the_nearest_fringe_and_says_so():
    result = analyze(scan((0.04,), images=100))
    half_fringe = np.pi / (K * 0.04**2)
    fit = fit_gravity(result, k_eff=K, nearby_g=G + 0.4 * half_fringe)
    assert_right(fit)
    assert fit.ambiguity == pytest.approx(half_fringe)
    assert not fit.is_unambiguous
    assert {"one_pulse_separation", "rival_fringe"} <= codes(fit)
    assert "1.2e−4 m/s² away" in fit.sentence
    assert_right(fit_gravity(result, k_eff=K, nearby_g=G + 0.9 * half_fringe), G + half_fringe)
    known = fit_gravity(result, pulse_separation=0.04, k_eff=K, nearby_g=G + 0.9 * half_fringe, phase_offset=np.pi)
    assert_right(known)
    assert known.ambiguity == pytest.approx(2 * half_fringe)


@pytest.mark.parametrize("labels", [None, (1.0, 0.0), ("up", "down")])
def test_both_directions_part_g_from_a_shift_that_ignores_k(labels):
    shift = 2e-5
    times = np.resize([0.02, 0.03, 0.04], 360)
    stack = scan(images=360, both_directions=True, extra_phase=K * shift * times**2)
    if labels:
        chirps = stack.values["chirp (MHz/s)"]
        stack.values.update({"k": np.where(chirps > 0, *labels), "chirp (MHz/s)": np.abs(chirps)})
    fit = fit_gravity(analyze(stack), k_eff=K, direction=labels and "k", stack=stack)
    assert_right(fit)
    assert fit.half_difference == pytest.approx(shift, abs=3.5 * fit.half_difference_std)
    assert fit.bias > 3 * fit.bias_std  # the wavefront's bias reverses with k, and so stays in the half sum


def test_separate_runs_keep_their_own_cycle_time():
    runs = [
        scan((time,), images=60, fringes=(time / 0.02) ** 2, seed=seed) for seed, time in enumerate((0.02, 0.03, 0.04))
    ]
    fit = fit_gravity(analyze_series(runs), k_eff=K)
    assert_right(fit)
    assert fit.cycle_time == pytest.approx(1.5)


def test_a_drift_through_blocks_of_one_separation_is_removed():
    run = simulate_chirp_scan(images=240, vibration=0.1, interleaved=False, extra_phase=1.5 * RAMP)
    stack = run.stack
    fit = fit_gravity(analyze(stack), k_eff=K, stack=stack)
    # A weighted fit of φ₀, g and the drift to the true phases, whose noise grows as T.
    times = stack.values["T (ms)"] / 1e3
    left = angle_difference(run.theta, (K * G - 2e6 * np.pi * stack.values["chirp (MHz/s)"]) * times**2)
    design = np.column_stack([np.ones(240), K * times**2, RAMP])
    shift = np.linalg.lstsq(design / times[:, None], left / times)[0][1]
    assert abs(fit.g - G - shift) < fit.g_std < 3e-6  # the drift left in would add 5e-5
    assert "drift_removed" in codes(fit)
    del stack.values["time (s)"]
    fit = fit_gravity(analyze_series(stack, by="T (ms)"), k_eff=K)
    assert {"drift_between_parts", "no_cycle_time"} <= codes(fit)
    assert (fit.sensitivity, fit.is_unambiguous) == (None, False)


def test_a_random_walk_between_blocks_is_in_the_error():
    random = np.random.default_rng(0)
    pulls = []
    for _ in range(200):
        phases = np.cumsum(random.normal(0, 0.02, 300)) + random.normal(0, 0.1, 300)
        parts = [
            Part(Log(*np.ones((3, 100)), shots), PortPhase(phases[shots], 0, 0, 0, 1, 0, 2))
            for shots in np.arange(300).reshape(3, 100)
        ]
        means = mean_phases(parts, 1, has_one_clock=True)
        ends = np.array([-1, 0, 1])
        pulls.append(angle_difference(*means.phases[[2, 0]]) / np.sqrt(ends @ means.covariance @ ends))
    assert 0.5 < np.mean(np.abs(pulls) < 1) < 0.8


@pytest.mark.parametrize(
    ("separations", "keywords", "code"),
    [((0.03, 0.04), {}, "rival_fringe"), ((0.02, 0.03, 0.04), {"centre": 1.2e-3}, "outside_scan")],
)
def test_an_unproven_fringe_is_not_offered_as_unambiguous(separations, keywords, code):
    fit = fit_gravity(analyze(scan(separations, **keywords)), k_eff=K)
    assert code in codes(fit)
    assert not fit.is_unambiguous


def test_parts_of_under_half_a_fringe_borrow_the_whole_ellipse():
    stack = scan(fringes=0.3, centre=0)
    fit = fit_gravity(analyze(stack), k_eff=K, stack=stack)
    assert "maps_from_components" in codes(fit)
    assert_right(fit)


def test_a_sloppy_nearby_g_is_not_offered_as_unambiguous(result):
    fit = fit_gravity(result, k_eff=K, nearby_g=9.809)
    assert_right(fit, G - fit.ambiguity)
    assert not fit.is_unambiguous


def test_a_wrong_fringe_is_always_within_the_stated_ambiguity():
    random = np.random.default_rng(0)
    wrong = 0
    pulls = []
    for _ in range(300):
        scales = K * random.uniform(0.02, 0.06, 3) ** 2
        std = random.uniform(0.01, 0.15)
        shift = random.uniform(-5e-4, 5e-4)
        phases = angle_difference(scales * shift + random.normal(0, std, 3), random.uniform(0, 7))
        solution = solve_fringes(phases, std**2 * np.eye(3), scales, None, 5e-4)
        error = abs(solution.shift - shift)
        if error > np.pi / np.ptp(scales):
            wrong += 1
            assert solution.ambiguity < error + np.pi / np.ptp(scales)
        else:
            pulls.append(error / solution.shift_std)
    assert wrong  # or the check above never ran
    assert 0.6 < np.mean(np.array(pulls) < 1) < 0.76


@pytest.mark.parametrize(
    ("chirp", "per_megahertz", "separation", "per_millisecond"),
    [("alpha [kHz/ms]", 1, "T [µs]", 1e3), ("chirp", 1e6, "T", 1e-3), ("chirp_kHz_per_s", 1e3, "T_ms", 1)],
)
def test_units_come_from_the_titles(stack, result, chirp, per_megahertz, separation, per_millisecond):
    columns = {
        chirp: stack.values["chirp (MHz/s)"] * per_megahertz,
        separation: stack.values["T (ms)"] * per_millisecond,
        "time [min]": stack.values["time (s)"] / 60,
    }
    fit = fit_gravity(with_columns(result, columns), k_eff=K)
    assert (fit.g, fit.cycle_time) == pytest.approx((fit_gravity(result, k_eff=K).g, 1.5), abs=1e-9)


@pytest.mark.parametrize(
    ("titles", "option", "answer"),
    [
        (("T", "chirp (MHz/s)", "x"), "pulse_separation_unit", "ms"),
        (("T (ms)", "chirp", "x"), "chirp_unit", "MHz/s"),
        (("T (ms)", "chirp (mhz/s)", "x"), "chirp_unit", "MHz/s"),
        (("T (ms)", "chirp (MHz/s)", "chirp start"), "chirp", "chirp (MHz/s)"),
    ],
)
def test_an_unclear_title_gets_a_question(stack, result, titles, option, answer):
    renamed = with_columns(result, dict(zip(titles, stack.values.values(), strict=True)))
    with pytest.raises(AmbiguousInput) as question:
        fit_gravity(renamed, k_eff=K)
    assert question.value.option == option
    fit = fit_gravity(renamed, k_eff=K, cycle_time=2, **{option: question.value.choices[answer]})
    assert_right(fit)
    assert fit.cycle_time == 2


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"k_eff": None}, "wave number"),
        ({"chirp": "power"}, "called 'power'"),
        ({"chirp_unit": "kHz/s"}, "does not follow"),
        ({"pulse_separation": "time", "pulse_separation_unit": "ms"}, "too many"),
        ({"direction": "T (ms)"}, "no directions"),
        ({"nearby_g": np.nan}, "nearby g"),
        ({"cycle_time": 0}, "cycle time"),
    ],
)
def test_bad_input_gets_one_sentence(result, keywords, cause):
    with pytest.raises(PSPRError, match=cause):
        fit_gravity(result, **{"k_eff": K} | keywords)


def test_steps_of_half_a_fringe_leave_the_sign_open():
    run = simulate(images=60, contrast=0.6, random_phases=True)
    chirps = K * G / (2 * np.pi) + (np.abs(run.theta) > np.pi / 2) / (2 * 0.04**2)
    with pytest.raises(PSPRError, match="either sign"):
        fit_gravity(analyze(Stack(run.images, run.stack.names, {"chirp": chirps})), "chirp", 0.04, K)


def test_a_wrong_wave_number_or_separation_is_doubted(stack, result):
    assert "not_earths_g" in codes(fit_gravity(result, k_eff=K / 2))
    fit = fit_gravity(with_columns(result, stack.values | {"T (ms)": 1.03 * stack.values["T (ms)"]}), k_eff=K)
    assert "wrong_chirp_slope" in codes(fit)
    assert not fit.is_unambiguous


def test_images_from_another_simulator_give_g():
    run = simulate(images=150, contrast=0.6, random_phases=True, ports="single", strength=0.5)
    times = np.resize([0.02, 0.03, 0.04], 150)
    chirps = (K * G - (angle_difference(run.theta, 0.7)) / times**2) / (2 * np.pi)
    assert_right(fit_gravity(analyze(Stack(run.images, run.stack.names, {"chirp": chirps, "T": times})), k_eff=K))


def test_the_example_can_be_made_again_from_json():
    keywords = {**CHIRP_SCAN, "images": 12}
    again = simulate_chirp_scan(**json.loads(json.dumps(keywords)))
    np.testing.assert_array_equal(again.images, simulate_chirp_scan(**keywords).images)
