import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from csv_columns import numbers, read_columns

from pspr_core import load_result, simulate
from pspr_core.simulation import EXAMPLES


def test_run_writes_and_tells(pspr, truth):
    told = pspr.succeeds("run", "stack.npy", "--out", "r.h5", "--csv", "s.csv", "--maps", "m.npz", "--exclude", 3)
    for words in ["120 shots of 16×32", "1 left out", "pc1/pc2 (suggested)", "Verdict: good", "mrad", "curvature"]:
        assert words in told
    result, columns, maps = load_result("r.h5"), read_columns("s.csv"), np.load("m.npz")
    assert np.nanmax(np.abs(truth.errors(result.theta, result.gamma)[0])) < 0.03
    np.testing.assert_array_equal(numbers(columns["theta"]), result.theta)
    np.testing.assert_array_equal(maps["gamma"], result.gamma)
    assert np.flatnonzero(numbers(columns["left_out"])).tolist() == [3]


def test_no_fringe_is_written_and_said(pspr):
    told = pspr.succeeds("run", "stack.npy", "--pair", 5, 6, "--out", "r.h5", "--csv", "s.csv", "--maps", "m.npz")
    assert "(chosen)" in told
    assert "do not use the phases" in told
    assert "Wavefront" not in told
    columns, maps = read_columns("s.csv"), np.load("m.npz")
    assert (set(columns["verdict"]), set(columns["flagged"])) == ({"no fringe"}, {"1"})
    assert maps["verdict"] == "no fringe"
    assert maps["mask"].all()
    assert "no fringe" in pspr.refuses("apply", "r.h5", "stack.npy", "--out", "new.csv")
    assert "no fringe" in pspr.refuses("rebuild", "r.h5")


def test_preview_writes_nothing(pspr):
    assert "120 shots of 16×32 pixels, int16" in pspr.succeeds("run", "stack.npy", "--preview", "--out", "r.h5")
    assert not Path("r.h5").exists()


def test_a_folder_can_hold_its_own_outputs_but_keeps_its_inputs(pspr, truth):
    Path("night").mkdir()
    for index, image in enumerate(truth.images[:30]):
        np.savez(f"night/{index}.npz", image=image)
    Path("night/31.npz").write_bytes(b"")
    for _ in range(2):
        told = pspr.succeeds("run", "night", "--out", "night/r.h5", "--csv", "night/s.csv", "--maps", "night/m.npz")
        assert "30 shots" in told
        assert "31.npz is empty" in told
    assert "input folder" in pspr.refuses("run", "night", "--out", "r.h5", "--maps", "night/0.npz")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.npy --out r.h5", "does not exist"),
        ("missing.npy --out nowhere/r.h5", "no folder nowhere"),
        ("stack.npy --out stack.npy", "extension"),
        ("stack.npy --out folder.h5", "is a folder"),
        (f"stack.npy --out {'x' * 300}.h5", "too long"),
        ("raw.h5 --out raw.h5", "one of the inputs"),
        ("stack.npy --out raw.h5", "no PSPR result"),
        ("stack.npy --out r.h5 --pair 2 2", "no pair"),
        ("stack.npy --out r.h5 --region 0 99 0 5", "region"),
        ("stack.npy --out r.h5 --port-box 90 99 0 5", "port"),
        ("stack.npy --out r.h5 --scan phase", "column"),
    ],
)
def test_run_refuses(pspr, truth, words, cause):
    Path("folder.h5").mkdir()
    with h5py.File("raw.h5", "w") as file:
        file["images"] = truth.images
    before = Path("raw.h5").read_bytes()
    assert cause in pspr.refuses("run", *words.split())
    assert not Path("r.h5").exists()
    assert Path("raw.h5").read_bytes() == before


def test_a_simulated_example_holds_its_truth_and_runs(pspr):
    told = pspr.succeeds("simulate", "--example", "buried-fringe", "--images", 300, "--out", "b.npz")
    assert "300 simulated shots" in told
    made, stored = simulate(**{**EXAMPLES["buried-fringe"], "images": 300}), np.load("b.npz")
    for name, values in zip(("images", "true_theta", "true_gamma", "density"), vars(made).values(), strict=False):
        np.testing.assert_array_equal(stored[name], values)
    assert "θ minus the scan" in pspr.succeeds("run", "b.npz", "--out", "b.h5", "--scan", "true_theta")


@pytest.mark.parametrize("words", ["--example none", "--pattern none", "--contrast 2", "--atoms nan", "--images 0"])
def test_simulate_refuses(pspr, words):
    assert "choose" in pspr.refuses("simulate", "--out", "s.npz", *words.split())
    assert not Path("s.npz").exists()


def test_wildcards_that_the_shell_left_are_expanded(pspr, truth):
    Path("night [2]").mkdir()
    for number, frame in enumerate(truth.images[:12]):
        np.save(f"night [2]/shot_{number}.npy", frame)
    assert pspr.succeeds("run", "night [2]/*.npy", "--preview").startswith("12 shots")
    assert pspr.succeeds("run", "night [2]/shot_?.npy", "--preview").startswith("10 shots")
    assert "*.tif does not exist" in pspr.refuses("run", "*.tif", "--preview")


@pytest.mark.slow
def test_a_simulated_gradiometer_gives_its_budget_and_its_measurements(pspr):
    pspr.succeeds(
        "simulate", "--example", "gradiometer", "--images", 150, "--disturbances", "width=0", "--out", "g.npz"
    )
    said = pspr.succeeds("run", "g.npz", "--method", "refined", "--motion", "cloud", "--out", "g.h5", "--csv", "g.csv")
    assert re.search(r"Differential phase +0\.1\d? rad +[\d.]+ mrad", said)
    assert "Cloud width" not in said
    assert load_result("g.h5").choices.motion == "cloud"
    header = Path("g.csv").read_text().partition("\n")[0]
    assert "gradient_y,gradient_y_std,differential_phase,differential_phase_std" in header


def test_simulated_triples_are_cleaned_and_new_shots_alike(pspr):
    pspr.succeeds("simulate", "--example", "raw-absorption", "--images", 100, "--out", "raw.npz")
    said = pspr.succeeds("run", "raw.npz", "--absorption", "--out", "raw.h5", "--csv", "own.csv")
    assert "Removed probe fringes" in said
    assert "Left out 4 failed shots" in said
    # Cosmic rays flag two or three of the 96 shots, which is at the limit for outliers.
    assert load_result("raw.h5").verdict.without("harmful_outliers") == "good"
    pspr.succeeds("apply", "raw.h5", "raw.npz", "--out", "new.csv")
    own, new = (numbers(read_columns(name)["theta"]) for name in ("own.csv", "new.csv"))
    np.testing.assert_allclose(new, own, atol=1e-4)
    flags = ["--skip-cleaning", "failed", "--atom-box", 4, 44, 20, 76, "--saturation", 1e6]
    said = pspr.succeeds("run", "raw.npz", "--absorption", "--out", "raw.h5", *flags)
    assert "failed shots" not in said
    assert load_result("raw.h5").choices.atom_boxes == ((4, 44, 20, 76),)


@pytest.mark.slow
def test_frames_that_will_not_fit_are_refused_unread(pspr, monkeypatch):
    np.lib.format.open_memmap("huge.npy", "w+", np.uint8, (6, 4096, 4096)).flush()
    monkeypatch.setenv("PSPR_MAX_MEMORY_GB", "1")
    monkeypatch.setattr("pspr_core.io.run_reader.RunReader.read", pytest.fail)
    assert "1 GB is free; set --binning to 2, or choose a region." in pspr.refuses("run", "huge.npy", "--out", "r.h5")


def test_without_a_result_file_the_result_is_only_printed(pspr):
    pspr.succeeds("simulate", "--images", 60, "--out", "plain.npz")
    before = set(Path().iterdir())
    said = pspr.succeeds("run", "plain.npz")
    assert "Verdict: good" in said
    assert "Nothing was saved; add --out" in said
    assert set(Path().iterdir()) == before
