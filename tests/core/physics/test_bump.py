"""A circled feature's height, and its checks."""

import numpy as np
import pytest

from pspr_core import PSPRError, analyze, measure_bump, simulate

RUN = {"images": 120, "contrast": 0.6, "random_phases": True, "read_noise": 1}
CIRCLE = (13.5, 17.5, 4)


def scene(height, seed=0, **options):
    def pattern(x, y):
        squares = x * x + y * y
        return 2 * y + 1.5 * squares - 0.8 * squares**2 + height * np.exp(-((16 * x - 2) ** 2 + (16 * y + 2) ** 2) / 8)

    return simulate(pattern, **{**RUN, **options}, seed=seed).images


@pytest.mark.parametrize("with_images", [True, False])
def test_a_bump_of_100_mrad_on_a_curved_background(with_images):
    images = scene(0.1)
    bump = measure_bump(analyze(images), CIRCLE, images if with_images else None)
    assert abs(bump.height - 0.1) < 3 * bump.height_std < 0.04
    assert bump.width == pytest.approx(2, abs=0.5)
    assert (bump.is_significant, bump.disagreements) == (True, [])
    assert len(bump.checks) == (6 if with_images else 2)
    assert any("raw images" in doubt for doubt in bump.doubts) != with_images
    assert np.abs((bump.profile - bump.curve(bump.radius)) / bump.profile_std).max() < 4


@pytest.mark.parametrize(
    ("where", "pair"),
    [
        (np.s_[1::2], ("odd shots", "even shots")),
        (np.s_[:60], ("first half", "second half")),
        (np.s_[:, :, :32], ("port 1", "port 2")),
    ],
)
def test_a_bump_in_part_of_the_data_fails_that_check(where, pair):
    images = scene(0)
    images[where] = scene(0.25)[where]
    bump = measure_bump(analyze(images), CIRCLE, images)
    assert bump.disagreements == [pair]
    assert bump.checks[pair[0]][0] == pytest.approx(0.25, abs=0.05)
    assert f"differs between {pair[0]}" in bump.sentence


@pytest.mark.slow
@pytest.mark.parametrize("blur", [0, 1.2])
def test_circles_on_noise_rarely_pass_three_bars(blur):
    random = np.random.default_rng(0)
    pulls = []
    for seed in range(8):
        images = scene(0, seed, disturbances={"blur": blur})
        result = analyze(images)
        for column in np.repeat([15.5, 47.5], 4):
            circle = (15.5 + random.uniform(-4, 4), column + random.uniform(-4, 4), random.uniform(2, 5))
            bumps = [measure_bump(result, circle, stack) for stack in (images, None)]
            pulls.append([bump.height / bump.height_std for bump in bumps])
    assert np.all(np.sum(np.abs(pulls) > 3, axis=0) <= 1)
    assert np.sqrt(np.mean(np.square(pulls), axis=0)) == pytest.approx([0.9, 0.9], abs=0.4)


@pytest.mark.slow
def test_a_moving_cloud_smears_the_refined_map_but_not_the_images():
    images = scene(0.35, disturbances={"cloud_x": 1.6, "cloud_y": 1.6})
    result = analyze(images, method="refined")
    from_map = measure_bump(result, CIRCLE)
    assert from_map.height < 0.28
    assert from_map.resolution == pytest.approx(1.6, abs=0.3)
    assert "limits the resolution" in from_map.doubts[-1]
    from_images = measure_bump(result, CIRCLE, images)
    assert abs(from_images.height - 0.35) < 3 * from_images.height_std < 0.1
    assert from_images.resolution == 0


@pytest.mark.slow
def test_a_moving_camera_smears_the_papers_map_but_not_the_refined_one():
    images = scene(0.35, movement=(1, 1))
    paper = measure_bump(analyze(images), CIRCLE, images)
    assert paper.resolution == pytest.approx(1, abs=0.25)
    assert "refine" in paper.doubts[-1]
    refined = measure_bump(analyze(images, method="refined"), CIRCLE, images)
    assert abs(refined.height - 0.35) < 3 * refined.height_std < 0.06


def test_a_large_circle_is_binned_within_a_region():
    images = scene(0.2, shape=(128, 256), images=40, atoms=1e6)
    result = analyze(images, region=(3, 128, 5, 256))
    for stack in (images, None):
        bump = measure_bump(result, (55.5, 71.5, 16), stack)
        assert abs(bump.height - 0.2) < 3 * bump.height_std < 0.03


@pytest.mark.parametrize("circle", [(0, 31, 3), (500, 500, 4), (13, 17, 0.5), (13, 17, 1e9), (13, np.nan, 4), (13, 17)])
def test_an_unusable_circle_is_refused(circle):
    with pytest.raises(PSPRError, match="circle"):
        measure_bump(analyze(scene(0, images=30)), circle)
