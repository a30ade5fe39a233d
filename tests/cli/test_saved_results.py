"""The commands that start from a result file."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from csv_columns import numbers, read_columns

from pspr_core import angle_difference, compare, load_result, simulate


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("r.html", b"<!doctype html"), ("r.PNG", b"\x89png"), ("r.pdf", b"%pdf")])
def test_report(pspr, name, start):
    assert "Verdict: good" in pspr.succeeds("report", "saved.h5", "--out", name, "--title", "$a_$ <b>")
    assert Path(name).read_bytes().lower().startswith(start)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("report saved.h5 --out r.doc", ".html or .pdf"),
        ("report saved.h5 --out r.svg --plot none", "summary"),
        ("report saved.h5 --out r.html --plot summary", "--plot"),
        ("report saved.h5 --out r.svg --notes text", "--notes"),
        ("report stack.npy --out r.html", "not a whole PSPR result"),
        ("compare saved.h5 missing.h5", "no file missing.h5"),
        ("rebuild saved.h5 --frames 120 --out f.npy", "0 to 119"),
        ("rebuild saved.h5 --frames 1", "--out"),
        ("apply saved.h5 stack.npy --out s.csv --watch", "not a folder"),
        ("apply saved.h5 stack.npy --out s.csv --frame-axis 1", "give shots of that size"),
    ],
)
def test_refusals(pspr, words, cause):
    assert cause in pspr.refuses(*words.split())


def test_compare(pspr):
    pspr.succeeds("simulate", "--images", 100, "--shape", 16, 32, "--strength", 1.1, "--seed", 1, "--out", "b.npz")
    pspr.succeeds("run", "b.npz", "--out", "b.h5")
    told = pspr.succeeds("compare", "saved.h5", "b.h5", "--out", "d.npz")
    expected = compare(load_result("saved.h5"), load_result("b.h5"))
    assert "aligned on γ" in told
    assert f"{1e3 * expected.rms:.3g} mrad RMS" in told
    np.testing.assert_array_equal(np.load("d.npz")["difference"], expected.difference)

    pspr.succeeds("run", "b.npz", "--out", "small.h5", "--binning", 2)
    assert "differ in size" in pspr.succeeds("compare", "saved.h5", "small.h5", "--out", "d.svg")
    assert "<svg" in Path("d.svg").read_text(encoding="utf-8")
    assert "no difference map" in pspr.refuses("compare", "saved.h5", "small.h5", "--out", "none.npz")


def test_rebuild(pspr, truth):
    pspr.succeeds("run", "stack.npy", "--out", "r.h5", "--exclude", 2)
    assert "Compression" in pspr.succeeds("rebuild", "r.h5")
    assert "left out" in pspr.succeeds("rebuild", "r.h5", "--out", "all.npy")
    pspr.succeeds("rebuild", "r.h5", "--frames", 7, 0, "--out", "two.npy")
    frames = np.load("all.npy")
    np.testing.assert_array_equal(np.load("two.npy"), frames[[7, 0]])
    assert np.isnan(frames[2]).all()
    assert np.nanstd(frames - truth.images) < 1.1 * np.sqrt(truth.images.mean())
    assert "one of the inputs" in pspr.refuses("rebuild", "r.h5", "--out", "stack.npy")


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_apply_reads_as_the_run_did_and_gives_its_columns(pspr, truth, method):
    np.savez("two.npz", atoms=truth.images + 7, other=truth.images[::-1], phase=truth.theta)
    np.save("dark.npy", np.full(truth.gamma.shape, 7))
    Path("table.csv").write_text("power\n" + "1.5\n" * len(truth.images))
    reading = ["--dataset", "atoms", "--dark", "dark.npy", "--table", "table.csv"]
    pspr.succeeds("run", "two.npz", *reading, "--scan", "phase", "--method", method, "--out", "r.h5", "--csv", "a.csv")
    assert "120 shots" in pspr.succeeds("apply", "r.h5", "two.npz", "--out", "b.csv")
    pspr.succeeds("apply", "r.h5", "two.npz", "--out", "c.csv", "--dataset", "other")
    old, new, other = map(read_columns, ("a.csv", "b.csv", "c.csv"))
    assert list(old) == [*new, "power", "population_1", "population_2"]
    for name in ("theta", "theta_minus_scan"):
        assert np.abs(angle_difference(numbers(old[name]), numbers(new[name]))).max() < 3e-3
    assert np.abs(angle_difference(numbers(other["theta"])[::-1], numbers(old["theta"]))).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.posix
def test_watch_keeps_the_table_current(pspr, truth, stop):
    Path("live").mkdir()
    words = [sys.executable, "-m", "pspr_app", "apply", "saved.h5", "live", "--out", "live/shots_1.csv", "--watch"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8") as process:
        try:
            assert process.stdout.readline().startswith("Watching")
            np.save("live/good.npy", truth.images[0])
            assert process.stdout.readline().startswith("good.npy  θ = ")
            np.save("live/faint.npy", simulate(images=1, shape=(16, 32), contrast=0.5).images[0])
            assert "WARNING: " in process.stdout.readline()
            columns = read_columns("live/shots_1.csv")
            assert (columns["name"], columns["flagged"]) == (["good.npy", "faint.npy"], ["0", "1"])
            process.send_signal(stop)
            assert process.stdout.read().startswith("Wrote 2 shots")
            assert process.wait(30) == 0
        finally:
            process.kill()
