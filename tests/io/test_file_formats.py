"""Every format and layout gives back the stack that was saved."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile
from lab_files import FRAME_WRITERS, STACK_WRITERS, fringes, hdf5, labscript, last, pack, write_frames, write_layout
from PIL import Image

import pspr_core
from pspr_core import AmbiguousInput, load, preview
from pspr_core._engine import store

FRAMES = fringes()


@pytest.fixture(scope="module")
def reference():
    return pspr_core.analyze(FRAMES, pair=(1, 2))


@pytest.mark.slow
@pytest.mark.parametrize("layout", [*STACK_WRITERS, *FRAME_WRITERS])
def test_layout_gives_the_same_frames_and_phases(tmp_path, layout, reference):
    path = write_layout(tmp_path, layout, FRAMES)
    stack = load(path)
    seen = preview(path)
    np.testing.assert_array_equal(stack.frames, FRAMES)
    assert stack.frames.dtype.isnative
    assert stack.notes == ()
    assert len(set(stack.names)) == len(FRAMES)
    assert (seen.shots, *seen.frame_shape) == FRAMES.shape
    np.testing.assert_array_equal([frame for _, frame in seen.samples], FRAMES[:4])
    result = pspr_core.analyze(stack, pair=(1, 2))
    for found, expected in ((result.theta, reference.theta), (result.gamma, reference.gamma)):
        assert np.abs(np.angle(np.exp(1j * (found - expected)))).max() < 1e-4


@pytest.mark.parametrize(
    "layout",
    ["plain.npy", "last.npy", "compressed.npz", "last.npz", "gzip.h5", "zlib.tif", "v7.mat", "run.tar.gz", ".png"],
)
def test_large_input_goes_block_by_block_to_a_nameless_file(tmp_path, monkeypatch, layout):
    path = write_layout(tmp_path, layout, FRAMES)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setattr(store, "MEMORY_BYTES", 3000)
    monkeypatch.setattr("pspr_core.io.discovery.shot_reader.BLOCK_BYTES", 5000)
    frames = load(path).frames
    assert isinstance(frames, np.memmap)
    np.testing.assert_array_equal(frames, FRAMES)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(("scale", "offset"), [(1, 60_000), (1e-12, 0), (1e12, 0)])
def test_offset_and_scale_survive(tmp_path, scale, offset):
    frames = (last(FRAMES) * float(scale) + offset).astype("f4")
    np.save(tmp_path / "run.npy", frames)
    np.testing.assert_array_equal(last(load(tmp_path / "run.npy").frames), frames)


@pytest.mark.parametrize(
    ("mode", "format"), [("L", "BMP"), ("RGB", "BMP"), ("P", "PNG"), ("RGBA", "PNG"), ("LA", "PNG"), ("RGB", "PPM")]
)
def test_content_counts_over_extension_and_odd_names(tmp_path, mode, format):
    frames = (FRAMES // 32).astype("u1")
    for number, frame in enumerate(frames):
        Image.fromarray(frame).convert(mode).save(tmp_path / f"été; a {number}.BMP", format)
    stack = load(list(tmp_path.iterdir()))
    np.testing.assert_array_equal(stack.frames, frames)
    assert stack.frames.dtype == np.uint8
    assert stack.names[9:11] == ("été; a 9.BMP", "été; a 10.BMP")


def test_colour_is_averaged_and_types_widen(tmp_path):
    paths = write_frames(tmp_path, FRAMES)
    tifffile.imwrite(paths[5], np.stack([FRAMES[5], FRAMES[5], FRAMES[5] + 1], axis=-1), photometric="rgb")
    expected = FRAMES + (np.arange(12) == 5)[:, None, None] / 3
    np.testing.assert_allclose(load(tmp_path).frames, expected, rtol=1e-6)


@pytest.mark.parametrize("container", ["folder", "run.zip", "run.tar"])
def test_other_files_are_skipped_and_listed(tmp_path, container):
    folder = tmp_path / "folder"
    write_frames(folder, FRAMES)
    (folder / "__MACOSX").mkdir()
    others = ["notes.txt", "Thumbs.db", ".DS_Store", "._shot_1.tif", "__MACOSX/._shot_2.tif", "script.py"]
    for name in others:
        (folder / name).write_text("Laser relocked at 3.\n")
    np.savetxt(folder / "fits.csv", FRAMES[:, 0, :5], delimiter=",", header="a,b,c,d,e")
    np.save(folder / "mean.npy", FRAMES.mean(0))
    Image.new("RGB", (64, 48)).save(folder / "plot.png")
    hdf5(folder / "result.h5", {"theta": np.ones(12), "gamma": FRAMES[0], "components": FRAMES})
    with h5py.File(folder / "result.h5", "a") as file:
        file.attrs["format_version"] = 1
    if container != "folder":
        files = (path for path in folder.rglob("*") if path.is_file())
        pack(tmp_path / container, {str(path.relative_to(tmp_path)): path.read_bytes() for path in files})
    stack = load(tmp_path / container)
    seen = preview(tmp_path / container)
    np.testing.assert_array_equal(stack.frames, FRAMES)
    assert stack.names[0] == "shot_0.tif"
    for name in [*others[:4], "__MACOSX", "script.py", "fits.csv", "mean.npy", "plot.png", "result.h5"]:
        assert name in " ".join(seen.skipped)
        assert name in " ".join(stack.notes)
    (table,) = seen.tables
    np.testing.assert_array_equal(load(tmp_path / container, table=table).values["b"], FRAMES[:, 0, 1])


def test_an_archive_beside_its_own_files_doubles_no_shot(tmp_path):
    pack(tmp_path / "run.zip", {path.name: path.read_bytes() for path in write_frames(tmp_path, FRAMES)})
    stack = load(tmp_path)
    assert (len(stack), stack.notes) == (12, ("Skipped run.zip: is also here unpacked.",))


def test_an_archive_within_an_archive_is_skipped(tmp_path):
    files = {path.name: path.read_bytes() for path in write_frames(tmp_path, FRAMES)}
    pack(tmp_path / "old.zip", files)
    pack(tmp_path / "run.zip", files | {"old.zip": (tmp_path / "old.zip").read_bytes()})
    stack = load(tmp_path / "run.zip")
    assert len(stack) == 12
    assert "archive within an archive" in stack.notes[0]


def test_a_table_among_text_frames_is_no_frame(tmp_path):
    write_frames(tmp_path, FRAMES, ".csv")
    np.savetxt(tmp_path / "fits.csv", FRAMES[:, 0, :5], delimiter=",")
    np.testing.assert_array_equal(load(tmp_path).frames, FRAMES)
    assert preview(tmp_path).tables == (tmp_path / "fits.csv",)


def test_several_stacks_are_joined_in_natural_order(tmp_path):
    np.save(tmp_path / "part10.npy", FRAMES[7:])
    np.save(tmp_path / "part9.npy", FRAMES[:7])
    np.save(tmp_path / "mean.npy", FRAMES.mean(0))
    stack = load(tmp_path)
    np.testing.assert_array_equal(stack.frames, FRAMES)
    assert (stack.names[7], preview(tmp_path).shots) == ("part10.npy[0]", 12)


def test_labscript_repeats_follow_their_shot_and_carry_globals(tmp_path):
    for number, frame in enumerate(FRAMES):
        name = f"2026-03-02_0007_script_{number // 2}{'_rep00001' * (number % 2)}.h5"
        labscript(tmp_path / name, {"side/fluorescence/frame": frame}, number)
    stack = load(tmp_path)
    np.testing.assert_array_equal(stack.frames, FRAMES)
    np.testing.assert_array_equal(stack.values["detuning"], np.arange(12) / 2)
    np.testing.assert_array_equal(stack.values["time"], np.arange(12))
    assert np.isnan(stack.values["unset"]).all()
    assert stack.values["mode"][0] == "=a"


def test_arrays_of_the_stacks_length_become_values(tmp_path):
    np.savez(tmp_path / "run.npz", images=FRAMES, power=np.arange(12), label=list("abcdefghijkl"), x=np.arange(28))
    values = load(tmp_path / "run.npz").values
    assert {name: column.dtype.kind for name, column in values.items()} == {"power": "f", "label": "U"}
    assert list(load(write_layout(tmp_path, "artiq.h5", FRAMES)).values) == ["rid", "scan"]


def test_several_candidates_ask_and_the_answer_is_recorded(tmp_path):
    hdf5(path := tmp_path / "run.h5", {"side/images": FRAMES, "top/images": FRAMES[::-1]})
    for read in (load, preview):
        with pytest.raises(AmbiguousInput, match=r"^run\.h5 .*side/images, top/images.*`dataset`") as caught:
            read(path)
    assert (caught.value.option, list(caught.value.choices.values())) == ("dataset", ["side/images", "top/images"])
    assert preview(path, dataset="top").datasets == ("side/images", "top/images")
    stack = load(path, dataset="/top/images")
    again = load(stack.source.paths, **json.loads(json.dumps(stack.source.options)))
    np.testing.assert_array_equal(again.frames, FRAMES[::-1])
    assert again.source == stack.source
    with pytest.raises(pspr_core.PSPRError, match=r"no dataset 'front'.*side/images"):
        load(path, dataset="front")


@pytest.mark.slow
@pytest.mark.parametrize("frames_last", [False, True])
@pytest.mark.parametrize("scan", [False, True], ids=["random", "scan"])
@pytest.mark.parametrize(
    "shape",
    [
        (1000, 32, 64),
        (12, 60, 80),
        (100, 128, 128),
        (300, 32, 32),
        (64, 64, 64),
        (40, 32, 64),
        (64, 64, 128),
        (200, 24, 96),
    ],
    ids=str,
)
def test_frame_axis_is_found(tmp_path, shape, scan, frames_last):
    frames = fringes(*shape, theta=np.linspace(0, 6, shape[0]) if scan else None)
    np.savez(tmp_path / "run.npz", last(frames) if frames_last else frames)
    seen = preview(tmp_path / "run.npz")
    assert (seen.frame_axis, seen.frame_axes, seen.shots) == (2 * frames_last, (0, 1, 2), shape[0])


def test_shape_and_data_that_disagree_ask(tmp_path):
    np.save(tmp_path / "strip.npy", last(fringes(200, 12, 96, theta=np.linspace(0, 6, 200))))
    with pytest.raises(AmbiguousInput, match="12 frames of 96×200"):
        load(tmp_path / "strip.npy")


def test_a_cube_that_tells_nothing_asks(tmp_path):
    cube = np.random.default_rng(0).random((16, 16, 16))
    np.save(path := tmp_path / "cube.npy", cube)
    with pytest.raises(AmbiguousInput, match=r"^cube\.npy .*axis 0.*axis 2.*`frame_axis`") as caught:
        load(path)
    assert (caught.value.option, list(caught.value.choices.values())) == ("frame_axis", [0, 2])
    for axis in (0, 1, 2, -1):
        np.testing.assert_array_equal(load(path, frame_axis=axis).frames, np.moveaxis(cube, axis, 0))
    with pytest.raises(pspr_core.PSPRError, match="axis 3 cannot"):
        load(path, frame_axis=3)


def test_a_scan_with_repeats_is_one_series(tmp_path):
    frames = fringes(30)
    np.save(tmp_path / "scan.npy", frames.reshape(6, 5, 20, 28))
    np.testing.assert_array_equal(load(tmp_path / "scan.npy").frames, frames)


def test_importing_needs_no_format_library():
    code = "import sys, pspr_core.io; print({'astropy', 'tifffile', 'PIL', 'sif_parser'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_sif_in_an_archive(tmp_path):
    pack(tmp_path / "run.zip", {"andor.sif": write_layout(tmp_path, "andor.sif", FRAMES).read_bytes()})
    np.testing.assert_array_equal(load(tmp_path / "run.zip").frames, FRAMES)


def test_the_shape_that_an_old_tifffile_noted(tmp_path):
    tifffile.imwrite(tmp_path / "old.tif", FRAMES, description="shape=(6, 2, 20, 28)", metadata=None)
    assert preview(tmp_path / "old.tif").array_shape == (6, 2, 20, 28)


def test_natural_order():
    names = ["2.tif", "10.tif", "a9.tif", "A10.tif", "cm²_1.tif", "cm²_02.tif", "run.h5", "run_rep1.h5", "z.h5", "é.h5"]
    shuffled = np.random.default_rng(0).permutation(names).tolist()
    assert sorted(shuffled, key=pspr_core.io.natural_key) == names
