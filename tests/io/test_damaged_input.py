"""Damaged input is left out by name, or refused in one sentence."""

import errno
import io
import os
import pickle
import struct
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from lab_files import FRAME_WRITERS, STACK_WRITERS, fringes, hdf5, labscript, pack, write_frames, write_layout

from pspr_core import Limits, PSPRError, load, load_shots, preview
from pspr_core._engine import store

FRAMES = fringes()


def refusal(path, **options):
    with pytest.raises(PSPRError) as caught:
        load(path, **options)
    message = str(caught.value)
    assert "; " in message, "names a remedy"
    assert message.endswith(".")
    assert "\n" not in message
    assert str(Path(path).parent) not in message
    return message


def test_pixels_without_a_value_are_masked_and_counted(tmp_path):
    frames = FRAMES.astype("f4")
    frames[1, 2, 3:6] = np.nan, np.inf, -np.inf
    np.save(tmp_path / "run.npy", frames)
    stack = load(tmp_path / "run.npy")
    np.testing.assert_array_equal(stack.frames, np.where(np.isfinite(frames), frames, np.nan))
    assert "Masked 3 pixels" in stack.notes[0]


def test_saturation_is_reported_with_its_share(tmp_path):
    frames = FRAMES // 2
    frames[:, 0] = 4095
    np.save(tmp_path / "run.npy", frames)
    assert load(tmp_path / "run.npy").notes[0].startswith("5 % of the pixels are saturated at 4095")


@pytest.mark.parametrize("blank", [0, np.nan])
def test_an_empty_frame_in_a_stack_is_left_out(tmp_path, blank):
    frames = FRAMES.astype(float)
    frames[4] = blank
    np.savez(tmp_path / "run.npz", images=frames, power=np.arange(12))
    stack = load(tmp_path / "run.npz")
    np.testing.assert_array_equal(stack.frames, np.delete(FRAMES, 4, 0))
    assert 4 not in stack.values["power"]
    assert stack.notes == ("Left out 1 empty shot: run.npz[4].",)


def test_failed_labscript_shots_are_left_out(tmp_path):
    for number, frame in enumerate(FRAMES):
        images = {} if number == 1 else {"side/fluorescence/frame": np.empty(0) if number == 2 else frame}
        labscript(tmp_path / f"{number}.h5", images, number, failed=number == 0)
    stack = load(tmp_path)
    np.testing.assert_array_equal(stack.frames, FRAMES[3:])
    assert stack.values["run number"][0] == 3
    for note, cause in zip(
        stack.notes, ("0.h5 is marked as a failed", "1.h5 is a shot without", "2.h5 has an empty"), strict=True
    ):
        assert cause in note


@pytest.mark.parametrize("ending", FRAME_WRITERS)
def test_truncated_and_empty_files_among_many_are_left_out(tmp_path, ending):
    paths = write_frames(tmp_path, FRAMES[:7], ending)
    os.truncate(paths[0], paths[0].stat().st_size * 5 // 8)
    os.truncate(paths[3], 0)
    stack = load(tmp_path)
    np.testing.assert_array_equal(stack.frames, FRAMES[[1, 2, 4, 5, 6]])
    assert paths[0].name in stack.notes[0]
    assert f"{paths[3].name} is empty" in stack.notes[1]
    with pytest.raises(PSPRError, match=paths[0].name):
        load_shots(paths[0])


@pytest.mark.parametrize("layout", STACK_WRITERS)
def test_a_truncated_stack_is_refused(tmp_path, layout):
    path = write_layout(tmp_path, layout, FRAMES)
    os.truncate(path, path.stat().st_size * 5 // 8)
    message = refusal(path)
    assert message.startswith(layout)
    assert "truncated" in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FRAMES[:4], "only 4 frames"),
        (FRAMES[0], "only 1 frame"),
        (FRAMES[[0] * 8], "are alike"),
        (0 * FRAMES, "are alike"),
        (np.nan * FRAMES, "only empty frames"),
        (FRAMES[0, 0], "no image"),
        (1j * FRAMES, "not real numbers"),
        (FRAMES.astype(object), "never unpickled"),
        (pickle.dumps(FRAMES), "never unpickled"),
        (b"", "is empty"),
        (bytes(range(256)), "unknown format"),
        (b"Dear diary", "no matrix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_file_and_cause(tmp_path, content, cause):
    path = tmp_path / "run.npy"
    path.write_bytes(content) if isinstance(content, bytes) else np.save(path, content)
    message = refusal(path)
    assert "run.npy" in message
    assert cause in message


def test_nothing_to_read(tmp_path):
    assert "no image files" in refusal(tmp_path)
    assert "gone.npy does not exist" in refusal(tmp_path / "gone.npy")


def test_few_or_alike_frames_are_new_shots(tmp_path):
    np.save(tmp_path / "run.npy", FRAMES[[0, 0]])
    np.testing.assert_array_equal(load_shots(tmp_path / "run.npy").frames, FRAMES[[0, 0]])


def test_objects_in_an_npz_are_never_unpickled(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    np.savez(tmp_path / "alone.npz", settings=np.array([Touch()]))
    np.savez(tmp_path / "beside.npz", settings=np.array([Touch()]), images=FRAMES)
    assert "never unpickled" in refusal(tmp_path / "alone.npz")
    assert len(load(tmp_path / "beside.npz")) == 12
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("way", ["link", "soft link through a link", "storage", "virtual"])
def test_hdf5_never_reads_another_file(tmp_path, way):
    hdf5(other := str(tmp_path / "other.h5"), {"images": FRAMES})
    FRAMES.tofile(raw := str(tmp_path / "other.raw"))
    with h5py.File(tmp_path / "run.h5", "w") as file:
        if way == "storage":
            file.create_dataset("images", FRAMES.shape, "u2", external=[(raw, 0, FRAMES.nbytes)])
        elif way == "virtual":
            layout = h5py.VirtualLayout(FRAMES.shape, "u2")
            layout[:] = h5py.VirtualSource(other, "images", FRAMES.shape)
            file.create_virtual_dataset("images", layout)
        elif way == "link":
            file["images"] = h5py.ExternalLink(other, "images")
        else:
            file["door"] = h5py.ExternalLink(other, "/")
            file["images"] = h5py.SoftLink("/door/images")
    assert "run.h5 links to data in another file" in refusal(tmp_path / "run.h5")
    assert refusal(tmp_path / "run.h5", dataset="images").startswith("run.h5")


def test_a_damaged_heap_of_strings_is_no_endless_loop(tmp_path):
    data = bytearray((path := write_layout(tmp_path, "repeats.h5", FRAMES)).read_bytes())
    start = data.index(b"GCOL") + 16
    data[start : start + 16] = bytes(16)
    path.write_bytes(data)
    assert "damaged HDF5" in refusal(path)


def test_a_result_is_no_input(tmp_path):
    hdf5(tmp_path / "result.h5", {"theta": np.ones(12), "gamma": FRAMES[0]})
    with h5py.File(tmp_path / "result.h5", "a") as file:
        file.attrs["format_version"] = 1
    assert "result.h5 is a PSPR result" in refusal(tmp_path / "result.h5")


@pytest.mark.parametrize("archive", ["run.zip", "run.tar.gz"])
@pytest.mark.parametrize("entry", ["../a.tif", "/a.tif", "b/../../a.tif", "..\\a.tif", "C:\\a.tif"])
def test_an_entry_that_leaves_its_folder_is_refused(tmp_path, archive, entry):
    pack(tmp_path / archive, {entry: b"x"})
    assert "leaves its folder" in refusal(tmp_path / archive)


@pytest.mark.posix
def test_links_do_not_lead_out_of_a_folder(tmp_path):
    write_frames(tmp_path / "run", FRAMES[:6])
    (outside,) = write_frames(tmp_path / "private", FRAMES[6:7])
    (tmp_path / "run" / "shot_6.tif").symlink_to(outside)
    (tmp_path / "run" / "more").symlink_to(outside.parent)
    stack = load(tmp_path / "run")
    assert len(stack) == 6
    assert sum("link that leaves" in note for note in stack.notes) == 2


@pytest.mark.parametrize("layout", ["run.zip", "run.tar.gz", ".png"])
@pytest.mark.parametrize(
    ("variable", "value"),
    [("PSPR_MAX_FILES", "11"), ("PSPR_MAX_UNPACKED_GB", "1e-5"), ("PSPR_MAX_FRAME_PIXELS", "559")],
)
def test_limits_are_settings(tmp_path, monkeypatch, layout, variable, value):
    path = write_layout(tmp_path, layout, FRAMES)
    monkeypatch.setenv(variable, value)
    assert variable in refusal(path)
    assert len(load(path, limits=Limits())) == 12
    monkeypatch.setenv(variable, "many")
    assert "positive number" in refusal(path)


def write_terabyte_claims(folder):
    shape = (500_000, 1000, 1000)
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<u2", "fortran_order": False, "shape": shape}
    )
    (folder / "claim.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(folder / "claim.npz", "w") as archive:
        archive.writestr("images.npy", header.getvalue())
    with zipfile.ZipFile(folder / "claim.zip", "w") as archive:
        archive.writestr("a.tif", b"x")
        archive.filelist[0].file_size = 10**12
    member = tarfile.TarInfo("a.tif")
    member.size = 10**12
    (folder / "claim.tar").write_bytes(member.tobuf() + bytes(2048))
    with h5py.File(folder / "claim.h5", "w") as file:
        file.create_dataset("images", shape, "u2", chunks=(1, 1000, 1000))
    cards = {"SIMPLE": True, "BITPIX": 16, "NAXIS": 3, "NAXIS1": 1000, "NAXIS2": 1000, "NAXIS3": shape[0]}
    (folder / "claim.fits").write_text(fits.Header(cards).tostring() + "\0" * 2880)
    (folder / "claim.pgm").write_bytes(b"P5 1000000 1000000 255 x")
    (folder / "claim.bmp").write_bytes(b"BM" + struct.pack("<3I3I2H24x", 0, 0, 54, 40, 10**6, 10**6, 1, 24))
    tifffile.imwrite(folder / "claim.tif", FRAMES[0], metadata=None)
    with tifffile.TiffFile(folder / "claim.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages.first.tags[tag].overwrite(10**6)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory with RLIMIT_AS")
def test_terabyte_claims_are_refused_under_a_memory_cap(tmp_path):
    write_terabyte_claims(tmp_path)
    code = """if True:
        import resource, sys
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
        from pspr_core import PSPRError, load
        for path in sys.argv[1:]:
            try:
                load(path)
            except PSPRError as error:
                print(error)
    """
    paths = sorted(tmp_path.iterdir())
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    lines = subprocess.check_output([sys.executable, "-c", code, *paths], text=True, env=environment).splitlines()
    for path, line in zip(paths, lines, strict=True):
        assert line.startswith(path.name)
        assert "over the limit" in line


def test_a_full_temporary_disk_is_a_message(tmp_path, monkeypatch):
    class Full(io.RawIOBase):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    path = write_layout(tmp_path, "compressed.npz", FRAMES)
    monkeypatch.setattr(store, "MEMORY_BYTES", 0)
    monkeypatch.setattr(tempfile, "TemporaryFile", Full)
    assert "no space left on device" in refusal(path)


@pytest.mark.parametrize("layout", ["run.tar.gz", ".tif", "plain.npy"])
@pytest.mark.parametrize("kind", [OSError, PSPRError, EOFError])
def test_cancelling_passes_through_at_every_step(tmp_path, layout, kind):
    path = write_layout(tmp_path, layout, FRAMES[:5])
    steps = []
    cancel = kind("cancelled")
    load(path, progress=lambda step, share: steps.append(share))
    assert min(steps) >= 0
    assert max(steps) == 1
    for stop in range(len(steps)):
        calls = iter(range(len(steps)))

        def progress(step, share, calls=calls, stop=stop):
            if next(calls) == stop:
                raise cancel

        with pytest.raises(kind) as caught:
            load(path, progress=progress)
        assert caught.value is cancel


@pytest.mark.slow
@pytest.mark.parametrize("layout", [*STACK_WRITERS, *FRAME_WRITERS])
def test_corruption_gives_a_result_or_a_message(tmp_path, layout):
    frames = fringes(6, 8, 12)
    path = write_layout(tmp_path, layout, frames)
    path = min(path.iterdir()) if path.is_dir() else path
    original = path.read_bytes()
    random = np.random.default_rng(7)
    for trial in range(16):
        data = np.frombuffer(original, np.uint8).copy()
        if trial % 4 == 0:
            data = data[: random.integers(len(data))]
        else:
            data[random.integers(min(len(data), (300, 3000, 10**6)[trial % 3]), size=3)] = random.integers(256, size=3)
        path.write_bytes(data.tobytes())
        try:
            assert preview(path).shots >= 1
            assert load_shots(path).frames.ndim == 3
        except PSPRError as error:
            assert path.name in str(error) or ".tif" in str(error)


@pytest.mark.parametrize("mode", ["w", "w:gz"])
@pytest.mark.parametrize("format", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_may_have_long_names_but_no_oversized_header(tmp_path, mode, format):
    np.save(tmp_path / "run.npy", FRAMES)
    for name, length in (("long.tar", 300), ("oversized.tar", 2**21)):
        with tarfile.open(tmp_path / name, mode, format=format) as archive:
            archive.add(tmp_path / "run.npy", "a" * length + ".npy")
    np.testing.assert_array_equal(load(tmp_path / "long.tar").frames, FRAMES)
    assert "damaged tar" in refusal(tmp_path / "oversized.tar")


def test_a_tar_member_of_negative_size_is_no_endless_loop(tmp_path):
    first = tarfile.TarInfo("a.tif")
    backwards = tarfile.TarInfo("b.tif")
    backwards.size = -512
    (tmp_path / "run.tar").write_bytes(first.tobuf() + backwards.tobuf(tarfile.GNU_FORMAT) + bytes(2048))
    assert "damaged tar" in refusal(tmp_path / "run.tar")


def test_a_damaged_tar_header_is_not_taken_for_the_end(tmp_path):
    path = write_layout(tmp_path, "run.tar", FRAMES)
    path.write_bytes(path.read_bytes().replace(b"run/9.tif", b"run/9.tiF"))
    assert "damaged tar" in refusal(path)


def test_a_sif_that_claims_terabytes_is_refused(tmp_path):
    path = write_layout(tmp_path, "andor.sif", FRAMES)
    path.write_bytes(path.read_bytes().replace(b"\n65538 1 20 28 ", b"\n65538 1 1000000 1000000 "))
    assert "andor.sif is truncated" in refusal(path)
