"""The box figures, against NumPy on the raw images."""

import numpy as np
import pytest

from pspr_core import PSPRError, Stack, analyze, compare_boxes, simulate
from pspr_core.simulation import EXAMPLES

HALVES = ((0, 32, 0, 32), (0, 32, 32, 64))
SHOTS = 400


def scanned(strength, **keywords):
    run = simulate(images=SHOTS, strength=strength, contrast=0.6, random_phases=True, **keywords)
    return run, Stack(run.images, run.stack.names, {"phase": run.theta})


def by_hand(images, phase):
    """The contrast and the mid-fringe phase noise of the left half's share, from its Fourier fit."""
    share = images[:, :, :32].sum(axis=(1, 2)) / images.sum(axis=(1, 2))
    waves = np.exp(1j * np.outer(phase, [-1, 0, 1]))
    factors = np.linalg.solve(waves.conj().T @ waves, waves.conj().T @ share)
    slope = -2 * (factors[2] * waves[:, 2]).imag
    errors = share - (waves @ factors).real
    return 2 * abs(factors[2]) / factors[1].real, np.sqrt(np.sum((errors * slope) ** 2) / np.sum(slope**4)), share


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "winner"), [(0.1, "neither"), (1.4, "spatial")])
def test_figures_match_numpy_for_a_flat_and_a_steep_phase(strength, winner):
    run, stack = scanned(strength)
    result = analyze(stack, method="refined", scan="phase", ports=HALVES)
    both = compare_boxes(result, stack)
    used = np.isfinite(both.x)
    contrast, noise, share = by_hand(run.images[used], run.theta[used])
    assert used.mean() > 0.98
    assert both.boxes.signal[used] == pytest.approx(share)
    assert both.boxes.contrast == pytest.approx(contrast)
    assert both.boxes.phase_noise == pytest.approx(noise, rel=0.005)  # three degrees of freedom apart

    # Both also follow from the scene: the washed-out contrast, and projection noise at mid-fringe.
    left = np.s_[:, :32]
    washed = 0.6 * abs(np.average(np.exp(1j * run.gamma[left]), weights=run.density[left]))
    assert both.boxes.contrast == pytest.approx(washed, abs=3 * both.boxes.contrast_std)
    assert both.boxes.phase_noise == pytest.approx(1 / (washed * 1e5**0.5), rel=0.15)
    assert both.spatial.contrast == pytest.approx(0.6, abs=0.01)
    assert both.winner == winner
    assert ("do as well" in both.sentence) == (winner == "neither")


def test_the_boxes_win_where_the_papers_method_is_noisier():
    _, stack = scanned(0.15, movement=(0.15, 0.15))
    both = compare_boxes(analyze(stack, scan="phase"), stack)
    assert both.winner == "boxes"
    assert both.boxes.phase_noise < both.spatial.phase_noise


def test_heavy_tails_do_not_hide_the_winner():
    run = simulate(**{**EXAMPLES["buried-fringe"], "images": 250})
    stack = Stack(run.images, run.stack.names, {"phase": run.theta})
    assert compare_boxes(analyze(stack, scan="phase"), stack).winner == "boxes"


def test_noise_that_both_share_makes_a_tie():
    run, stack = scanned(0.8)
    stack.values["phase"][:] += np.random.default_rng(0).normal(0, 0.2, SHOTS)
    both = compare_boxes(analyze(stack, scan="phase", flip=True), run.images)
    assert both.winner == "neither"
    assert [both.boxes.phase_noise, both.spatial.phase_noise] == pytest.approx([0.2, 0.2], rel=0.2)


@pytest.mark.parametrize(("strength", "winner"), [(0.3, "neither"), (0.8, "undecided"), (1.4, "spatial")])
def test_without_a_scan_theta_stands_in(strength, winner):
    run, _ = scanned(strength)
    result = analyze(run.images, ports=HALVES)
    both = compare_boxes(result, run.images)
    used = np.isfinite(both.x)
    contrast, noise, _ = by_hand(run.images[used], result.theta[used])
    assert (both.boxes.contrast, both.boxes.phase_noise) == pytest.approx((contrast, noise), rel=0.005)
    assert (both.against, both.winner) == ("θ", winner)
    assert "without the images" in compare_boxes(result).sentence


def test_a_wholly_flat_phase_leaves_only_the_boxes():
    run, stack = scanned(0)
    both = compare_boxes(analyze(stack, (3, 4), scan="phase"), stack)
    assert (both.spatial, both.winner) == (None, "boxes")
    assert both.boxes.contrast == pytest.approx(0.6, abs=0.01)
    assert both.sentence.startswith("Only the boxes")
    with pytest.raises(PSPRError, match="name the scanned column"):
        compare_boxes(analyze(run.images, (3, 4)))


@pytest.mark.parametrize("ports", ["single", "three", "gradiometer"])
def test_other_layouts_keep_their_contrast(ports):
    _, stack = scanned(0.3, ports=ports)
    both = compare_boxes(analyze(stack, scan="phase"), stack)
    assert both.boxes.contrast == pytest.approx(0.56, abs=0.02)
