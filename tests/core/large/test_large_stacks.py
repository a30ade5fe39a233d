"""What only large stacks meet, tried on small ones by lowering the thresholds where that is possible."""

import errno
import io
import sys
import tracemalloc

import numpy as np
import pytest
from random_scenes import rms
from scipy import ndimage

from pspr_app.details.tightening import tightened_pixel
from pspr_core import Choices, PSPRError, align, analyze, angle_difference, decompose, load_result, refine, simulate
from pspr_core._engine import bands, memory, pca, store
from pspr_core._engine.memory import memory_needed
from pspr_core.io.result_file import container
from pspr_core.quality import rank_pairs, suggestion
from pspr_core.quality.regression import _eigh
from pspr_core.refinement.coupling import invert_pixels
from pspr_core.refinement.rendering import _cosine_and_sine
from pspr_core.simulation import EXAMPLES


@pytest.fixture
def streamed(monkeypatch):
    """From the call on, every stack is treated as a large one."""

    def lower():
        for threshold in ("_LARGEST_EXACT_VALUES", "_MOST_FLOAT64_VALUES", "_FEWEST_FLOAT32_PIXELS"):
            monkeypatch.setattr(pca, threshold, 0)
        monkeypatch.setattr(bands, "_BAND_PIXELS", 300)

    return lower


def distance(theta, reference):
    return rms(angle_difference(align(theta, reference).theta(theta), reference))


@pytest.mark.slow
@pytest.mark.parametrize("frames", [250, 400], ids=["Gram matrix", "Lanczos"])
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_single_precision_in_bands_gives_the_exact_answer(buried, streamed, frames, method, tmp_path):
    images = buried.images[np.random.default_rng(0).permutation(400)[:frames]].astype(np.float32) + 30_000
    images[3, 5, 7] = images[:9, 16, 16] = images[:40, 16, 48] = np.nan
    exact = analyze(images, method=method, exclude=[1])
    streamed()
    result = analyze(images, method=method, exclude=[1])
    assert (result.pair, result.verdict, result.method) == (exact.pair, exact.verdict, method)
    assert (exact.gamma.dtype, result.gamma.dtype, result.background.dtype) == (float, np.float32, np.float32)
    assert distance(result.theta, exact.theta) < 0.05 * exact.typical_theta_std
    assert rms((angle_difference(result.gamma, exact.gamma) / exact.gamma_std)[~exact.mask]) < 0.05
    assert result.gamma_std[~exact.mask] == pytest.approx(exact.gamma_std[~exact.mask], rel=0.03)
    assert result.decomposition.frame_squares == pytest.approx(exact.decomposition.frame_squares, rel=1e-4)
    assert result.decomposition.pixel_variance == pytest.approx(exact.decomposition.pixel_variance, rel=1e-4)
    assert np.mean(result.mask != exact.mask) < 0.002
    result.save(tmp_path / "result.h5")
    assert np.array_equal(load_result(tmp_path / "result.h5").gamma, result.gamma, equal_nan=True)


def test_iteration_goes_on_for_a_faint_fringe_that_the_thumbnails_cannot_see(streamed):
    """The thumbnails that it starts from are coarse, and this fringe has a period of four pixels."""
    random = np.random.default_rng(0)
    theta, columns = random.uniform(-np.pi, np.pi, 300), np.arange(96)
    images = 100 + 0.6 * np.cos(theta[:, None, None] + np.pi / 2 * columns) + random.normal(0, 1, (300, 96, 96))
    images += random.normal(0, 3, (300, 1, 1))
    exact = analyze(images)
    streamed()
    steps = set()
    result = analyze(images.astype(np.float32), progress=lambda step, share: steps.add(step))
    assert "Finding components, round 2" in steps
    assert distance(result.theta, exact.theta) < 0.05 * distance(exact.theta, theta)


@pytest.mark.slow
def test_small_clouds_on_a_large_frame_are_refined_in_a_window():
    simulation = simulate(images=60, contrast=0.6, number_noise=0.05, random_phases=True, atoms=1e6)
    around = [(0, 0), (100, 124), (150, 42)]
    images = np.pad(simulation.images, around) + np.random.default_rng(0).normal(0, 2, (60, 256, 256))
    whole, region = (analyze(images, method="refined", region=box) for box in (None, (100, 132, 150, 214)))
    top, bottom, left, right = whole.refinement.coarsening.window
    assert top <= 100 < 132 <= bottom < top + 128
    assert left <= 150 < 214 <= right
    assert whole.verdict == "good"
    assert distance(whole.theta, simulation.theta) < 1.15 * distance(region.theta, simulation.theta)
    assert rms(whole.rebuild(7) - images[7]) < 1.1 * rms(np.pad(region.rebuild(7), around[1:]) - images[7])


def large_frames(shots, side):
    small = simulate(images=shots, shape=(32, 32), random_phases=True, shot_noise=False, contrast=0.7).images
    mean = ndimage.zoom(small * (400 / small.max()), (1, side / 32, side / 32), order=1) + 100
    return (mean + np.sqrt(mean) * np.random.default_rng(0).standard_normal(mean.shape, np.float32)).astype(np.uint16)


@pytest.mark.slow
def test_the_memory_estimate_holds_and_chance_makes_no_hot_pixels(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_BLOCK_BYTES", 0)
    images = large_frames(10, 1400)
    tracemalloc.start()
    result = analyze(images)
    result.save(tmp_path / "result.h5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.6 < peak / memory_needed(images.shape, images.dtype, False, Choices()) < 1
    assert (tmp_path / "result.h5").stat().st_size < 72 * images[0].size
    assert result.decomposition.cleaning.steps == ()


def test_what_will_not_fit_is_refused_before_a_pixel_is_read(monkeypatch):
    images = np.broadcast_to(np.uint16(7), (6, 8192, 8192))
    monkeypatch.setenv("PSPR_MAX_MEMORY_GB", "4")
    with pytest.raises(PSPRError, match=r"need about 5\.8 GB of memory, and 4 GB is free; set `binning` to 2, or"):
        decompose(images, progress=pytest.fail)
    monkeypatch.setenv("PSPR_MAX_MEMORY_GB", "2")
    with pytest.raises(PSPRError, match="choose a smaller part of them with `region`"):
        decompose(images, binning=4, progress=pytest.fail)
    with pytest.raises(PSPRError, match="All frames are alike"):
        decompose(images, region=(0, 64, 0, 64))


@pytest.mark.slow
def test_a_refinement_that_will_not_fit_is_refused(buried, buried_results, monkeypatch):
    monkeypatch.setenv("PSPR_MAX_MEMORY_GB", "0.01")
    with pytest.raises(PSPRError, match="GB of memory"):
        refine(buried_results["paper"], buried.images)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
def test_a_containers_limit_counts(monkeypatch):
    monkeypatch.setattr(memory, "_control_group_limits", lambda: [1])
    assert memory.free_memory() == memory._ALWAYS_TRIED


class FullDisk(io.BytesIO):
    def write(self, data):
        if self.tell() + len(data) > 20_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data)


@pytest.mark.parametrize("has_room", [True, False])
def test_a_large_result_opens_from_a_private_copy_or_else_in_memory(buried_results, monkeypatch, tmp_path, has_room):
    saved, path = buried_results["refined"], tmp_path / "result.h5"
    monkeypatch.setattr(container, "_CHUNK_BYTES", 5000)
    monkeypatch.setattr(container, "_LARGE_FILE_BYTES", 0)
    saved.save(path)
    if not has_room:
        monkeypatch.setattr(store.tempfile, "TemporaryFile", FullDisk)
        monkeypatch.setattr(FullDisk, "tell", lambda _: 20_000)
    opened = load_result(path)
    path.write_bytes(b"")
    assert isinstance(opened.decomposition.components.base, np.memmap) == has_room
    assert np.array_equal(opened.decomposition.components, saved.decomposition.components)
    assert np.array_equal(opened.rebuild(3), saved.rebuild(3), equal_nan=True)


def test_a_disk_that_fills_up_in_the_middle_of_a_result_says_so():
    with pytest.raises(OSError, match="No space left"):
        container.write(FullDisk(), {}, {}, container.Group(mean=np.ones((100, 100)), more=np.ones((100, 100))))


@pytest.mark.slow
def test_a_refined_shot_is_the_same_drawn_whole_in_bands_or_at_one_pixel(monkeypatch):
    run = simulate(images=60, shape=(256, 128), ports="stacked", movement=(1, 2), contrast=0.6, atoms=1e6)
    result = analyze(run.images, method="refined")
    shot = int(np.abs(result.refinement.shift_y).argmax())
    assert abs(result.refinement.shift_y[shot]) > 2
    whole, pixel = result.rebuild(shot), (64, 70)
    monkeypatch.setattr(bands, "_BAND_PIXELS", 300)
    assert result.rebuild(shot) == pytest.approx(whole, abs=1e-4)
    plain = result.background + result.amplitude * np.cos(result.phase(shot))
    assert tightened_pixel(result, np.zeros(60), pixel)[shot] == pytest.approx((plain - whole)[pixel], abs=1e-4)


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_pair_that_is_found_quickly_is_the_best_of_all(example):
    result = analyze(simulate(**{**EXAMPLES[example], "images": 150}).stack)
    assert result.pair == suggestion(rank_pairs(result.decomposition)).pair


def test_the_shortcuts_of_the_refinement_are_exact():
    random = np.random.default_rng(0)
    for largest in (0.399, 3):
        angles = np.linspace(-largest, largest, 99, dtype=np.float32)
        assert np.allclose(_cosine_and_sine(angles), (np.cos(angles), np.sin(angles)), rtol=0, atol=2e-7)
    roots = random.normal(size=(50, 3, 3))
    normal = roots @ roots.mT + np.eye(3)
    assert invert_pixels(normal) == pytest.approx(np.linalg.inv(normal))
    values, vectors = _eigh(normal[:, :2, :2])
    assert vectors * values[:, None] @ vectors.mT == pytest.approx(normal[:, :2, :2])
