"""What follows from a result: wavefronts, populations, comparisons, new shots and compression."""

import numpy as np
import pytest
from accuracy import flagged_shares
from random_scenes import rms

import pspr_core
from pspr_core import PSPRError, analyze, angle_difference, compare, fit_wavefronts, port_populations, simulate
from pspr_core.physics import unwrap

PORTS = ((0, 32, 0, 32), (0, 32, 32, 64))
LAB = {"random_phases": True, "contrast": 0.6, "number_noise": 0.05, "movement": (0.2, 0.2), "read_noise": 1}


def aberration(x, y):
    return 0.5 * x + 3 * y + 2 * (x * x + y * y) - 0.7 * (x * x - y * y) + 0.4 * 2 * x * y


@pytest.mark.parametrize("binning", [1, 2])
def test_each_term_comes_back_in_physical_units(binning):
    images = simulate(aberration, images=20, shape=(64, 128), shot_noise=False).images
    ports = [tuple(2 * edge for edge in port) for port in PORTS]
    # A port is 2 wide, so with pixels of 1/32 mm the pattern's unit is the millimetre.
    fits = fit_wavefronts(analyze(images, ports=ports, pixel_size=1000 / 32, binning=binning))
    assert len(fits) == 2
    for fit in fits:
        assert list(fit.terms.values())[1:] == pytest.approx([0.5, 3, 2, -0.7, 0.4], abs=1e-6 if binning == 1 else 0.02)
        assert fit.unit("curvature") == "rad/mm²"
        assert fit.residual_peak_to_valley < 0.01 < 3 < fit.peak_to_valley
    assert abs(angle_difference(fits[0].terms["piston"], fits[1].terms["piston"])) == pytest.approx(np.pi, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "noise"), [("paper", {"random_phases": True}), ("refined", LAB)])
def test_known_curvature_is_within_its_uncertainty(method, noise):
    pulls = []
    for seed in range(12):
        result = analyze(simulate(aberration, images=150, seed=seed, **noise).images, method=method, ports=PORTS)
        for fit in fit_wavefronts(result):
            pulls.append(
                [
                    (fit.terms[term] - true) / fit.terms_std[term]
                    for term, true in [("curvature", 2 / 256), ("tilt y", 3 / 16)]
                ]
            )
    assert np.sqrt(np.mean(np.square(pulls), axis=0)) == pytest.approx([1, 1], abs=0.45)


def test_unwrapping_copes_with_gaps_islands_and_nothing():
    phase = np.tile(np.linspace(0, 20, 30), (6, 1))
    wrapped = np.where((np.arange(30) == 12), np.nan, angle_difference(phase, 0))
    unwrapped, labels = unwrap(wrapped, np.isfinite(wrapped))
    assert labels.max() == 2
    assert np.ptp((unwrapped - phase)[:, :12]) + np.ptp((unwrapped - phase)[:, 13:]) < 1e-9
    assert np.isnan(unwrap(wrapped, np.zeros(wrapped.shape, bool))[0]).all()


def test_ports_are_found_and_the_box_contrast_shows_the_phases_cost():
    images = simulate("gentle", images=100, contrast=0.8).images
    result = analyze(images)
    left, right = port_populations(result, images)
    assert left.box[2] < 16 < left.box[3] <= 32 <= right.box[2] < 48 < right.box[3]
    top, bottom, first, last = left.box
    assert left.counts == pytest.approx(images[:, top:bottom, first:last].sum(axis=(1, 2)))
    assert left.pixel_contrast == pytest.approx(0.8, abs=0.01)
    assert left.contrast == pytest.approx(0.8 * np.exp(-(0.6**2) / 2), abs=0.015)
    assert rms(left.cosine(result.theta) - left.counts) < 0.01 * left.mean
    assert port_populations(result)[0].counts == pytest.approx(left.counts, rel=0.03)
    assert [port.box[0] < 16 for port in port_populations(analyze(images.transpose(0, 2, 1)))] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "noise"), [("paper", {"random_phases": True}), ("refined", LAB)])
def test_comparison_returns_the_added_aberration(method, noise):
    one = simulate(aberration, images=400, seed=1, **noise)
    other = simulate(lambda x, y: aberration(x, y) + 1.5 * x * y + x * x, images=300, seed=2, **noise)
    first, second = analyze(one.images, method=method), analyze(other.images, method=method, flip=True)
    found = compare(first, second)
    miss = found.difference - angle_difference(other.gamma, one.gamma)
    miss -= np.nansum(miss / found.difference_std**2) / np.nansum(found.difference_std**-2)
    assert found.alignment.sign == -1
    assert 0.8 < rms(miss / found.difference_std) < 1.25
    assert found.rms > 5 * found.expected_rms
    assert np.array_equal(np.isnan(found.difference), first.mask | second.mask)


def test_comparison_says_why_there_is_no_map(buried, buried_results):
    paper, refined = buried_results.values()
    assert "aligned on θ" in compare(paper, refined).remark
    for other, reason in [
        (analyze(buried.images, binning=2), "differ in size"),
        (analyze(buried.images, (1, 2)), "trusted"),
    ]:
        found = compare(paper, other)
        assert found.difference is None
        assert reason in found.remark


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_apply_returns_the_calibration_frames_phases(buried, method):
    result = analyze(buried.images, method=method, flip=True, region=(1, 32, 0, 63))
    shots = pspr_core.apply(result, buried.images)
    # A refined run's own shots were measured against maps made without them.
    allowed = 1e-9 if method == "paper" else result.theta_std / 5
    assert np.all(np.abs(angle_difference(shots.theta, result.theta)) < allowed)
    assert shots.theta_std == pytest.approx(result.theta_std, rel=0.1)
    assert np.array_equal(shots.flagged, result.flagged)
    assert pspr_core.apply(result, buried.images[3]).theta == pytest.approx(shots.theta[3:4], abs=1e-5)
    assert pspr_core.apply(result, np.full((1, 32, 64), np.nan)).flagged.all()
    with pytest.raises(PSPRError, match="shots of that size"):
        pspr_core.apply(result, buried.images[:, 1:])


@pytest.mark.slow
def test_apply_flags_changed_shots_and_spares_healthy_ones():
    shares = flagged_shares("paper")
    assert shares.pop("healthy") < 0.02
    assert all(share > 0.95 for name, share in shares.items() if "0.18" not in name)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_compression_states_the_true_residual(buried, buried_results, method, tmp_path):
    result = buried_results[method]
    found = pspr_core.compression(result)
    rebuilt = np.array([result.rebuild(frame) for frame in range(len(buried.images))])
    assert found.residual == pytest.approx(rms(rebuilt - buried.images), rel=0.03)
    result.save(tmp_path / "result.h5")
    assert found.ratio == pytest.approx(buried.images.nbytes / (tmp_path / "result.h5").stat().st_size)
