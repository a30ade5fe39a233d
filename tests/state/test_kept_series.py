"""A series outlives its tab and its server."""

import os

import numpy as np
import pytest
from driver import Driver

import pspr_core
from pspr_app.plots.physics import contrast_trend
from pspr_app.state.series import AXIS_SWITCH, SeriesWork
from pspr_app.state.workspace import Workspace

DAY = 86400


def add_run(driver, folder, day, contrast):
    path = folder / f"day{day}.npy"
    np.save(path, pspr_core.simulate(images=40, shape=(16, 32), contrast=contrast, seed=day).images)
    os.utime(path, (1.8e9 + day * DAY,) * 2)
    driver.state.open([path], at_once=True)
    SeriesWork(driver.settle()).add(driver.state.analysis)
    driver.on_disk()
    path.unlink()


def test_a_series_is_kept_grows_and_is_plotted_against_time(tmp_path):
    first = Driver(tmp_path)
    add_run(first, tmp_path, 7, 0.6)
    add_run(first, tmp_path, 0, 0.8)
    assert Driver(tmp_path, browser="another").settle().runs == ()

    later = Driver(tmp_path)
    assert [run.name for run in later.settle().runs] == ["day7.npy", "day0.npy"]
    add_run(later, tmp_path, 8, 0.4)
    workspace = Workspace(tmp_path / "workspace")
    assert len(workspace.list()) == 3
    later.state.switch_view(AXIS_SWITCH, "date")
    work = SeriesWork(later.state)
    work.compute()
    later.on_disk()
    trend = contrast_trend(work.series).traces[0]
    assert np.diff(trend.x) == pytest.approx([7, 1])
    assert trend.y == pytest.approx([0.8, 0.6, 0.4], abs=0.02)

    workspace.delete(later.state.runs[0].saved_id)
    last = Driver(tmp_path).settle()
    assert [run.name for run in last.runs] == ["day0.npy", "day8.npy"]
    assert "1 deleted run" in last.notice.text
