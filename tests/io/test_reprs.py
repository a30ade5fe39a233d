"""A preview and a simulation each print as one short line."""

import numpy as np

from pspr_core import preview, simulate


def test_a_preview_prints_its_size_and_format(tmp_path):
    np.save(tmp_path / "run.npy", simulate(images=12).images)
    assert repr(preview(tmp_path / "run.npy")) == "<Preview: 12 shots of 32×64 pixels, int16; NumPy .npy>"


def test_a_preview_prints_its_roles_and_counts_what_needs_a_look(tmp_path):
    np.savez(tmp_path / "run.npz", **simulate(images=3, optical_density=0.5).raw)
    (tmp_path / "readme.txt").write_text("Three shots only.")
    assert repr(preview(tmp_path, absorption=True)) == (
        "<Preview: 3 shots of 32×64 pixels, uint16; NumPy .npz; roles atoms, probe, dark; 1 skipped; 1 note>"
    )


def test_a_simulation_prints_its_size():
    assert repr(simulate(images=20, shot_noise=False)) == "<Simulation: 20 shots of 32×64 pixels, float64>"


def test_a_simulation_prints_its_imaging_and_disturbances():
    simulation = simulate(images=6, optical_density=0.5, number_noise=0.1, disturbances={"width": 0.02})
    assert repr(simulation) == (
        "<Simulation: 6 shots of 32×64 pixels, float32; absorption imaging; 2 per-shot disturbances>"
    )
