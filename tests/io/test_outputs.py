"""What is written appears whole, leaves nothing behind, and is believed again only if it is possible."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from lab_files import fringes

from pspr_core import PSPRError, analyze, load_result
from pspr_core.io import atomic_write


def test_a_killed_writers_file_is_removed_but_not_a_live_ones(tmp_path):
    code = """if True:
        import os, pspr_core.io
        with pspr_core.io.atomic_write("a.h5") as file:
            file.write(b"half"), file.flush(), os._exit(9)
    """
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False)
    (left,) = tmp_path.iterdir()
    if sys.platform == "win32":
        os.utime(left, (0, 0))
    (tmp_path / "download.partial").write_text("another program's")
    with atomic_write(tmp_path / "b.h5") as slow:
        slow.write(b"slow")
        slow.flush()
        with atomic_write(tmp_path / "c.h5") as quick:
            quick.write(b"quick")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b.h5", "c.h5", "download.partial"]


@pytest.mark.parametrize(
    ("code", "remedy"),
    [(errno.EACCES, "such as Excel"), (errno.ENOSPC, "free some space"), (errno.EIO, "another name")],
)
def test_the_remedy_fits_the_cause(tmp_path, monkeypatch, code, remedy):
    def refuse(*paths):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PSPRError, match=remedy), atomic_write(tmp_path / "shots.csv") as file:
        file.write(b"0")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def result():
    return analyze(fringes(40), pair=(1, 2))


@pytest.mark.parametrize(
    ("place", "value", "fault"),
    [
        ("decomposition/components", np.nan, "components that are not finite"),
        ("decomposition/components", 0, "not normalised"),
        ("decomposition/coefficients", np.inf, "coefficients"),
        ("decomposition/mean", np.nan, "no mean"),
        ("decomposition/pixel_variance", -1, "variances"),
        ("decomposition/kept", False, "too few shots"),
        ("ellipse/axes", 0, "no ellipse"),
        ("fit/theta", np.nan, "without a phase"),
        ("fit/theta_std", -1, "error bars"),
        ("fit/fringe", np.nan, "no phase map"),
        *(("pair", pair, "pair of components") for pair in ([0, 1], [1, 1], [-1, 2], [1, 99], [1, 2, 3])),
        ("verdict", [], "no verdict"),
    ],
)
def test_a_result_with_impossible_content_is_refused(tmp_path, result, place, value, fault):
    result.save(path := tmp_path / "result.h5")
    with h5py.File(path, "r+") as file:
        analysis = file["analysis"]
        if place in analysis:
            analysis[place][...] = value
        else:
            plain = json.loads(analysis.pop("plain")[()].tobytes()) | {place: value}
            analysis["plain"] = np.frombuffer(json.dumps(plain).encode(), np.uint8)
    with pytest.raises(PSPRError, match=rf"result\.h5 is damaged, as it has .*{fault}"):
        load_result(path)
