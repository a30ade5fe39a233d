"""The ratio of two maps, and the table of both runs."""

import numpy as np
import pytest
from scipy.ndimage import fourier_shift

from pspr_core import PSPRError, Stack, analyze, compare, simulate

RUN = {"images": 100, "contrast": 0.6, "random_phases": True}


def wavefront(x, y):
    return 1.5 * y + 1.2 * x * x + 0.8 * x * (x * x + y * y)


def images(factor, seed, pattern=wavefront, **options):
    run = simulate(lambda x, y: factor * pattern(x, y), **{**RUN, **options}, seed=seed)
    return np.pad(run.images, [(0, 0), (4, 4), (8, 8)]).astype(float)


@pytest.fixture(scope="module")
def single():
    return analyze(images(1, 0))


@pytest.fixture(scope="module")
def triple():
    return analyze(images(3, 1), flip=True)


def assert_three(both):
    assert abs(both.ratio - 3) < 3 * both.ratio_std < 0.05
    assert both.residual_rms == pytest.approx(both.expected_residual_rms, rel=0.25)


def test_a_map_that_wraps_and_is_flipped_gives_three(single, triple):
    both = compare(single, triple)
    assert_three(both)
    assert both.rms > 10 * both.expected_rms
    assert np.sqrt(np.nanmean(both.residual**2)) == pytest.approx(both.residual_rms)
    assert np.polyfit(*both.points, 1)[0] == pytest.approx(3, abs=0.1)
    assert (both.clouds_moved, both.movement) == (False, "")
    assert compare(triple, single).ratio == pytest.approx(1 / both.ratio, rel=1e-3)


def test_a_noisy_first_map_does_not_dilute_the_ratio(triple):
    both = compare(analyze(images(1, 2, atoms=1500)), triple)
    assert np.polyfit(*both.points, 1)[0] < 2.8
    assert abs(both.ratio - 3) < 3 * both.ratio_std < 0.2


def test_a_camera_that_moved_is_aligned(single):
    moved = analyze(np.fft.ifft2(fourier_shift(np.fft.fft2(images(3, 3)), (0, 1.4, 4))).real)
    both = compare(single, moved)
    assert_three(both)
    assert both.shifts == pytest.approx(np.tile([1.4, 4], (2, 1)), abs=0.1)
    assert both.is_aligned
    assert "moved by up to 4." in both.movement
    in_place = compare(single, moved, align=False)
    assert in_place.residual_rms > 2 * both.residual_rms
    np.testing.assert_array_equal(both.difference, in_place.difference)


def test_clouds_that_moved_under_the_laser_are_not_aligned(single):
    both = compare(single, analyze(np.roll(images(3, 4, lambda x, y: wavefront(x + 4 / 16, y)), 4, axis=2)))
    assert_three(both)
    assert (both.clouds_moved, both.is_aligned) == (True, False)


def test_aligning_on_request_empties_the_difference(single):
    moved = analyze(np.roll(images(1, 5), 4, axis=2))
    assert compare(single, moved).rms > 3 * compare(single, moved).expected_rms
    both = compare(single, moved, align=True)
    assert both.rms == pytest.approx(both.expected_rms, rel=0.2)


def test_the_view_takes_the_tilt_off_everything(single):
    tilted = analyze(images(1, 6, lambda x, y: wavefront(x, y) + 4 * x))
    assert compare(single, tilted, remove="offset").rms > 1
    both = compare(single, tilted, remove="tilt")
    assert both.rms == pytest.approx(both.expected_rms, rel=0.2)
    assert abs(both.ratio - 1) < 3 * both.ratio_std < 0.1
    assert not [row for row in both.rows if "tilt" in row.name]


def test_a_scan_makes_the_sign_count():
    runs = [simulate(wavefront, strength=factor, **RUN, seed=7) for factor in (1, -1)]
    first, second = (analyze(Stack(run.images, run.stack.names, {"scan": run.theta}), scan="scan") for run in runs)
    assert compare(first, second).ratio == pytest.approx(-1, abs=0.02)


def test_the_table_has_both_runs_by_name(single, triple):
    table = compare(single, triple, names=("2ħk", "6ħk")).to_dataframe()
    assert list(table) == ["unit", "2ħk", "2ħk_std", "6ħk", "6ħk_std"]
    assert table.loc["contrast", ["2ħk", "6ħk"]].tolist() == pytest.approx([0.6, 0.6], abs=0.01)
    assert table.loc["error of θ", "6ħk"] == triple.typical_theta_std
    for quantity in ("RMS of γ", "port 1 tilt y", "port 2 defocus"):
        assert table.loc[quantity, "6ħk"] == pytest.approx(3 * table.loc[quantity, "2ħk"], rel=0.1)
    assert sum("bias" in name for name in table.index) == 2


def test_without_a_ratio_it_says_why(single):
    flat = analyze(simulate(lambda x, y: 2 * y, **RUN).images)
    both = compare(flat, analyze(simulate(wavefront, **RUN, seed=1).images), remove="tilt")
    assert np.isnan(both.ratio)
    assert "too flat" in both.sentence
    other_size = compare(single, flat)
    assert (other_size.residual, other_size.sentence) == (None, other_size.remark)
    assert other_size.to_dataframe().loc["shots", "second"] == 100
    for options in ({"remove": "coma"}, {"names": "ab"}):
        with pytest.raises(PSPRError):
            compare(single, single, **options)
