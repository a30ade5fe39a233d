from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from pspr_app.settings_like import _CHOICES
from pspr_core import Choices, load_result, simulate

MONDAY = (
    "--region 2 30 2 62 --binning 2 --components 6 --motion camera --skip-cleaning spikes --mask-threshold 0.1 --flip "
    "--scan laser --scan-unit deg --port-box 2 30 2 32 --pixel-size 11 --k-eff 1.61e7 --pulse-separation 0.1 "
    "--aperture 15.5 15.5 8 --zernike-order 3 --exclude 70 --pair 2 1 --table monday/log.csv --dataset side"
)


def write_run(name, seed, shots=80, shape=(32, 64), column="laser", dataset="side"):
    run = simulate(images=shots, shape=shape, random_phases=True, seed=seed)
    Path(name).mkdir()
    np.savez(f"{name}/{name}.npz", **{dataset: run.images}, **({"top": run.images // 2} if dataset == "side" else {}))
    if column:
        np.savetxt(f"{name}/log.csv", np.degrees(run.theta), header=column, comments="")
    return run


@pytest.fixture
def monday(pspr):
    write_run("monday", 1)
    pspr.succeeds("run", "monday", *MONDAY.split(), "--out", "monday.h5")
    return load_result("monday.h5")


def like(pspr, *flags, earlier="monday.h5"):
    out = pspr.succeeds("run", "tuesday", "--like", earlier, "--out", "tuesday.h5", *flags)
    return out, load_result("tuesday.h5")


def test_every_choice_is_either_carried_over_or_one_runs_own():
    assert {field.name for field in fields(Choices)} - set(_CHOICES) == {"pair", "mix", "exclude"}


def test_a_new_run_keeps_the_settings_and_reads_its_own_log(pspr, monday):
    truth = write_run("tuesday", 2, shots=60)
    out, result = like(pspr)
    assert result.choices == replace(monday.choices, exclude=(), pair=(1, 2))
    assert np.abs(np.angle(np.exp(1j * (result.theta + truth.theta)))).max() < 0.05
    assert out.startswith("Like monday.h5: dataset side; log tuesday")
    assert "binning 2; components 6" in out.splitlines()[0]
    assert "Not taken over" not in out
    assert "binning 2" in pspr.succeeds("run", "tuesday", "--like", "monday.h5", "--preview")
    assert "binning 2" in pspr.succeeds("series", "tuesday", "--like", "monday.h5", "--every", 30, "--out", "t.csv")


def test_flags_win_also_at_their_defaults(pspr, monday):
    write_run("tuesday", 2)
    out, result = like(pspr, "--binning", 1, "--no-flip", "--components", 8, "--region", 0, 32, 32, 64)
    assert (result.choices.binning, result.choices.flip, result.choices.components) == (1, False, 8)
    assert (result.choices.ports, result.choices.apertures, result.choices.pixel_size) == (None, None, 11)
    assert "binning" not in out.splitlines()[0]
    assert "as they leave the region: ports, apertures." in out


@pytest.mark.parametrize("column", [None, "detuning"])
def test_what_does_not_fit_is_dropped_with_a_note(pspr, monday, column):
    write_run("tuesday", 2, shape=(40, 80), column=column, dataset="images")
    out, result = like(pspr)
    dropped = {"region": None, "ports": None, "apertures": None, "scan": None, "scan_unit": "rad", "flip": False}
    assert result.choices == replace(monday.choices, exclude=(), pair=(1, 2), **dropped)
    assert list(result.decomposition.values) == ([column] if column else [])
    for words in ("not 32×64: region, ports, apertures.", "do not fit: dataset.", "called 'laser'", "Check the pixel"):
        assert words in out


def test_a_dark_frame_is_the_runs_own_or_the_cameras_and_a_pattern_must_match(pspr, truth):
    for day in ("monday", "tuesday"):
        Path(day).mkdir()
        np.save(f"{day}/{day}.npy", truth.images + 50)
        np.save(f"{day}/dark.npy", np.full((16, 32), 50))
    pspr.succeeds("run", "monday", "--dark", "monday/dark.npy", "--match", "monday*", "--out", "monday.h5")
    for day in ("tuesday", "monday"):
        out, result = like(pspr)
        assert result.decomposition.source.options == {"dark": str(Path(day, "dark.npy").absolute())}
        assert "do not fit: name pattern." in out
        Path(day, "dark.npy").unlink()
    assert "is gone: dark frame." in like(pspr)[0]


def test_absorption_is_carried_over(pspr):
    Path("tuesday").mkdir()
    for seed, path in enumerate(["monday.npz", "tuesday/run.npz"]):
        np.savez(path, **simulate(images=40, shape=(16, 32), optical_density=0.5, seed=seed).raw)
    pspr.succeeds("run", "monday.npz", "--absorption", "--saturation", 1e5, "--out", "monday.h5")
    out, result = like(pspr)
    assert (result.decomposition.source.options, result.choices.saturation) == ({"absorption": True}, 1e5)
    assert out.startswith("Like monday.h5: absorption; saturation 100000\n")


@pytest.mark.parametrize("version", [1, 2])
def test_results_of_earlier_releases_give_their_settings(pspr, version):
    path = Path(__file__).parents[1] / "core" / "result_file" / f"result-version-{version}.h5"
    earlier = load_result(path)
    absorption = earlier.decomposition.source.options.get("absorption") or earlier.choices.saturation
    run = simulate(images=40, shape=earlier.decomposition.grid.camera_shape, optical_density=0.5 if absorption else 0)
    Path("tuesday").mkdir()
    np.savez("tuesday/run.npz", **(run.raw or {"images": run.images}))
    _, result = like(pspr, *(["--absorption"] if absorption else []), earlier=path)
    names = ("method", "region", "binning", "components", "pixel_size", "saturation", "mask_threshold")
    old, new, default = ([getattr(one, name) for name in names] for one in (earlier.choices, result.choices, Choices()))
    assert new == old != default
    assert result.choices.exclude == ()


def test_bad_uses_get_one_sentence(pspr):
    assert "one of the inputs" in pspr.refuses("run", "stack.npy", "--like", "saved.h5", "--out", "saved.h5")
    assert "stack.npy" in pspr.refuses("run", "stack.npy", "--like", "stack.npy")
    assert "gone.h5" in pspr.refuses("run", "stack.npy", "--like", "gone.h5")
    assert "gone.npy" in pspr.refuses("run", "gone.npy", "--like", "saved.h5")
    assert "one run" in pspr.refuses("series", "saved.h5", "saved.h5", "--like", "saved.h5")
