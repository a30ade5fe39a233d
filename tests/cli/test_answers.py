"""The ratio, the bump and the dated series, from the command line."""

import os
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from csv_columns import numbers, read_columns

from pspr_core import Stack, analyze, analyze_series, simulate


def saved_run(pspr, name, day=1, **options):
    def pattern(x, y):
        return 2 * y + x * x + 0.2 * np.exp(-32 * (x * x + y * y))

    np.save(f"{name}.npy", simulate(pattern, images=60, seed=day, **options).images)
    os.utime(f"{name}.npy", (datetime(2025, 3, day, 22).timestamp(),) * 2)
    pspr.succeeds("run", f"{name}.npy", "--out", f"{name}.h5")


def test_compare_prints_the_ratio_and_the_table(pspr):
    saved_run(pspr, "a", contrast=0.8)
    saved_run(pspr, "b", 2, contrast=0.5, strength=3)
    told = pspr.succeeds("compare", "a.h5", "b.h5", "--remove", "offset", "--align")
    assert float(re.search(r"is (\S+) ± \S+ times the first", told)[1]) == pytest.approx(3, abs=0.03)
    assert list(map(float, re.search(r"Contrast +(\S+) +(\S+)", told).groups())) == pytest.approx([0.8, 0.5], abs=0.01)
    assert "offset removed" in told
    pspr.succeeds("compare", "a.h5", "b.h5", "--remove", "tilt", "--out", "d.svg")
    assert "tilt" in Path("d.svg").read_text(encoding="utf-8")


def test_a_bump_is_checked_in_the_images_wherever_they_are(pspr):
    saved_run(pspr, "a")
    words = "wavefront", "a.h5", "--bump", 15.5, 15.5, 4
    told = pspr.succeeds(*words)
    assert float(re.search(r"feature is (\S+)", told)[1]) == pytest.approx(200, abs=25)
    assert "odd shots" in told
    Path("a.npy").rename("moved.npy")
    assert "needs the raw images" in pspr.succeeds(*words)
    assert pspr.succeeds(*words, "--images", "moved.npy") == told
    assert "add --bump" in pspr.refuses("wavefront", "a.h5", "--images", "moved.npy")


def test_a_series_is_ordered_by_the_dates_of_its_files(pspr):
    saved_run(pspr, "a", 9, contrast=0.4)
    saved_run(pspr, "b", 2, contrast=0.8)
    told = pspr.succeeds("series", "a.h5", "b.h5", "--by", "date", "--out", "s.csv")
    assert re.search(r"2025-03-02 22:00:00 to 2025-03-09 22:00:00, the contrast goes from 0\.(80|79)", told)
    table = read_columns("s.csv")
    assert list(table)[:4] == ["value", "shots", "verdict", "port"]
    assert (table["date"][0], table["date"][-1]) == ("2025-03-02T22:00:00", "2025-03-09T22:00:00")
    assert numbers(table["contrast"])[[0, -1]] == pytest.approx([0.8, 0.4], abs=0.01)
    assert numbers(table["gamma_std"])[-1] > 1.8 * numbers(table["gamma_std"])[0]
    analyze(np.load("a.npy")).save("undated.h5")
    assert "Run 2 has no date" in pspr.refuses("series", "b.h5", "undated.h5", "--by", "date")


def test_a_logged_clock_dates_a_run():
    run = simulate(images=30, shape=(16, 32))
    clocks = [
        {"run time": np.array([f"20250304T1000{second:02}" for second in range(30)])},
        {"timestamp": datetime(2025, 3, 1, 8).timestamp() + np.arange(30.0)},
        {"time": np.arange(30.0)},
    ]
    series = analyze_series([Stack(run.images, run.stack.names, clock) for clock in clocks])
    assert series.dates.astype(str).tolist() == ["2025-03-04T10:00:00", "2025-03-01T08:00:00", "NaT"]
