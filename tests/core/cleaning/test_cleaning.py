"""Raw frames in, clean fringe out."""

import numpy as np
import pytest
from disturbances import errors_and_pulls
from measured_absorption import measured_triples, with_fringe
from random_scenes import random_scene, rms
from strange_runs import quiet_run

import pspr_core
from pspr_core import PSPRError, Stack, align, analyze, angle_difference, apply, clean, load, load_result, simulate
from pspr_core.simulation import EXAMPLES

LAB = {"strength": 0.6, "images": 150, "contrast": 0.6, "random_phases": True, "number_noise": 0.03}


def steps(result):
    return [step.name for step in result.decomposition.cleaning.steps]


def theta_error(result, theta):
    return rms(angle_difference(align(result.theta, theta).theta(result.theta), theta))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_clean_runs_are_left_alone(seed):
    for simulation in (quiet_run(seed), random_scene(seed)[0]):
        assert pspr_core.decompose(simulation.images).cleaning.steps == ()


@pytest.mark.parametrize(
    "keywords",
    [
        {"ports": "single", "contrast": 1, "strength": 0.1},
        {"atoms": 200, "contrast": 1},
        {"shape": (8, 16), "shot_noise": False},
        {"number_noise": 0.25},
        {"optical_density": 1},
    ],
)
def test_what_only_looks_like_a_fault_is_left_alone(keywords):
    assert pspr_core.decompose(simulate(**LAB | keywords).stack).cleaning.steps == ()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
@pytest.mark.parametrize("share", [0.01, 0.15, 0.4])
def test_failed_shots_are_left_out_by_name(share, method):
    simulation = simulate(**LAB, read_noise=2, disturbances={"failed": share})
    names = tuple(f"shot-{index}.tif" for index in range(150))
    result, failed = analyze(Stack(simulation.images + 500, names), method=method), np.isnan(simulation.theta)
    assert np.array_equal(np.isnan(result.theta), failed)
    assert result.verdict == "good"
    assert names[failed.argmax()] in result.decomposition.notes[0]
    assert theta_error(result, simulation.theta) < 0.02
    assert np.array_equal(np.isnan(apply(result, simulation.images + 500).theta), failed)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_spikes_cost_only_their_pixels(method):
    simulation = simulate(**LAB, read_noise=1, disturbances={"spikes": 0.3})
    result = analyze(simulation.images, method=method)
    assert steps(result) == ["spikes"]
    assert result.decomposition.kept.all()
    assert result.verdict == "good"
    assert (
        rms(angle_difference(result.theta, analyze(simulate(**LAB, read_noise=1).images, method=method).theta)) < 0.003
    )


def test_the_record_of_the_cleaning_prints_as_one_short_line():
    cleaning = pspr_core.decompose(simulate(**LAB, disturbances={"failed": 0.2, "spikes": 0.1}).images).cleaning
    assert repr(cleaning) == "<Cleaning: spikes, failed>"
    assert repr(pspr_core.Cleaning()) == "<Cleaning: nothing was changed>"
    assert repr(cleaning.steps[1]).startswith("<CleaningStep failed: Left out ")
    assert len(repr(cleaning.steps[1])) < 110


def test_a_spike_in_a_new_shot_is_found_after_a_run_without_any():
    images = simulate(**LAB).images
    result, shot = analyze(images), images[7].copy()
    shot[15, 14] = 30_000
    assert apply(result, shot).theta[0] == pytest.approx(result.theta[7], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("binning", [1, 2])
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_time_stamp_and_a_flickering_pixel_are_masked_and_named(method, binning):
    simulation, random = simulate(**LAB, read_noise=3, movement=(0.3, 0.3)), np.random.default_rng(0)
    images = (simulation.images + 400).astype(np.uint16)
    expected = theta_error(analyze(images, method=method, binning=binning), simulation.theta)
    images[:, -1, :2], images[:, -1, 2] = 0, np.arange(150)
    images[:, -1, 3:6] = random.integers(2**16, size=(150, 3))
    images[:, 14, 17] += (5000 * (random.random(150) < 0.5)).astype(np.uint16)
    result = analyze(images, method=method, binning=binning)
    assert "(14, 17), (31, 0), (31, 1), (31, 2), (31, 3), (31, 4), (31, 5)." in result.decomposition.notes[0]
    assert result.mask[14 // binning, 17 // binning]
    assert result.gamma.shape == (32 // binning, 64 // binning)
    assert theta_error(result, simulation.theta) < 1.15 * expected
    assert apply(result, images[:3]).theta == pytest.approx(result.theta[:3], abs=0.003)


def test_noisy_pixels_are_weighted_down_and_the_maps_keep_their_unit():
    simulation = simulate(**LAB)
    images = simulation.images.astype(float)
    images[:, 8:14] += 150 * np.random.default_rng(0).standard_normal(images[:, 8:14].shape)
    result, plain, quiet = analyze(images), analyze(images, skip_cleaning="pixels"), analyze(simulation.images)
    assert result.decomposition.weights[10, 16] < 0.5 == result.decomposition.weights[17, 16] / 2
    assert theta_error(result, simulation.theta) < theta_error(plain, simulation.theta) / 2
    assert result.background[9:13, 10:22].mean() == pytest.approx(quiet.background[9:13, 10:22].mean(), rel=0.03)
    assert max(errors_and_pulls(simulation, result)[1:]) < 1.3
    ports = [pspr_core.port_populations(result, stack)[0].mean for stack in (None, images)]
    assert ports == pytest.approx([pspr_core.port_populations(quiet)[0].mean] * 2, rel=0.05)


def test_small_clouds_in_a_large_noisy_frame_are_found():
    simulation = simulate(**LAB | {"images": 60, "atoms": 2e4, "shape": (16, 32)})
    images = np.random.default_rng(0).normal(100, 12, (60, 160, 200)).astype(np.float32)
    images[:, 100:116, 40:72] += simulation.images
    result, by_hand = analyze(images), analyze(images, region=(100, 116, 40, 72))
    top, bottom, left, right = result.decomposition.cleaning.atoms_box
    assert 90 < top < 104 < 112 < bottom < 126
    assert 30 < left < 44 < 68 < right < 82
    assert theta_error(result, simulation.theta) < 1.2 * theta_error(by_hand, simulation.theta)


def test_a_fringe_that_fills_a_flat_frame_keeps_every_pixel():
    random = np.random.default_rng(0)
    light = 100 + 40 * np.exp(-((np.indices((60, 60)) - 30) ** 2).sum(axis=0) / 30)
    images = random.poisson(light + 50 * np.cos(random.uniform(0, 7, (40, 1, 1)) + 0.9 * np.arange(60)))
    assert steps(analyze(images)) == []


@pytest.mark.parametrize("noise", [0.01, 3, 10])
def test_a_weak_fringe_beside_a_strong_one_keeps_its_pixels(noise):
    random, spot = np.random.default_rng(0), np.zeros((30, 50))
    spot[:8, -12:] = 1
    theta = random.uniform(0, 7, (60, 1, 1))
    images = 100 + 200 * spot + (15 + 80 * spot) * np.cos(theta + 2 * spot) + random.normal(0, noise, (60, 30, 50))
    assert steps(analyze(images)) == []


@pytest.fixture(scope="module")
def absorption():
    return simulate(**{**EXAMPLES["raw-absorption"], "images": 200})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_raw_absorption_run_is_as_good_as_a_tidy_one(absorption, method, tmp_path):
    tidy = simulate(**{**EXAMPLES["raw-absorption"], "images": 200, "disturbances": None})
    np.savez(tmp_path / "run.npz", **absorption.raw)
    stack = load(tmp_path / "run.npz", absorption=True)
    np.testing.assert_array_equal(np.asarray(stack), absorption.images)
    result = analyze(stack, method=method)
    assert (steps(result), result.verdict) == (["probe", "pixels", "spikes", "failed"], "good")
    error, *pulls = errors_and_pulls(absorption, result)
    assert error < 1.1 * errors_and_pulls(tidy, analyze(tidy.stack, method=method))[0]
    assert max(pulls) < 1.3
    assert errors_and_pulls(absorption, analyze(stack, skip_cleaning="probe"))[0] > 2 * error
    np.testing.assert_array_equal(analyze(stack, **vars(result.choices)).theta, result.theta)

    result.save(tmp_path / "run.h5")
    saved = load_result(tmp_path / "run.h5")
    assert [step.text for step in saved.decomposition.cleaning.steps] == list(result.decomposition.notes[-4:])
    new = simulate(**{**EXAMPLES["raw-absorption"], "images": 60, "seed": 5})
    shots = apply(saved, new.stack)
    assert np.array_equal(np.isnan(shots.theta), np.isnan(new.theta))
    assert 1e3 * theta_error(shots, new.theta) < 1.4 * error
    assert apply(saved, new.images).theta.shape == (60,)  # bare optical densities still work


def one_absorbing_cloud(depth, width, power=1, fringes=0.05, shots=80, dimming=0.0, slope=0.25):
    """Return a run and its θ. `width` is a fraction of the frame, and a high `power` gives the cloud a flat top."""
    random = np.random.default_rng(0)
    y, x = np.indices((40, 56))
    theta = random.uniform(-np.pi, np.pi, shots)
    radius = np.hypot((y - 19.5) / 40, (x - 27.5) / 56) / width
    density = depth * np.exp(-((radius**2 / 2) ** power)) * (1 + 0.6 * np.cos(theta[:, None, None] + slope * y))
    ripples = np.array([0.9 * x + 0.3 * y, 0.2 * x - 0.5 * y])[:, None] + random.uniform(0, 7, (2, shots, 1, 1))

    def exposure(transmission):
        slipped = np.cos(ripples + random.normal(0, 0.7, (2, shots, 1, 1))).sum(axis=0)
        flicker = random.normal(1, fringes / 3, (shots, 1, 1))
        return random.poisson(3000 * (1 + fringes * slipped) * flicker * transmission).astype(np.float32)

    atoms = exposure(np.exp(-density - dimming))
    probe = exposure(1)
    return Stack(np.log(probe / atoms), tuple(map(str, range(shots))), probe=probe), theta


@pytest.mark.parametrize("shots", [14, 80])
@pytest.mark.parametrize("fringes", [0, 0.05])
@pytest.mark.parametrize(
    ("width", "power"), [(0.4, 1), (9, 1), (0.33, 6), (0.47, 12)], ids=["wide", "even", "flat top", "empty corners"]
)
def test_the_probe_is_not_fitted_on_a_cloud_that_fills_the_frame(width, power, fringes, shots):
    stack, theta = one_absorbing_cloud(0.4, width, power, fringes, shots)
    result = analyze(stack)
    assert "probe" not in steps(result)
    assert theta_error(result, theta) < 0.1


def test_an_even_cloud_with_a_flat_phase_is_not_taken_for_flicker():
    stack, _ = one_absorbing_cloud(0.4, 9, slope=0)
    assert pspr_core.decompose(stack).cleaning.probe_model is None


@pytest.mark.slow
@pytest.mark.parametrize("dimming", [0, 0.1])
@pytest.mark.parametrize(("depth", "width"), [(0.4, 0.1), (0.4, 0.2), (0.05, 0.1)], ids=["small", "large", "faint"])
def test_the_probe_is_fitted_where_there_is_room_even_if_it_is_dimmer_for_the_atoms(depth, width, dimming):
    stack, theta = one_absorbing_cloud(depth, width, dimming=dimming)
    result = analyze(stack)
    assert "probe" in steps(result)
    assert theta_error(result, theta) < 0.6 * theta_error(analyze(stack, skip_cleaning="probe"), theta)


def test_the_atoms_can_be_marked_by_hand(absorption):
    result = analyze(absorption.stack, atom_boxes=[(0, 48, 24, 72)])
    assert "fitted on the 4" in result.decomposition.cleaning.steps[0].text
    assert errors_and_pulls(absorption, result)[0] < 30
    with pytest.raises(PSPRError, match="draw them smaller"):
        analyze(absorption.stack, atom_boxes=[(0, 48, 0, 96)])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_saturation_gives_the_true_contrast(method):
    simulation = simulate(**LAB, optical_density=2, disturbances={"saturation": 1})
    plain, result = (analyze(simulation.stack, method=method, saturation=count) for count in (None, 3000))
    core = simulation.density > 0.5 * simulation.density.max()
    assert np.median(plain.contrast[core]) > 0.66
    assert np.median(result.contrast[core]) == pytest.approx(0.6, rel=0.01)
    assert max(errors_and_pulls(simulation, result)[1:]) < 1.25
    with pytest.raises(PSPRError, match="only with the probe frames"):
        analyze(simulation.images, saturation=3000)


@pytest.mark.parametrize("offset", [300, "auto"])
def test_an_offset_stands_in_for_a_dark_frame(offset, tmp_path):
    simulation = simulate(**LAB, read_noise=3, ports="diagonal")
    result = analyze(simulation.images + 300, offset=offset)
    assert result.decomposition.cleaning.offset == pytest.approx(300, abs=0.3)
    assert result.contrast[~result.mask] == pytest.approx(analyze(simulation.images).contrast[~result.mask], rel=0.05)

    raw = simulate(**LAB, optical_density=1, ports="diagonal", disturbances={"vignetting": 40}).raw
    np.savez(tmp_path / "pairs.npz", atoms=raw["atoms"] + 100, probe=raw["probe"] + 100)
    result = analyze(load(tmp_path / "pairs.npz", absorption=True), offset=offset)
    assert result.decomposition.cleaning.offset == pytest.approx(300, abs=3)
    assert np.median(result.contrast[result.gamma_std < 0.02]) == pytest.approx(0.6, rel=0.03)


def test_triples_that_are_not_read_as_such_are_named_first(absorption):
    frames = np.stack(list(absorption.raw.values()), axis=1).reshape(-1, 48, 96)[:150]
    try:
        said = analyze(frames).verdict.reasons[0]
    except PSPRError as error:
        said = str(error)
    assert said.startswith("These frames look like triples")


@pytest.mark.parametrize("seed", range(5))
def test_three_phases_twice_are_too_few_under_lab_noise(seed):
    scene, random = simulate(images=6, span=4 * np.pi), np.random.default_rng(seed)
    means = scene.density * (1 + 0.7 * np.cos(scene.theta[:, None, None] + scene.gamma))
    with pytest.raises(PSPRError, match="only 3 distinct phases"):
        analyze(random.poisson(means * random.normal(1, 0.04, (6, 1, 1))))


def test_a_dask_array_is_cleaned_alike():
    array = pytest.importorskip("dask.array")
    images = simulate(**LAB, disturbances={"failed": 0.1, "spikes": 0.1}).images
    lazy, eager = analyze(array.from_array(images, (40, 16, 64))), analyze(images)
    assert steps(lazy) == ["spikes", "failed"]
    np.testing.assert_allclose(lazy.theta, eager.theta, atol=1e-6)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"skip_cleaning": ["dust"]}, "no cleaning step 'dust'"),
        ({"offset": "much"}, "number of counts"),
        ({"saturation": -1}, "positive count"),
        ({"atom_boxes": [(1, 2)]}, "4 whole numbers"),
    ],
)
def test_wrong_choices_get_a_sentence(keywords, words):
    with pytest.raises(PSPRError, match=words):
        analyze(simulate(images=10).images, **keywords)


def test_measured_probe_fringes_are_removed(shared_data):
    stack = load(shared_data / "measured" / "absorption-tiff", absorption=True)
    before, after = (rms(frames.frames[:, 20:200, 20:200]) for frames in (stack, clean(stack, skip_cleaning="pixels")))
    assert (round(before, 3), round(after, 3)) == (0.110, 0.083)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "centre", "depth"), [("tiff", (400, 140), 1.8), ("fits", (330, 390), 0.15)])
def test_the_whole_measured_frame_does_as_well_as_a_region(shared_data, folder, centre, depth):
    stack, theta, box = with_fringe(measured_triples(shared_data / "measured" / f"absorption-{folder}"), centre, depth)
    whole, region = analyze(stack), analyze(stack, region=box)
    assert whole.verdict == "good"
    assert theta_error(whole, theta) < 1.2 * theta_error(region, theta) < 0.05


def test_empty_shots_stay_out_when_the_probes_fringes_stay_in():
    raw = EXAMPLES["raw-absorption"]
    run = simulate(**{**raw, "images": 100, "disturbances": {**raw["disturbances"], "probe_fringes": 0.2}})
    found = pspr_core.decompose(run.stack, skip_cleaning=["probe"])
    assert not found.cleaning.did("probe")
    np.testing.assert_array_equal(~found.kept, np.isnan(run.theta))
