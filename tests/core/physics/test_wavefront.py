"""Ports, Zernike terms and the bias curve, against known answers."""

import numpy as np
import pytest
from scipy import stats
from wavefront import Truth, coverage_pulls

import pspr_core
from pspr_app.details.closeups import ports_without
from pspr_core import PSPRError, analyze, fit_wavefronts, fit_zernike, simulate, wavefront_bias
from pspr_core.physics import ansi_number, noll_number, port_maps, unwrap, zernike_terms
from pspr_core.physics.polynomials import Polynomials, zernike, zernike_factors


def aberrated(x, y):
    return 0.7 * x + 2 * y + 3 * (x * x + y * y) + 0.6 * x * y + 0.8 * y * (x * x + y * y)


def interferograms(amplitude, phase, shots=60, noise=1.0, seed=0):
    random = np.random.default_rng(seed)
    theta = random.uniform(0, 2 * np.pi, (shots, 1, 1))
    return 1.5 * amplitude + amplitude * np.cos(theta + phase) + random.normal(0, noise, (shots, *phase.shape))


def test_the_polynomials_are_orthonormal_and_numbered():
    line = (np.arange(600) + 0.5) / 300 - 1
    disc = np.hypot(line, line[:, None]) <= 1
    polynomials = Polynomials(zernike_factors(12), line, line)
    assert polynomials.gram(disc / disc.sum()) == pytest.approx(np.eye(91), abs=0.01)
    x, y = np.array([0.3]), np.array([-0.5])
    assert zernike((3, -1), x, y) == pytest.approx(8**0.5 * (3 * 0.34 - 2) * -0.5)
    terms = zernike_terms(12)
    assert Polynomials(zernike_factors(12), y, x).sums(np.ones((1, 1))) == pytest.approx(
        [zernike(term, x, y)[0] for term in terms]
    )
    assert [noll_number(term) for term in terms] == list(range(1, 92))
    assert sorted(map(ansi_number, terms)) == list(range(91))


@pytest.mark.parametrize(("ports", "count"), [("diagonal", 2), ("three", 3), ("gradiometer", 4), ("overlapping", 2)])
def test_each_port_has_its_own_terms_or_says_that_it_has_not(ports, count):
    truth = Truth(aberrated, ports)
    run = truth.simulate(images=200)
    result = analyze(run.images)
    fits, sign = fit_zernike(result), pspr_core.align(result.theta, run.theta).sign
    assert len(fits) == len(fit_wavefronts(result)) == count
    assert np.isfinite([fit.unwrapped for fit in fits]).sum(axis=0).max() == 1
    assert ["ports_overlap" in {finding.code for finding in fit.findings} for fit in fits] == [
        ports == "overlapping"
    ] * count
    assert np.abs([truth.term_pulls(fit, sign) for fit in fits]).max() < 4
    again = fit_zernike(result, apertures=[fit.aperture for fit in fits])
    assert [fit.coefficients for fit in again] == [fit.coefficients for fit in fits]


def test_curvature_is_right_where_the_ports_boxes_overlap():
    result = analyze(Truth(lambda x, y: 2 * y + 3 * (x * x + y * y), "diagonal").simulate(images=200).images)
    first, second = fit_wavefronts(result)
    assert first.box[1] > second.box[0]
    assert first.box[3] > second.box[2]
    for fit in (first, second):
        assert abs(fit.terms["curvature"]) == pytest.approx(3 * (0.3 / 0.22 / 20) ** 2, rel=0.02)


def test_a_faint_cloud_is_a_port_only_if_it_has_a_fringe():
    y, x = np.indices((40, 100))
    strong, faint = (np.exp(-((x - at) ** 2 + (y - 20) ** 2) / (2 * size**2)) for at, size in ((25, 6), (70, 4)))
    result = analyze(interferograms(1000 * strong + 20 * faint, 0.2 * y + 0 * x))
    assert not result.mask[20, 70]
    assert result.mask[20, 45]
    _, port = fit_zernike(result, order=2)
    assert port.aperture[:2] == pytest.approx((20, 70), abs=0.3)
    assert abs(port.coefficients[1, -1]) == pytest.approx(0.2 * port.aperture[2] / 2, rel=0.03)
    assert len(fit_zernike(analyze(interferograms(1000 * strong, 0.2 * y + 0 * x) + 30 * faint))) == 1


@pytest.fixture(scope="module")
def pupil():
    """Spherical aberration in a pupil with a central hole, and weak light round it that follows θ."""
    y, x = (np.indices((110, 150)) - np.array([52.3, 80.6])[:, None, None]) / 45
    radius = np.hypot(x, y)
    phase = 2 * zernike((2, 0), x, y) - 1.5 * zernike((4, 0), x, y) + 0.3 * zernike((3, 1), x, y)
    amplitude = np.where(radius <= 1, 100.0 * (radius > 0.15), 15)
    return analyze(interferograms(amplitude, np.where(radius <= 1, phase, 1), shots=30))


def test_light_outside_a_pupil_is_no_part_of_it(pupil):
    (port,) = fit_zernike(pupil)
    assert port.aperture == pytest.approx((52.3, 80.6, 45), abs=0.7)
    (port,) = fit_zernike(pupil, apertures=[(52.3, 80.6, 45)])
    sign = np.sign(port.coefficients[2, 0])
    assert [sign * port.coefficients[term] for term in [(2, 0), (4, 0), (3, 1)]] == pytest.approx(
        [2, -1.5, 0.3], abs=0.002
    )
    assert (port.doubts, port.aberrations[:3]) == ((), [(2, 0), (4, 0), (3, 1)])
    assert np.nanstd(port.without(port.coefficients)) == pytest.approx(port.noise_rms, rel=0.1)
    assert np.nanstd(port.without([(2, 0), (4, 0)])) == pytest.approx(0.3, abs=0.02)


def test_a_poor_fit_says_so_and_its_bars_follow(pupil):
    (port,), (terms,) = fit_zernike(pupil, order=2), fit_wavefronts(pupil)
    assert "times the noise" in port.doubts[0]
    assert "times the noise" in terms.doubts[0]
    assert 0.1 < port.coefficients_std[2, 0] < 1
    assert terms.terms_misfit["curvature"] > 0.05 * abs(terms.terms["curvature"]) > 10 * terms.terms_std["curvature"]
    assert "extrapolate" in fit_zernike(pupil, apertures=[(52, 80, 70)])[0].doubts[-1]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_the_measured_mirror(shared_data, method):
    result = analyze(pspr_core.load(shared_data / "measured" / "mirror-12"), method=method)
    (port,) = fit_zernike(result, order=8, apertures=[(299.1, 390.8, 284.5)])
    waves = {term: value / (2 * np.pi) * np.sign(port.coefficients[2, 0]) for term, value in port.coefficients.items()}
    found = [waves[2, 0], np.hypot(waves[2, 2], waves[2, -2]), np.hypot(waves[3, 1], waves[3, -1]), waves[4, 0]]
    assert found == pytest.approx([0.3183, 0.0543, 0.0549, -0.4447], abs=0.002)
    assert [fit.aperture for fit in fit_zernike(result)] == [pytest.approx((299.1, 390.8, 284.5), abs=5)]


def test_the_bias_of_a_defocus_is_the_analytic_one():
    y, x = np.indices((81, 81)) - 40
    result = analyze(interferograms(np.full(x.shape, 100.0), 1e-3 * (x * x + y * y), shots=20, noise=0.01))
    (curve,) = wavefront_bias(result, apertures=[(40, 40, 40)], k_eff=1.6e7, pulse_separation=0.1)
    half = 1e-3 * curve.radius**2 / 2
    assert np.abs(curve.bias) == pytest.approx(half, abs=0.006)
    assert curve.contrast == pytest.approx(np.sinc(half / np.pi) / 1.5, abs=0.002)
    assert curve.acceleration == pytest.approx(curve.bias / 1.6e5)
    flipped = result.with_choices(pspr_core.Choices(flip=True, apertures=[(40, 40, 40)]))
    assert wavefront_bias(flipped)[0].bias == pytest.approx(-curve.bias)
    assert wavefront_bias(flipped)[0].acceleration is None


# The shares of true errors within one bar that docs/wavefront.md states. The ideal is 0.68.
COVERAGE = {
    ("paper", "Zernike terms"): 0.68,
    ("paper", "bias"): 0.67,
    ("paper", "contrast"): 0.74,
    ("refined", "Zernike terms"): 0.68,
    ("refined", "bias"): 0.76,
    ("refined", "contrast"): 0.81,
}


def wrong_coverage(runs, bar_scale=1.0):
    """Return the quantities whose coverage fails Student's t test, with 1 % false alarms for all of them together.

    The errors within a run are correlated, so each run is one sample, and their scatter gives the sampling error.
    """
    failed = set()
    for key, expected in COVERAGE.items():
        shares = [np.mean(np.abs(run[key][np.isfinite(run[key])]) < bar_scale) for run in runs]
        if not stats.ttest_1samp(shares, expected).pvalue > 0.01 / len(COVERAGE):
            failed.add(key)
    return failed


@pytest.mark.slow
@pytest.mark.exhaustive
def test_bars_of_terms_and_bias_match_their_errors():
    runs = [coverage_pulls(seed) for seed in range(40)]
    assert not wrong_coverage(runs)
    # Bars that are off by a factor of 1.5 must fail. Only the terms show that in every block of 40 seeds.
    for bar_scale in (1.5, 1 / 1.5):
        assert wrong_coverage(runs, bar_scale) >= {key for key in COVERAGE if key[1] == "Zernike terms"}


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_large_port_is_fitted_in_bins_with_the_same_terms_and_bars(method, monkeypatch):
    result = analyze(Truth(aberrated).simulate(images=20, shape=(101, 203), atoms=1e6).images, method=method, flip=True)
    whole, curve = fit_zernike(result)[1], wavefront_bias(result)[1]
    monkeypatch.setattr(port_maps, "_MOST_PIXELS", 1000)
    (binned,), (binned_curve,) = (fit(result, 4, [whole.aperture]) for fit in (fit_zernike, wavefront_bias))
    assert ports_without([binned], ())[1].binning == 3
    values, stds = (np.array(list(numbers.values())) for numbers in (whole.coefficients, whole.coefficients_std))
    assert np.all(np.abs(list(binned.coefficients.values()) - values) < 3 * stds)  # for each of 15 terms
    assert list(binned.coefficients_std.values()) == pytest.approx(stds, rel=0.25)
    assert np.nanmax(np.abs(binned.unwrapped - whole.unwrapped)) < 1e-9
    assert np.nanstd(binned.residual - whole.residual) < 0.2 * whole.residual_rms
    assert binned_curve.bias[-1] == pytest.approx(curve.bias[-1], abs=2 * curve.bias_std[-1])


def test_fine_fringes_are_not_binned_away(monkeypatch):
    monkeypatch.setattr(port_maps, "_MOST_PIXELS", 500)
    y, x = np.indices((70, 70))
    (port,) = fit_zernike(analyze(interferograms(np.full(x.shape, 100.0), 1.4 * x + 0 * y, 20)), 2, [(35, 35, 30)])
    assert abs(port.coefficients[1, 1]) == pytest.approx(1.4 * 30 / 2, rel=1e-3)


def test_a_large_map_is_unwrapped_in_bins(monkeypatch):
    monkeypatch.setattr(port_maps, "_MOST_UNWRAPPED_PIXELS", 600)
    y, x = np.indices((61, 83))
    for phase in (0.002 * (x * x + y * y), 1.5 * x + 0.0 * y):
        found, _ = unwrap(pspr_core.angle_difference(phase, 0), np.hypot(x - 40, y - 30) < 35)
        assert np.nanstd(found - phase) < 1e-9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 13}, "from 1 to 12"),
        ({"apertures": (16, 16, 8)}, "list of"),
        ({"apertures": [(16, 16, -1)]}, "above 0"),
        ({"apertures": [(500, 16, 8)]}, "put it over a cloud"),
        ({"k_eff": 0}, "rad/m"),
    ],
)
def test_bad_input_gets_a_sentence(options, cause):
    with pytest.raises(PSPRError, match=cause):
        wavefront_bias(analyze(simulate(images=20).images), **options)
