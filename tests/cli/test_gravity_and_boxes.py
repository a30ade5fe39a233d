from pathlib import Path

import numpy as np
import pytest
from csv_columns import numbers, read_columns

from pspr_core.simulation import simulate_chirp_scan


def write_scan(name, *separations, titles=None, **keywords):
    stack = simulate_chirp_scan(*separations, shape=(24, 48), vibration=0.05, g=9.812635, **keywords).stack
    np.save(f"{name}.npy", stack.frames)
    table = np.transpose(list(stack.values.values()))
    np.savetxt(f"{name}.csv", table, delimiter=",", header=",".join(titles or stack.values), comments="")
    return f"{name}.npy", "--table", f"{name}.csv"


@pytest.mark.slow
def test_gravity_from_images_and_from_their_result(pspr):
    reading = write_scan("scan", images=240, both_directions=True)
    told = pspr.succeeds("gravity", *reading, "--k-eff", 1.61e7)
    for words in ("g = 9.81263", "no other fringe", "Half difference", "wavefront's bias", "every 1.5 s", "40 ms"):
        assert words in told
    pspr.succeeds("run", *reading, "--k-eff", 1.61e7, "--out", "r.h5")
    told = pspr.succeeds("gravity", "r.h5", "--chirp", "chirp", "--pulse-separation", "T", "--cycle-time", 3)
    assert "g = 9.81263" in told
    assert "every 3 s" in told
    assert "--k-eff" in pspr.refuses("gravity", *reading)
    assert "binning" in pspr.refuses("gravity", "r.h5", "--binning", 2)
    assert "mix result files" in pspr.refuses("gravity", "r.h5", "scan.npy")
    assert "table of per-shot values" in pspr.refuses("gravity", "saved.h5", "--k-eff", 1.61e7)


def test_gravity_from_several_results_and_a_question_of_units(pspr):
    for time in (20, 30, 40):
        reading = write_scan(time, [time / 1e3], titles=["T", "chirp (MHz/s)", "n"], images=50, seed=time)
        pspr.succeeds("run", *reading, "--out", f"{time}.h5")
    words = ["gravity", "20.h5", "30.h5", "40.h5", "--k-eff", 1.61e7]
    assert "--pulse-separation-unit" in pspr.refuses(*words)
    assert "g = 9.81263" in pspr.succeeds(*words, "--pulse-separation-unit", "ms")
    told = pspr.succeeds("gravity", "40.h5", "--k-eff", 1.61e7, "--pulse-separation", 0.04, "--nearby-g", 9.81265)
    assert "g = 9.81263" in told
    assert "if this is the right fringe" in told


def test_run_compares_with_the_boxes_and_lists_the_populations(pspr, truth):
    Path("log.csv").write_text("population_1\n" + "7\n" * len(truth.images))
    boxes = ["--port-box", 0, 16, 0, 16, "--port-box", 0, 16, 16, 32]
    told = pspr.succeeds("run", "stack.npy", "--table", "log.csv", *boxes, "--csv", "s.csv")
    assert "with the boxes" in told
    columns = read_columns("s.csv")
    assert set(numbers(columns["population_1"])) == {7}
    assert numbers(columns["population_1 (2)"]) == pytest.approx(truth.images[:, :, :16].sum(axis=(1, 2)), abs=0.1)
    assert numbers(columns["population_2"]) == pytest.approx(truth.images[:, :, 16:].sum(axis=(1, 2)), abs=0.1)


def test_the_example_scan_is_simulated_and_gives_its_g(pspr):
    pspr.succeeds("simulate", "--example", "chirp-scan", "--images", "150", "--out", "scan.npz")
    assert "g = 9.8126" in pspr.succeeds("gravity", "scan.npz", "--k-eff", "1.61e7")
