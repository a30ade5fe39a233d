from dataclasses import replace

import numpy as np
import pytest

from pspr_app.details.components import component_labels, corrected_images, ellipse_parameters, follow_pair
from pspr_core import analyze, decompose, reconstruct, simulate
from pspr_core.physics import typical_contrast


@pytest.fixture(scope="module")
def run():
    return simulate(images=300, contrast=0.25, strength=0.6, number_noise=0.2, movement=(0.6, 0.15), random_phases=True)


@pytest.fixture(scope="module")
def result(run):
    return analyze(run.images)


def explained(coefficients, *causes):
    design = np.column_stack([np.ones(len(coefficients)), *causes])
    return 1 - np.var(coefficients - design @ np.linalg.lstsq(design, coefficients)[0]) / np.var(coefficients)


def test_each_label_names_the_true_cause(run, result):
    causes = {
        "fringe": (np.cos(run.theta), np.sin(run.theta)),
        "atom number": (run.disturbances["scale"],),
        "x motion": (run.disturbances["shift_x"],),
        "y motion": (run.disturbances["shift_y"],),
    }
    labels = component_labels(result.decomposition, result)
    assert set(labels) - {"", "noise"} == set(causes)
    for label, coefficients in zip(labels, result.decomposition.coefficients.T, strict=True):
        assert label not in causes or explained(coefficients, *causes[label]) > 0.7


def test_a_picked_pair_without_an_ellipse_is_no_fringe(result):
    parts = result.decomposition
    labels = component_labels(parts, reconstruct(parts, (1, 2)))
    assert labels[0] == "atom number"
    assert labels == component_labels(parts, result) == component_labels(parts, None)


def test_a_mix_of_atom_number_and_breathing_gets_no_label():
    run = simulate(images=300, contrast=0.5, number_noise=0.05, random_phases=True, disturbances={"width": 0.045})
    parts = decompose(run.images)
    assert explained(parts.coefficients[:, 2], run.disturbances["scale"]) < 0.65
    assert component_labels(parts, None)[:3] == ("fringe", "fringe", "")


def test_noise_is_called_noise():
    assert component_labels(decompose(simulate(images=100).images), None) == ("fringe",) * 2 + ("noise",) * 6
    assert set(component_labels(decompose(np.random.default_rng(0).normal(size=(100, 16, 16))), None)) == {"noise"}


def test_one_ports_fringe_is_not_taken_for_the_atom_number_or_motion():
    arc = simulate("tilted", images=200, ports="single", strength=0.1, span=0.5, contrast=0.5)
    assert set(component_labels(decompose(arc.images), None)) <= {"", "noise", "fringe"}
    turning = simulate(images=300, ports="single", strength=0.15, contrast=0.5, disturbances={"gradient_x": 0.01})
    assert set(component_labels(decompose(turning.images), None)) <= {"", "noise", "fringe"}


def test_the_pair_is_followed_when_the_components_are_renumbered(run, result):
    parts = result.decomposition
    order = np.arange(8)[::-1]
    reversed_parts = replace(parts, components=parts.components[order], coefficients=-parts.coefficients[:, order])
    assert follow_pair(result, reversed_parts) == tuple(9 - number for number in result.pair)
    steady = decompose(run.images, binning=2, exclude=np.abs(run.disturbances["shift_x"]) > 0.2)
    pair = follow_pair(result, steady)
    assert pair != result.pair
    followed = reconstruct(steady, pair)
    truth = np.exp(1j * run.theta[steady.kept])
    assert max(abs(np.mean(truth * np.exp(sign * followed.theta[steady.kept]))) for sign in (1j, -1j)) > 0.97
    assert follow_pair(reconstruct(parts, result.pair[::-1]), steady) == pair[::-1]


def test_no_pair_is_followed_without_the_fringe(run, result):
    assert follow_pair(result, decompose(run.images, components=2)) is None
    assert follow_pair(result, decompose(run.images[:100])) is None
    assert follow_pair(result, decompose(run.images[::-1])) is None
    assert follow_pair(reconstruct(result.decomposition, (1, 2)), result.decomposition) is None


@pytest.mark.parametrize("flip", [False, True])
def test_the_corrected_images_and_theta_give_the_shots(flip):
    exact = simulate(images=20, shot_noise=False)
    result = analyze(exact.images, flip=flip)
    cosine, sine = np.nan_to_num(corrected_images(result))
    rebuilt = result.background + np.cos(result.theta[3]) * cosine - np.sin(result.theta[3]) * sine
    np.testing.assert_allclose(rebuilt, exact.images[3], atol=1e-6)


@pytest.mark.parametrize("pair", [(1, 2), (2, 1)])
def test_the_ellipses_parameters_describe_the_points(pair):
    result = analyze(simulate(images=30, shot_noise=False, span=4.5, strength=0.4).images, pair)
    centre, a, b, tilt = ellipse_parameters(result)
    along_axes = ((result.points - centre) @ [1, 1j]) * np.exp(-1j * tilt)
    np.testing.assert_allclose(np.hypot(along_axes.real / a, along_axes.imag / b), 1, atol=1e-6)
    assert a > b
    assert 0.01 < abs(tilt) < np.pi / 2
    assert ellipse_parameters(replace(result, fitted_ellipse=None)) is None


@pytest.mark.parametrize("contrast", [0.3, 1.0])
def test_the_typical_contrast_is_the_true_one(contrast):
    images = simulate(images=100, contrast=contrast).images
    result = analyze(images)
    assert typical_contrast(result) == pytest.approx(contrast, abs=0.02)
    assert np.isnan(typical_contrast(reconstruct(result.decomposition, (3, 4))))
    assert np.isnan(typical_contrast(analyze(images - images.mean(axis=0))))
