import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pspr_app.export.recipe import command_line, python_lines
from pspr_core import Source, Stack, analyze, load, load_result, simulate

ODD = "-<b>'\"$HOME `x` a=b"


def assert_both_repeat(pspr, result, inputs=None):
    if sys.platform == "win32":
        pytest.skip("The line is split by a POSIX shell.")
    result.save("original.h5")
    stored, namespace = load_result("original.h5"), {}
    for line in command_line(stored, inputs).splitlines():
        # A real shell splits the line; the command itself runs in this process.
        script = 'pspr() { printf "%s\\0" "$@"; }; ' + line
        pspr.succeeds(*subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1])
    exec(python_lines(stored, inputs), namespace)
    for repeated in (load_result("result.h5"), namespace["result"]):
        assert repeated.choices == result.choices
        np.testing.assert_array_equal(repeated.theta, result.theta)
        np.testing.assert_array_equal(repeated.gamma, result.gamma)


def test_only_the_pair_is_spelled_by_default(saved):
    result = load_result(saved / "saved.h5")
    assert command_line(result, ["a.npy"]) == "pspr run a.npy --pair 1 2 --out result.h5"
    assert python_lines(result).endswith("result = pspr_core.analyze(stack, pair=(1, 2))")
    assert shlex.split(command_line(result, ["result.h5"]))[-1] != "result.h5"


@pytest.mark.slow
@pytest.mark.parametrize("inputs", [None, [f"{ODD}.npz"], [f"sub/../{ODD}.npz"]])
@pytest.mark.posix
def test_every_choice_and_odd_names(pspr, truth, inputs):
    Path("sub").mkdir()
    np.savez(f"{ODD}.npz", **{ODD: truth.images, "other": truth.images[::-1], "-scan": np.degrees(truth.theta)})
    np.save("dark $.npy", np.ones(truth.gamma.shape))
    stack = load(f"{ODD}.npz", dataset=ODD, frame_axis=0, dark="dark $.npy")
    choices = {"region": (0, 16, 2, 32), "binning": 2, "exclude": (1, 5), "components": 5, "flip": True}
    late = {"mask_threshold": 0.1, "scan": "-scan", "scan_unit": "deg", "pixel_size": 1 / 3}
    result = analyze(stack, (2, 1), "refined", **choices, **late, ports=((0, 16, 2, 16), (0, 16, 16, 32)))
    assert_both_repeat(pspr, result, inputs)


@pytest.mark.parametrize("mix", ["auto", [[-1, 0.1, 1e-5], [0.2, 1, 0]]])
def test_a_mix(pspr, truth, mix):
    np.save("stack.npy", truth.images)
    assert_both_repeat(pspr, analyze(load("stack.npy"), mix=mix))


def test_a_table_moves_with_its_folder(pspr, truth):
    Path("upload").mkdir()
    np.save("upload/stack.npy", truth.images)
    Path("upload/t.csv").write_text("phase\n" + "\n".join(map(str, truth.theta)))
    result = analyze(load("upload", table="upload/t.csv"), scan="phase")
    Path("upload").rename("night")
    assert_both_repeat(pspr, result, ["night"])


@pytest.mark.parametrize(
    ("keywords", "scan"),
    [
        ({"pattern": "tilted", "shot_noise": False, "loss": 1e-5, "strength": -1.0}, None),
        ({"random_phases": True, "movement": (0.1, 0.2), "atoms": 2e5, "seed": 4}, "true_theta"),
    ],
)
def test_a_simulated_example(pspr, keywords, scan):
    keywords = {"images": 60, "shape": (16, 32), **keywords}
    made = simulate(**keywords)
    stack = Stack(made.images, ("",) * 60, {"true_theta": made.theta})
    result = analyze(replace(stack, source=Source(options={"simulate": keywords})), scan=scan)
    assert command_line(result).startswith("pspr simulate ")
    assert_both_repeat(pspr, result)
    assert "60 shots" in pspr.succeeds("apply", "original.h5", "simulated.npz", "--out", "s.csv")


@pytest.mark.parametrize(
    ("path", "quoted"),
    [
        (r"C:\data\run_7.npy", r"C:\data\run_7.npy"),
        (r"C:\My data\Bob's R&D.npy", r'''"C:\My data\Bob's R&D.npy"'''),
        (r"\\lab\d$\Bob's.npy", r"'\\lab\d$\Bob''s.npy'"),
    ],
)
def test_windows_gets_its_own_quotes(saved, monkeypatch, path, quoted):
    result = load_result(saved / "saved.h5")
    monkeypatch.setattr("pspr_app.export.recipe.sys", SimpleNamespace(platform="win32"))
    assert command_line(result, [path]) == f"pspr run {quoted} --pair 1 2 --out result.h5"


def test_a_series_of_split_frames_is_repeated(pspr, truth):
    atoms = 3000 * np.exp(-truth.images / truth.images.max())
    Path("night").mkdir()
    for camera in ("cam1", "cam2"):
        np.save(f"night/{camera}.npy", np.hstack([atoms, 0 * atoms + 3000]))
    assert "--match" in pspr.refuses("run", "night", "--absorption", "--preview")
    assert "--split to 2 by 1" in pspr.refuses("run", "night", "--absorption", "--match", "*cam2*", "--preview")
    assert_both_repeat(pspr, analyze(load("night", True, match="*cam2*", split=(2, 1)), (1, 2)))
