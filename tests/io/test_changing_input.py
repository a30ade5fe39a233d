"""Other programs may do anything to an input, and the computer may run short: neither passes for data or damage."""

import errno
import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from lab_files import STACK_WRITERS, fringes, pack, write_frames, write_layout

from pspr_core import PSPRError, load
from pspr_core._engine import store

FRAMES = fringes()
OTHER = fringes(seed=1)


def overwrite_in_place(path):
    status = path.stat()
    with path.open("r+b") as file:
        file.seek(status.st_size // 2)
        file.write(bytes(64))
    if sys.platform != "win32":  # which keeps no second time that would tell
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


CHANGES = {
    "overwrite": lambda path: (
        STACK_WRITERS[path.name](path.with_stem("new"), OTHER) or path.write_bytes(path.with_stem("new").read_bytes())
    ),
    "overwrite in place": overwrite_in_place,
    "shorten": lambda path: os.truncate(path, 200),
    "grow": lambda path: path.write_bytes(path.read_bytes() + bytes(5000)),
    "delete": Path.unlink,
}


@pytest.fixture(params=[2**30, 3000], ids=["in memory", "on disk"])
def small_blocks(request, monkeypatch):
    monkeypatch.setattr(store, "MEMORY_BYTES", request.param)
    monkeypatch.setattr("pspr_core.io.discovery.shot_reader.BLOCK_BYTES", 5000)


def test_saving_a_part_of_a_stack_over_its_file_keeps_the_data(tmp_path, small_blocks):
    np.save(path := tmp_path / "run.npy", FRAMES)
    stack = load(path)
    np.save(path, np.asarray(stack)[3:])
    np.testing.assert_array_equal(np.load(path), FRAMES[3:])
    np.testing.assert_array_equal(stack.frames, FRAMES)


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("layout", ["plain.npy", "last.npy", "plain.h5", "plain.tif", "andor.sif", "run.zip"])
def test_a_change_at_any_step_gives_the_right_frames_or_says_so(tmp_path, small_blocks, layout, change):
    if change == "delete" and sys.platform == "win32":
        pytest.skip("Windows deletes no open file.")
    path = write_layout(tmp_path, layout, FRAMES)
    steps = []
    stack = load(path, progress=lambda step, share: steps.append(step))
    CHANGES[change](path)
    np.testing.assert_array_equal(stack.frames, FRAMES)

    for moment in (steps.index("Reading frames"), len(steps) - 1):
        path = write_layout(tmp_path, layout, FRAMES)
        calls = iter(range(len(steps)))

        def meddle(step, share, path=path, calls=calls, moment=moment):
            if next(calls) == moment:
                CHANGES[change](path)

        with pytest.raises(PSPRError, match=rf"{layout} (has changed|was removed) while it was being read"):
            load(path, progress=meddle)


@pytest.mark.parametrize("first_is_damaged", [False, True])
def test_the_checksum_is_that_of_the_files_that_were_read(tmp_path, monkeypatch, first_is_damaged):
    monkeypatch.setattr("pspr_core.io.source_record.BLOCK_BYTES", 100)
    paths = write_frames(tmp_path, FRAMES)
    if first_is_damaged:
        os.truncate(paths.pop(0), 500)
    assert load(tmp_path).source.checksum == hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest()


def test_a_file_that_changes_among_many_is_left_out(tmp_path):
    paths = write_frames(tmp_path, FRAMES)

    def meddle(step, share):
        if step == "Reading frames" and share < 0.1:
            tifffile.imwrite(paths[-1], OTHER[0])

    stack = load(tmp_path, progress=meddle)
    np.testing.assert_array_equal(stack.frames, FRAMES[:-1])
    assert stack.notes == ("Left out a shot: shot_11.tif has changed while it was being read.",)


@pytest.mark.posix
def test_more_archives_than_may_be_open(tmp_path):
    np.save(tmp_path / "expected.npy", frames := fringes(150, 8, 12))
    (folder := tmp_path / "run").mkdir()
    for number, path in enumerate(write_frames(tmp_path / "loose", frames, ".npy")):
        pack(folder / f"{number}.{('zip', 'tar', 'tar.gz')[number // 50]}", {path.name: path.read_bytes()})
    code = """if True:
        import resource, numpy, pspr_core
        resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))
        print(numpy.array_equal(pspr_core.load("run").frames, numpy.load("expected.npy")))
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).strip() == "True"


@pytest.mark.parametrize(
    ("error", "words", "stops_the_run"),
    [
        (OSError(errno.EMFILE, "Too many open files"), "Too many files are open", True),
        (MemoryError(), "not enough memory", True),
        (ImportError("No module named 'imagecodecs'"), "imagecodecs", True),
        (OSError(errno.EIO, "Input/output error"), "could not be read (input/output error)", False),
        (PermissionError(errno.EACCES, "Permission denied"), "may not be read", False),
        (NotImplementedError("predictor 9;\nsorry."), "could not be read as TIFF (predictor 9, sorry)", False),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_sound_file_is_never_called_damaged(tmp_path, monkeypatch, error, words, stops_the_run):
    paths = write_frames(tmp_path, FRAMES)
    real = tifffile.TiffFile

    def failing(stream, **options):
        if stream.name == str(paths[7]):
            raise error
        return real(stream, **options)

    monkeypatch.setattr(tifffile, "TiffFile", failing)
    if stops_the_run:
        with pytest.raises(PSPRError) as caught:
            load(tmp_path)
        said = str(caught.value)
    else:
        (said,) = load(tmp_path).notes
    assert words in said
    assert "shot_7.tif" in said
    assert "damaged" not in said
