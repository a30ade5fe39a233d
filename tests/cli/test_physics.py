"""The wavefront, series and θ as a signal on the command line, and the lab's own scripts."""

import json
import os
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from csv_columns import numbers, read_columns

from pspr_app.formatting import with_uncertainty
from pspr_core import analyze, angle_difference, fit_zernike, load_result, simulate, theta_signal, wavefront_bias

AWKWARD = "=<b>$x^$"


def test_terms_and_bias_reach_the_terminal_and_the_files(pspr):
    words = "wavefront saved.h5 --aperture 7.5 7.5 5 --zernike-order 3 --k-eff 1.6e7 --pulse-separation 0.1 --waves"
    told = pspr.succeeds(*words.split(), "--terms", "t.csv", "--bias", "b.csv", "--maps", "m.npz")
    result = load_result("saved.h5")
    (fit,) = fit_zernike(result, 3, [(7.5, 7.5, 5)])
    (curve,) = wavefront_bias(result, 3, [fit.aperture], k_eff=1.6e7, pulse_separation=0.1)
    in_waves = with_uncertainty(fit.coefficients[2, 0] / (2 * np.pi), fit.coefficients_std[2, 0] / (2 * np.pi))
    assert re.search(rf"defocus +4 +4 +{in_waves}", told)
    assert "m/s²" in told
    terms, maps = read_columns("t.csv"), np.load("m.npz", allow_pickle=False)
    assert numbers(terms["coefficient"]).tolist() == maps["zernike"][0].tolist() == list(fit.coefficients.values())
    np.testing.assert_array_equal(numbers(read_columns("b.csv")["acceleration"]), curve.acceleration)
    np.testing.assert_array_equal(maps["gamma_unwrapped"], fit.unwrapped)
    assert np.nanmax(np.abs(angle_difference(maps["gamma_unwrapped"], maps["gamma"]))) < 1e-12
    assert "of a higher order" in pspr.succeeds("wavefront", "saved.h5", "--zernike-order", 1)


@pytest.mark.slow
def test_a_mixed_run_offers_its_split_and_the_series_is_written(pspr):
    runs = [
        simulate(lambda x, y, tilt=tilt: x * x + tilt * y, images=40, shape=(16, 32), random_phases=True, seed=seed)
        for seed, tilt in enumerate((2, 3, 4))
    ]
    np.save("mixed.npy", np.stack([run.images for run in runs], axis=1).reshape(-1, 16, 32))
    Path("log.csv").write_text(f"{AWKWARD}\n" + "0.5\n1.5\n2.5\n" * 40)
    told = pspr.succeeds("run", "mixed.npy", "--table", "log.csv", "--out", "mixed.h5")
    assert re.search(r"pspr series --by .=<b>", told)
    outputs = [f"--out=s.{suffix}" for suffix in ("csv", "npz", "html")]
    assert "change is in tilt y" in pspr.succeeds(
        "series", "mixed.npy", "--table", "log.csv", "--by", AWKWARD, *outputs
    )
    table = read_columns("s.csv")
    tilts = np.abs(numbers(table["coefficient"])[np.array(table["term"]) == "tilt y"][::2])
    assert tilts / tilts[0] == pytest.approx([1, 1.5, 2], rel=0.02)
    assert np.load("s.npz")["values"].tolist() == [0.5, 1.5, 2.5]
    report = Path("s.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;$x^$ = 2.5" in report
    assert "<b>" not in report

    for name, run in zip("ab", runs, strict=False):
        np.save(f"{name}.npy", run.images)
    analyze(runs[0].images).save("a.h5")
    for inputs in (["a.h5", "b.npy"], ["a.npy", "b.npy", "--runs"]):
        assert re.search(r"setting = -1 .*\n.*setting = 7 ", pspr.succeeds("series", *inputs, "--values", 7, -1))


def test_theta_minus_the_scan_gets_its_allan_deviation(pspr, truth):
    np.savez("scan.npz", images=truth.images, laser=truth.theta / 2)
    told = pspr.succeeds("run", "scan.npz", "--scan=laser", "--scan-multiplier=2", "--out=r.h5", "--allan=a.csv")
    assert "shows no drift" in told
    np.testing.assert_array_equal(numbers(read_columns("a.csv")["allan"]), theta_signal(load_result("r.h5")).allan)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("wavefront saved.h5 --aperture 90 7 5", "put it over a cloud"),
        ("wavefront saved.h5 --aperture 7 7 1", "enough trusted pixels"),
        ("report saved.h5 --out s.png --plot theta-signal", "name the column"),
        ("run stack.npy --out r.h5 --allan a.csv", "name the column"),
        ("series stack.npy", "how to split"),
        ("series saved.h5 --every 50", "no raw images"),
        ("series stack.npy --values 1 2", "--runs"),
        ("series saved.h5 saved.h5 --values 1 nan", "a number or a word"),
        ("series saved.h5 saved.h5 --term 16", "from 2 to 15"),
        ("apply saved.h5 stack.npy", "--json"),
        ("apply saved.h5 stack.npy --json --threshold noise=1", "choose among"),
    ],
)
def test_refusals(pspr, words, cause):
    assert cause in pspr.refuses(*words.split())
    assert not Path("r.h5").exists()


def test_a_control_system_gets_only_json_under_its_own_thresholds(pspr, truth):
    faint = simulate(images=1, shape=(16, 32), contrast=0.7).images[0]
    np.save("new.npy", [truth.images[0], faint, np.full(faint.shape, np.nan)])

    def shots(*thresholds):
        outcome = pspr("apply", "saved.h5", "new.npy", "--json", "--out", "s.csv", *thresholds)
        assert (outcome.status, "Wrote" in outcome.err) == (0, True)
        return [json.loads(line, parse_constant=pytest.fail) for line in outcome.out.splitlines()]

    good, weak, *_ = shots()
    assert (good["flagged"], good["past_threshold"], weak["flagged"]) == (False, [], True)
    assert "ellipse_residual" in weak["past_threshold"]
    assert good["theta"] == pytest.approx(load_result("saved.h5").theta[0], abs=1e-6)
    lenient = [f"--threshold={limit}" for limit in ("ellipse_residual=0.5", "image_residual=inf", "novelty=inf")]
    assert not shots(*lenient)[1]["flagged"]
    assert shots("--threshold", "novelty=1e-3")[0]["past_threshold"] == ["novelty"]


def test_the_manuals_lyse_routine_writes_into_a_shot_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = simulate(images=60, shape=(16, 32), optical_density=0.8, random_phases=True)
    result = analyze(run.stack)
    result.save("reference.h5")
    with h5py.File("shot.h5", "w") as file:
        file.attrs["run number"] = 0
        file.create_group("globals")
        for role, frames in run.raw.items():
            file[f"images/side/absorption/{role}"] = frames[7]

    class LockedFile(h5py.File):
        """Importing lyse puts such a class in the place of `h5py.File`. It locks the file's path."""

        def __init__(self, name, *more, **options):
            self.lock = os.path.abspath(name)  # noqa: PTH100
            super().__init__(name, *more, **options)

    class Run(SimpleNamespace):
        def save_result(self, name, value):
            with h5py.File(self.path, "r+") as file:
                file.require_group("results/routine").attrs[name] = value

    lyse = SimpleNamespace(path="shot.h5", routine_storage=SimpleNamespace(), Run=lambda path: Run(path=path))
    monkeypatch.setitem(sys.modules, "lyse", lyse)
    monkeypatch.setattr(h5py, "File", LockedFile)
    manual = (Path(__file__).parents[2] / "docs" / "lab-scripts.md").read_text(encoding="utf-8")
    (routine,) = re.findall(r"```python\n(import lyse.*?)```", manual, re.DOTALL)
    assert len(routine.splitlines()) <= 10
    for _ in range(2):  # lyse runs it again on a file that has results
        exec(routine, {})
    with h5py.File("shot.h5") as file:
        saved = dict(file["results/routine"].attrs)
    assert saved["theta"] == pytest.approx(result.theta[7], abs=1e-3)
    assert not saved["flagged"]
    result.save("from-lyse.h5")
