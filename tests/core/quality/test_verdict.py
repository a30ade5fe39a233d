"""The suggestion and the verdict: a wrong map must never be called good."""

import numpy as np
import pytest
from accuracy import judge_scenes
from random_scenes import rms, rms_errors
from scipy import ndimage

from pspr_core import PSPRError, analyze, angle_difference, load, simulate


def with_phases(theta, noise):
    scene = simulate(images=1)
    images = scene.density * (1 + 0.8 * np.cos(np.asarray(theta)[:, None, None] + scene.gamma))
    return np.random.default_rng(3).poisson(images) if noise else images


@pytest.mark.slow
@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("repeats", [2, 5, 50])
@pytest.mark.parametrize("phases", [[0, 1.57, 3.14, 4.71], [0.2, 1.1, 2.9, 5.0], [0, 2.1, 4.2]])
@pytest.mark.parametrize("pair", [None, (1, 2)])
def test_too_few_distinct_phases_are_refused(phases, repeats, noise, pair):
    with pytest.raises(PSPRError, match=f"only {len(phases)} distinct phases"):
        analyze(with_phases(phases * repeats, noise), pair)


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("repeats", [1, 2, 20])
def test_five_distinct_phases_are_enough(repeats, noise):
    theta = np.tile([0, 1.0, 2.4, 3.7, 5.1], repeats)
    result = analyze(with_phases(theta, noise))
    assert result.pair == (1, 2)
    assert result.verdict == ("doubtful" if repeats == 1 else "good")
    assert (
        rms(
            np.abs(angle_difference(result.theta[1:], result.theta[:-1]))
            - np.abs(angle_difference(theta[1:], theta[:-1]))
        )
        < 0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("noise", [False, True])
def test_flat_phase_is_named(noise):
    result = analyze(simulate(images=200, strength=0, random_phases=True, shot_noise=noise).images, method="refined")
    assert (result.verdict, result.method) == ("no fringe", "paper")
    assert "port populations" in " ".join(result.verdict.reasons)
    assert result.mask.all()
    assert result.flagged.all()


def test_movement_is_not_taken_for_a_fringe():
    images = simulate(images=400, contrast=0, movement=(1.5, 0)).images
    assert analyze(images).verdict == "no fringe"
    assert "moving across the camera" in analyze(images, (1, 2)).verdict.reasons[0]


def test_the_users_pair_wins(buried):
    assert analyze(buried.images).pair == (2, 4)
    result = analyze(buried.images, (1, 2))
    assert (result.pair, result.verdict) == ((1, 2), "no fringe")


def test_half_a_period_passes():
    simulation = simulate(images=200, span=np.pi, contrast=0.6)
    result = analyze(simulation.images)
    assert result.verdict == "good"
    assert rms_errors(simulation, result)[0] < 0.02


def test_bad_shots_are_flagged_and_leaving_them_out_mends_the_result():
    simulation = simulate(images=200, random_phases=True)
    simulation.images[10] = 0
    simulation.images[50] *= 9
    result = analyze(simulation.images)
    assert result.verdict != "good"
    assert result.flagged[[10, 50]].all()
    mended = analyze(simulation.images, exclude=np.flatnonzero(result.flagged))
    assert mended.verdict == "good"
    assert rms_errors(simulation, mended)[0] < 0.01


@pytest.mark.slow
@pytest.mark.exhaustive
def test_random_scenes():
    tally = judge_scenes(range(80))
    assert tally["scenes with a best pair"] > 40
    assert tally["suggested the best pair"] >= 0.95 * tally["scenes with a best pair"]
    assert tally["paper: good"] > 25
    assert tally["paper: good but wrong"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pair", "paper", "prototype_gamma"),
    [
        ("weak-aberration", (1, 2), (87, 8.5), 6.8),
        ("buried-fringe", (2, 4), (181, 94), 58),
        ("horseshoe", (2, 4), (106, 65), 47),
    ],
)
def test_reference_stacks(reference_stack, name, pair, paper, prototype_gamma):
    simulation = reference_stack(name)
    result = analyze(simulation.images)
    assert result.pair == pair
    assert 1e3 * np.array(rms_errors(simulation, result)) == pytest.approx(paper, rel=0.01)
    assert "may be too small" in " ".join(result.verdict.reasons)
    theta, gamma = 1e3 * np.array(rms_errors(simulation, analyze(simulation.images, method="refined")))
    assert theta < paper[0] / 5
    assert gamma < prototype_gamma


@pytest.mark.parametrize("name", ["flat-phase", "no-fringe"])
def test_reference_stacks_without_a_ring(reference_stack, name):
    assert analyze(reference_stack(name).images).verdict == "no fringe"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_measured_mirror(shared_data, method):
    result = analyze(load(shared_data / "measured" / "mirror-12"), method=method)
    steps = np.degrees(angle_difference(result.theta[1:], result.theta[:-1]))
    assert (result.method, result.verdict) == (method, "good")
    assert abs(steps.mean()) == pytest.approx(60, abs=1)


def test_two_phases_are_refused_although_noise_draws_them_out():
    with pytest.raises(PSPRError, match="only 2 distinct phases"):
        analyze(with_phases([0.3, 1.9] * 30, noise=True))


@pytest.mark.parametrize(("strength", "pixels"), [(1, 2), (1, 3), (0.3, 1), (0.3, 3)])
def test_a_drift_during_the_scan_is_doubted(strength, pixels):
    scene = simulate(images=80, contrast=0.6, strength=strength)
    drifted = [
        ndimage.shift(1.0 * image, (step / 3, step))
        for image, step in zip(scene.images, np.linspace(-pixels, pixels, 80), strict=True)
    ]
    verdict = analyze(drifted).verdict
    assert verdict == "doubtful"
    assert verdict.findings[0].code in ("bent_ellipse", "drift_during_scan")


def test_a_cloud_that_moves_in_a_circle_is_not_good():
    scene = simulate(images=100, contrast=0, random_phases=True)
    circling = [
        ndimage.shift(image, (np.cos(turn), np.sin(turn)))
        for image, turn in zip(scene.images, scene.theta, strict=True)
    ]
    assert {analyze(circling, pair).verdict for pair in (None, (1, 2), (3, 4))} <= {"doubtful", "no fringe"}
