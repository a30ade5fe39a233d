"""Series, and θ as a signal."""

from dataclasses import replace

import allantools
import numpy as np
import pytest
from scipy.stats import chi2
from wavefront import Truth, interleaved, scanned_run

import pspr_core
from pspr_core import PSPRError, Stack, analyze, analyze_series, simulate, theta_signal
from pspr_core.physics import PISTON, suggested_split


def tilted(tilt):
    return lambda x, y: 1.2 * x * x + 0.3 * x + tilt * y


def true_signs(series, runs):
    return {pspr_core.align(result.theta, run.theta).sign for result, run in zip(series.results, runs, strict=True)}


@pytest.fixture(scope="module")
def mixed():
    return interleaved([tilted(2), tilted(2.6), tilted(3.2)], seed=1, shots=60)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("tilts", "method"), [((-3, 0.5, 4), "refined"), ((3, -3, 2), "paper")])
def test_settings_share_one_sign_where_the_tilt_changes_its_own(tilts, method):
    stack, runs = interleaved(list(map(tilted, tilts)), seed=2, shots=80)
    series = analyze_series(stack, by="setting", method=method)
    assert series.values.tolist() == [0, 1, 2]
    (sign,) = true_signs(series, runs)
    for result, fits, run, tilt in zip(series.results, series.fits, runs, tilts, strict=True):
        pulls = (run.errors(result.theta, result.gamma)[1] / result.gamma_std)[~result.mask]
        assert 0.7 < np.sqrt(np.mean(pulls**2)) < 1.3
        assert np.abs(Truth(tilted(tilt)).term_pulls(fits[0], sign)).max() < 4
    trend, _ = series.trend((1, -1))
    assert sign * trend == pytest.approx(np.array(tilts) * series.apertures[0][2] / 40, abs=0.03)
    assert series.difference(1).rms > 5 * series.difference(1).expected_rms
    assert PISTON not in series.terms
    assert series.to_dataframe().shape[0] == 3 * 2 * 14


def test_where_maps_cannot_tell_the_sign_a_scan_or_a_steady_theta_does():
    patterns = [lambda x, y: 3 * y, lambda x, y: -3 * y]
    runs = [simulate(pattern, images=40, shape=(16, 32)) for pattern in patterns]
    images = np.stack([run.images for run in runs], axis=1).reshape(80, 16, 32)
    values = {"side": np.array(["left", "right"] * 40), "scan": np.repeat(runs[0].theta, 2)}
    stack = Stack(images, Stack.numbered(images).names, values)
    for options, remark in [({}, "runs on steadily"), ({"scan": "scan"}, "scan fixes")]:
        series = analyze_series(stack, by="side", **options)
        assert len(true_signs(series, runs)) == 1
        assert remark in series.remarks[0]
    assert PISTON in series.terms
    assert "Name a scan" in analyze_series([run.images for run in runs]).remarks[0]


@pytest.mark.slow
def test_blocks_runs_and_results(mixed):
    blocks = analyze_series(mixed, every=80, exclude=[3, 100])
    assert (blocks.name, blocks.values.tolist()) == ("shot", [39.5, 129.5])
    assert [result.choices.exclude for result in blocks.results] == [(3,), (20,)]
    setting = np.random.default_rng(0).permutation(mixed.values["setting"])
    setting[:4] = np.nan
    shuffled = analyze_series(replace(mixed, values={"setting": setting}), by="setting")
    assert shuffled.results[1].decomposition.names == tuple(map(str, np.flatnonzero(setting == 1)))
    assert "4 shots" in " ".join(shuffled.remarks)
    results = analyze_series(mixed, by="setting").results
    joined = analyze_series(results[::-1], by="setting", zernike_order=2)
    assert joined.values.tolist() == [0, 1, 2]
    assert np.all(np.diff(np.abs(joined.trend((1, -1))[0])) > 0.1)


def test_a_mixture_is_doubtful_and_one_setting_offers_no_split(mixed):
    result = analyze(mixed)
    assert result.verdict == "doubtful"
    assert "“setting”" in result.verdict.reasons[0]
    assert suggested_split(result).by == "setting"
    true_size = 1.2 * 0.3 / 2**0.5  # the difference in tilt, times the RMS width of the fringe's power
    assert 0.6 * true_size < suggested_split(result).change < 1.1 * true_size
    in_turn = mixed.frames[np.argsort(mixed.values["setting"], kind="stable")]
    assert suggested_split(analyze(in_turn)).by is None
    same = analyze(interleaved([tilted(2)] * 3, seed=1, shots=60)[0])
    assert (same.verdict, suggested_split(same)) == ("good", None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "Nothing says how"),
        ({"by": "power"}, "choose one of setting"),
        ({"every": 3}, "at least 5"),
        ({"every": 500}, "nothing to split"),
        ({"by": "setting", "exclude": range(0, 170, 3)}, "For setting = 0: An ellipse needs"),
        ({"by": "setting", "values": [1, 2]}, "several runs"),
    ],
)
def test_bad_splits_get_a_sentence(mixed, options, cause):
    with pytest.raises(PSPRError, match=cause):
        analyze_series(mixed, **options)


@pytest.mark.parametrize("exclude", [(), (*range(0, 1000, 7), *range(300, 420))])
def test_white_noise_lies_on_its_allan_line(exclude):
    signal = theta_signal(scanned_run(0, images=1000, exclude=exclude))
    assert (signal.allan / signal.allan_expected)[:4] == pytest.approx(1, abs=0.17)
    assert np.all((signal.allan_bounds[0] < signal.allan) & (signal.allan < signal.allan_bounds[1]))
    assert np.all(np.abs(signal.allan - signal.allan_expected) < 2 * np.ptp(signal.allan_bounds, axis=0))
    counts, _, expected = signal.histogram()
    assert counts.sum() == 1000 - len(set(exclude)) == pytest.approx(expected.sum(), rel=0.02)
    assert abs(signal.slope) < 3 * signal.slope_std


@pytest.mark.parametrize(("shots", "exclude"), [(8, ()), (31, ()), (32, ()), (300, range(40, 70))])
def test_the_allan_deviation_and_its_bounds_are_those_of_allantools(shots, exclude):
    signal = theta_signal(scanned_run(0, images=shots, exclude=exclude))
    phase = signal.unwrapped[np.isfinite(signal.unwrapped)]
    octaves = [2**power for power in range(10) if 2**power <= len(phase) / 4]
    lengths, allan, _, _ = allantools.oadev(phase, rate=1.0, data_type="freq", taus=np.array(octaves, float))
    freedom = np.array([allantools.edf_simple(len(phase) + 1, length, alpha=0) for length in lengths])
    assert signal.tau / signal.tau[0] == pytest.approx(lengths)
    assert signal.allan == pytest.approx(allan, rel=1e-10)
    bounds = allan * np.sqrt(freedom / chi2.ppf([[0.8413], [0.1587]], freedom))
    assert signal.allan_bounds == pytest.approx(bounds, rel=1e-8)


def test_a_drift_is_unwrapped_and_leaves_the_line():
    run = simulate(images=300, shape=(16, 32), random_phases=True)
    column = (run.theta - 0.03 * np.arange(300)) / 3
    stack = Stack(run.images, run.stack.names, {"laser": column, "time": 2.0 * np.arange(300)})
    signal = theta_signal(analyze(stack, scan="laser", scan_multiplier=3, exclude=range(100, 130)))
    assert signal.slope == pytest.approx(0.03, abs=4 * signal.slope_std)
    assert signal.allan[-1] > 100 * signal.allan_expected[-1]
    assert signal.seconds_per_shot == 2
    with pytest.raises(PSPRError, match="name the column"):
        theta_signal(analyze(stack))


def test_results_and_stacks_are_short_in_a_notebook(mixed):
    stack = replace(mixed, values={"<b>": mixed.values["setting"]})
    result = analyze(stack, exclude=[2])
    assert max(map(len, map(repr, (stack, result, pspr_core.apply(result, stack))))) < 150
    for shown in (stack, result):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
    table = result.to_dataframe()
    np.testing.assert_array_equal(table["theta"], result.theta)
    assert table.index[table["left_out"]].tolist() == [2]
    assert list(stack.to_dataframe()) == ["name", "<b>"]


def test_an_operators_thresholds_replace_the_runs(mixed):
    result = analyze(mixed)
    shots = pspr_core.apply(result, mixed, thresholds={"novelty": np.median(result.health.shots.novelty)})
    assert shots.flagged.mean() == pytest.approx(0.5, abs=0.03)
    with pytest.raises(PSPRError, match="choose among image_residual"):
        pspr_core.apply(result, mixed, thresholds={"noise": 1})
