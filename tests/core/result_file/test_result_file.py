"""Result files load back whole, today's and every earlier version's."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import pytest

import pspr_core
from pspr_core import PSPRError, Source, Stack, analyze, load_result


def assert_same(one, other, where="result"):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name), f"{where}.{field.name}")
    elif isinstance(one, Mapping):
        assert list(one) == list(other), where
        for key in one:
            assert_same(one[key], other[key], f"{where}[{key}]")
    else:
        np.testing.assert_equal(other, one, err_msg=where)
        assert isinstance(one, tuple) == isinstance(other, tuple), where


@pytest.mark.slow
@pytest.mark.parametrize(("pair", "method"), [((4, 2), "paper"), ((2, 4), "refined"), ((1, 2), "refined")])
def test_everything_survives(buried, tmp_path, pair, method):
    values = {"a/b": np.where(np.arange(400) == 2, np.nan, buried.theta), "=note": np.array(["é\n<b>"] * 400)}
    names = tuple(f"shot {index} \udcff.tif" for index in range(400))
    stack = Stack(buried.images, names, values, ("A note.",), Source(("run",), names, "ab", {"roles": ["atoms"]}))
    choices = {"region": (1, 31, 0, 64), "binning": 2, "exclude": [3], "flip": True, "mask_threshold": 0.1}
    result = analyze(stack, pair, method, **choices, scan="a/b", ports=[(0, 32, 0, 32)], pixel_size=5.5)
    result.save(tmp_path / "result.h5")
    loaded = load_result(tmp_path / "result.h5")
    assert_same(result, loaded)
    assert loaded.verdict.reasons == result.verdict.reasons
    assert_same(analyze(stack, **vars(loaded.choices)).theta, result.theta)
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["format_version"] == 3
        assert_same(file["theta"][()], result.theta)
        assert_same(file["gamma"][()], result.gamma)


def test_another_pair_needs_no_raw_images(buried, buried_results, tmp_path):
    analyze(buried.images, (1, 2)).save(tmp_path / "result.h5")
    again = pspr_core.reconstruct(load_result(tmp_path / "result.h5").decomposition, (2, 4))
    assert_same(again.gamma, buried_results["paper"].gamma)


VERSION_2_RUN = {
    "images": 40,
    "shape": (16, 32),
    "ports": "single",
    "contrast": 0.5,
    "strength": 1.5,
    "random_phases": True,
    "optical_density": 1,
    "disturbances": {"probe_fringes": 0.05, "failed": 0.05, "gradient_y": 0.1},
}
"""What the sample file was made from, refined with a saturation count of a million."""


def test_version_1_opens_whole():
    path = Path(__file__).with_name("result-version-1.h5")
    result = load_result(path)
    with h5py.File(path) as file:
        for name in (
            "theta",
            "theta_std",
            "flagged",
            "gamma",
            "gamma_std",
            "mask",
            "background",
            "amplitude",
            "contrast",
        ):
            np.testing.assert_allclose(getattr(result, name), file[name][()], atol=1e-12, err_msg=name)
    assert (result.pair, result.method, result.verdict) == ((2, 1), "refined", "good")
    assert (result.choices.exclude, result.choices.scan, result.choices.pixel_size) == ((3,), "scan", 4.0)
    assert result.decomposition.values["note"][0] == "simulated"
    assert len(pspr_core.fit_wavefronts(result)) == 2
    shot = np.zeros(result.decomposition.grid.camera_shape) + result.rebuild(5)
    assert pspr_core.apply(result, shot).theta[0] == pytest.approx(result.theta[5], abs=0.01)


def test_version_2_opens_whole():
    path = Path(__file__).with_name("result-version-2.h5")
    result = load_result(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        for name in ("theta", "theta_std", "gamma", "gamma_std", "mask", "contrast"):
            np.testing.assert_allclose(getattr(result, name), file[name][()], atol=1e-12, err_msg=name)
    assert [step.name for step in result.decomposition.cleaning.steps] == ["probe", "saturation", "failed"]
    assert "phase gradient along y" in [entry.name for entry in result.budget]
    assert result.refinement.columns["gradient_y_std"].shape == (40,)
    shots = pspr_core.apply(result, pspr_core.simulate(**VERSION_2_RUN).stack)
    assert np.nanmax(np.abs(pspr_core.angle_difference(shots.theta, result.theta))) < 0.05


def test_a_failed_save_leaves_the_earlier_file(buried_results, tmp_path, monkeypatch):
    path = tmp_path / "result.h5"
    buried_results["paper"].save(path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(PSPRError, match="no space left"):
        buried_results["refined"].save(path)
    assert load_result(path).method == "paper"
    assert list(tmp_path.iterdir()) == [path]


def test_foreign_newer_and_linking_files_are_refused(buried_results, tmp_path):
    path = tmp_path / "result.h5"
    for change, message in [
        (lambda file: file.attrs.modify("format_version", 4), "newer PSPR"),
        (lambda file: file.attrs.pop("format_version"), "not a whole PSPR result"),
        (lambda file: file.update(elsewhere=h5py.ExternalLink("other.h5", "/")), "damaged"),
        (lambda file: file.create_dataset("huge", (2**20, 2**20), "u1", chunks=True), "damaged"),
    ]:
        buried_results["paper"].save(path)
        with h5py.File(path, "r+") as file:
            change(file)
        with pytest.raises(PSPRError, match=message):
            load_result(path)


def test_damage_gives_a_sentence_or_the_same_numbers(tmp_path):
    source = Path(__file__).with_name("result-version-1.h5")
    whole, expected, random = source.read_bytes(), load_result(source), np.random.default_rng(0)
    refused = 0
    for trial in range(60):
        content = bytearray(whole[: random.integers(len(whole))] if trial % 4 == 0 else whole)
        for place in random.integers(len(content), size=3):
            content[place] ^= 1 << random.integers(8)
        (tmp_path / "damaged.h5").write_bytes(content)
        try:
            loaded = load_result(tmp_path / "damaged.h5")
        except PSPRError:
            refused += 1
        else:
            assert_same(loaded.gamma, expected.gamma)
    assert refused > 15
