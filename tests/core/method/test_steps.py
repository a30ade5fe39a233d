"""The method's steps, each against an answer known in closed form or from another library."""

import subprocess
import sys

import numpy as np
import pytest
from random_scenes import bright, rms
from skimage.measure import EllipseModel
from sklearn.decomposition import PCA

import pspr_core
from pspr_core import Ellipse, PSPRError, align, analyze, angle_difference, decompose, simulate
from pspr_core._engine import pca
from pspr_core._engine.threads import run_in_threads
from pspr_core.alignment import wrap
from pspr_core.method import corrected_coefficients, fit_ellipse, paper_method
from pspr_core.simulation import PATTERNS


def test_angle_difference_takes_the_short_way():
    assert angle_difference(1.0, 1.0) == 0
    assert angle_difference(-3.0, 3.0) == pytest.approx(2 * np.pi - 6)
    edges = wrap([np.pi, -np.pi, 3 * np.pi, np.nextafter(-np.pi, -4), np.nextafter(np.pi, 0), 1e-300])
    assert ((-np.pi <= edges) & (edges < np.pi)).all()
    assert edges[-1] == 1e-300


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("offset", [-3.1, 0, 0.4, 3.1])
def test_alignment_finds_sign_and_offset(sign, offset):
    theta = np.random.default_rng(1).uniform(-np.pi, np.pi, 50)
    reference = wrap(sign * theta + offset)
    theta[3] = np.nan
    found = align(theta, reference)
    assert (found.sign, found.offset) == (sign, pytest.approx(offset))
    assert np.cos(found.theta(0.3) + found.gamma(1.1)) == pytest.approx(np.cos(1.4))


@pytest.mark.parametrize("angle", np.linspace(0, np.pi, 9))
@pytest.mark.parametrize(("axes", "span"), [((1, 1), 6.2), ((1e6, 3e4), 6.2), ((2e-9, 5e-9), 2.5)])
def test_ellipse_gives_back_the_phases(angle, axes, span):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    theta = np.linspace(0, span, 40)
    points = Ellipse(3 * np.array(axes), turn * axes).at(theta)
    corrected = corrected_coefficients(points, fit_ellipse(points))
    assert np.abs(corrected) == pytest.approx(1, abs=1e-7)
    assert rms(angle_difference(align(np.angle(corrected), theta).theta(np.angle(corrected)), theta)) < 1e-7


@pytest.mark.parametrize("pattern", PATTERNS)
def test_noise_free_images_give_machine_precision(pattern):
    simulation = simulate(pattern, images=100, shot_noise=False)
    result = analyze(simulation.images)
    theta, gamma = simulation.errors(result.theta, result.gamma)
    assert np.abs(theta).max() < 1e-13
    assert np.abs(gamma[bright(simulation, 1e-3)]).max() < 1e-11
    assert result.verdict == "good"
    assert not result.flagged.any()


def test_background_is_not_the_mean_of_an_uneven_scan():
    simulation = simulate(images=30, span=4.0, contrast=0.6, shot_noise=False)
    result = analyze(simulation.images)
    assert result.background == pytest.approx(simulation.density, rel=1e-9)
    assert result.contrast == pytest.approx(0.6)
    assert np.abs(result.decomposition.mean / simulation.density - 1).max() > 0.2
    assert result.rebuild(7) == pytest.approx(simulation.images[7], rel=1e-8)
    assert np.cos(result.phase(7)) == pytest.approx(np.cos(simulation.theta[7] + simulation.gamma), abs=1e-9)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_components_match_scikit_learn(buried, monkeypatch, precision):
    if precision == "float32":
        monkeypatch.setattr(pca, "_MOST_FLOAT64_VALUES", 0)
        monkeypatch.setattr(pca, "_LARGEST_EXACT_VALUES", 0)
    images = (buried.images + np.float32(60_000)).astype(np.float32)
    found, flat = decompose(images), images.reshape(len(images), -1).astype(float)
    exact = PCA(8, svd_solver="full").fit(flat)
    assert found.explained_variance[:5] == pytest.approx(exact.explained_variance_ratio_[:5], rel=1e-4)
    overlap = np.abs(found.components[:5].reshape(5, -1) @ exact.components_[:5].T)
    assert overlap == pytest.approx(np.eye(5), abs=2e-3)
    projected = (flat - found.mean.ravel()) @ found.components.reshape(8, -1).T
    assert found.coefficients == pytest.approx(projected, abs=0.01)


def test_large_noise_free_float64_keeps_its_precision(monkeypatch):
    monkeypatch.setattr(pca, "_MOST_FLOAT64_VALUES", 0)
    simulation = simulate("gentle", images=300, shape=(128, 300), shot_noise=False)
    result = analyze(simulation.images)
    assert np.abs(simulation.errors(result.theta, result.gamma)[0]).max() < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_order_of_pair_and_frames_changes_nothing(buried, buried_results, method):
    order = np.random.default_rng(2).permutation(len(buried.images))
    first, other = buried_results[method], analyze(buried.images[order], (4, 2), method)
    tolerance = 1e-9 if method == "paper" else 1e-4
    assert (other.pair, other.method) == ((4, 2), method)
    assert np.abs(angle_difference(other.theta, first.theta[order])).max() < tolerance
    assert np.abs(angle_difference(other.gamma, first.gamma)[~first.mask]).max() < tolerance
    assert other.theta_std == pytest.approx(first.theta_std[order], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
@pytest.mark.parametrize(("factor", "offset"), [(1e-12, 0), (1e12, 0), (1, 60_000)])
def test_unit_and_offset_change_nothing(buried, buried_results, method, factor, offset):
    first = buried_results[method]
    other = analyze((buried.images * float(factor) + offset).astype(np.float32), method=method)
    assert np.abs(angle_difference(other.theta, first.theta)).max() < 1e-3
    assert other.theta_std == pytest.approx(first.theta_std, rel=0.01)


def test_convention_puts_zero_at_the_left_port_and_rises_downwards():
    for strength in (1, -1):
        gamma = analyze(simulate(images=20, strength=strength, shot_noise=False).images).gamma
        assert abs(gamma[14:18, 14:18].mean()) < 0.3
        assert gamma[17, 16] - gamma[15, 16] == pytest.approx(0.5)


def test_flip_and_scan_set_sign_and_offset():
    simulation = simulate(images=60, random_phases=True, shot_noise=False, strength=-1)
    stack = pspr_core.Stack(simulation.images, ("",) * 60, {"laser": np.degrees(simulation.theta)})
    plain, flipped = analyze(stack), analyze(stack, flip=True)
    assert np.abs(angle_difference(flipped.gamma, -plain.gamma)).max() < 1e-12
    scanned = analyze(stack, scan="laser", scan_unit="deg")
    assert np.abs(scanned.theta_minus_scan).max() < 1e-9
    assert np.abs(analyze(stack, **vars(scanned.choices) | {"flip": True}).theta_minus_scan).max() < 1e-9
    assert np.abs(angle_difference(scanned.gamma, simulation.gamma)).max() < 1e-8
    assert "it does in deg" in analyze(stack, scan="laser").verdict.reasons[0]
    assert scanned.verdict.reasons == plain.verdict.reasons
    for result in (plain, flipped, scanned):
        assert result.ellipse.at(result.theta) == pytest.approx(result.decomposition.points(result.pair))


def test_region_binning_and_exclusion_equal_doing_them_first(buried):
    keep = np.setdiff1d(np.arange(400), [0, 17, 399])
    images = buried.images.astype(float)
    images[17] = 1e9
    result = analyze(images, region=(3, 30, 2, 61), binning=2, exclude=[17, 0, 399])
    direct = analyze(images[keep, 3:29, 2:60].reshape(397, 13, 2, 29, 2).mean(axis=(2, 4)))
    assert np.isnan(result.theta[[0, 17, 399]]).all()
    assert np.abs(angle_difference(result.theta[keep], direct.theta)).max() < 1e-6
    assert result.gamma.shape == (13, 29)


def test_gaps_are_masked_or_filled_and_counted():
    simulation = simulate(images=100)
    images = simulation.images.astype(np.float32)
    images[:, 16, 16], images[5, 10, 48], images[9] = np.nan, np.inf, np.nan
    for method in ("paper", "refined"):
        result = analyze(images, method=method)
        assert result.method == method
        assert np.argwhere(np.isnan(result.gamma) & bright(simulation)).tolist() == [[16, 16]]
        assert result.mask[16, 16]
        assert np.flatnonzero(np.isnan(result.theta)).tolist() == [9]
        assert rms(simulation.errors(result.theta, result.gamma)[0]) < 0.01
        assert "frame 9" in result.decomposition.notes[0]
        assert "infinite: 100." in result.decomposition.notes[1]


def test_mask_covers_pure_noise_and_follows_its_threshold():
    simulation = simulate(images=200, atoms=2000, read_noise=3)
    loose, strict = (analyze(simulation.images, mask_threshold=share).mask for share in (0, 0.5))
    assert loose[~bright(simulation, 0.005)].mean() > 0.995
    assert not loose[bright(simulation, 0.3)].any()
    assert strict[~bright(simulation, 0.35)].all()


@pytest.mark.parametrize(
    ("images", "keywords", "message"),
    [
        (np.ones((20, 8, 8)), {}, "All frames are alike"),
        (np.full((20, 8, 8), 0.1), {}, "All frames are alike"),
        (np.ones((4, 8, 8)), {}, "at least five frames"),
        (np.ones((8, 8)), {}, "no stack of images"),
        (np.full((9, 8, 8), np.nan), {}, "Hardly any pixel"),
        ([np.ones((2, 2)), np.ones((3, 3))], {}, "differ in size"),
        ("run.npy", {}, "pspr_core.load"),
        (None, {"pair": (2, 2)}, "two different components"),
        (None, {"pair": (0, 1)}, "counted from 1"),
        (None, {"pair": (1, 40)}, "no pc40"),
        (None, {"pair": (1.5, 2)}, "2 whole numbers"),
        (None, {"method": "best"}, "no method"),
        (None, {"region": (0, 99, 0, 9)}, "leaves the 32×64 image"),
        (None, {"binning": 64}, "fewer than two pixels"),
        (None, {"exclude": [20]}, "no frame 20"),
        (None, {"exclude": range(17)}, "leave fewer out"),
        (None, {"scan": "phase"}, "No per-shot column"),
    ],
)
def test_bad_input_gets_a_sentence(images, keywords, message):
    with pytest.raises(PSPRError, match=message):
        analyze(simulate(images=20).images if images is None else images, **keywords)


def test_core_imports_no_user_interface():
    code = "import sys, pspr_core; print({'panel', 'bokeh', 'matplotlib', 'param'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_ellipse_matches_scikit_image_on_noisy_points():
    random = np.random.default_rng(0)
    points = Ellipse(np.array([3, -1]), np.array([[5, 1], [2, -2]])).at(random.uniform(0, 4, 200))
    points += random.normal(0, 0.2, points.shape)
    try:
        theirs = EllipseModel.from_estimate(points)
    except TypeError:
        pytest.skip("This scikit-image cannot fit an ellipse with this NumPy.")
    ours = fit_ellipse(points)
    assert ours.centre == pytest.approx(theirs.center)
    assert np.linalg.svd(ours.axes)[1] == pytest.approx(theirs.axis_lengths)


def test_analyze_is_the_papers_five_steps():
    images = simulate(images=80, contrast=0.6, number_noise=0.02, random_phases=True).images
    theta, gamma = paper_method(images)
    result = analyze(images)
    alignment = align(theta, result.theta)
    assert np.abs(angle_difference(alignment.theta(theta), result.theta)).max() < 1e-9
    assert np.abs(angle_difference(alignment.gamma(gamma), result.gamma)[~result.mask]).max() < 1e-9


def test_threads_run_only_a_little_ahead_of_their_reader():
    done = []
    outcomes = run_in_threads(np.zeros((100, 1, 1)), [((slice(i, i + 1),), done.append) for i in range(100)])
    next(outcomes)
    outcomes.close()
    assert 0 < len(done) < 20
