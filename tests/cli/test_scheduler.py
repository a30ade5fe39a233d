from contextlib import contextmanager

import numpy as np
import psutil
import pytest

from pspr_core import analyze, angle_difference, load, load_result, simulate
from pspr_core._engine.cluster import _Cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as started:  # fmt: skip
        yield started


@pytest.fixture(scope="module")
def images():
    """Enough frames for several blocks."""
    return simulate(images=600, shape=(16, 32), number_noise=0.05, random_phases=True).images


def assert_same(result, expected):
    assert (result.pair, result.method, result.verdict) == (expected.pair, expected.method, "good")
    assert np.abs(angle_difference(result.theta, expected.theta)).max() < 1e-6
    assert np.abs(angle_difference(result.gamma, expected.gamma)[~expected.mask]).max() < 1e-6


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_cluster_gives_the_same_result(pspr, cluster, images, method):
    np.save("long.npy", images)
    before = cluster.scheduler.n_tasks
    pspr.succeeds("run", "long.npy", "--out", "r.h5", "--method", method, "--scheduler", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks > before
    assert_same(load_result("r.h5"), analyze(images, method=method))


@pytest.mark.parametrize("change", ["none", "the file is gone", "the file has other frames"])
def test_workers_read_the_files_if_they_see_the_same_frames(cluster, images, tmp_path, monkeypatch, change):
    sent, block = [], _Cluster._block
    monkeypatch.setattr(_Cluster, "_block", lambda self, *rest: (block(self, *rest), sent.extend(self._sent))[0])
    np.save(tmp_path / "long.npy", images)
    stack = load(tmp_path / "long.npy")
    if change == "the file is gone":
        (tmp_path / "long.npy").unlink()
    elif change != "none":
        np.save(tmp_path / "long.npy", images[::-1])
    assert_same(analyze(stack, scheduler=cluster.scheduler_address), analyze(images))
    assert bool(sent) == (change != "none")


def test_a_killed_worker_changes_nothing(cluster, images):
    killed = []

    def kill_a_worker_that_holds_blocks(step, share):
        holders = [worker.name for worker in list(cluster.scheduler.workers.values()) if worker.has_what]
        if holders and not killed:
            killed.append(psutil.Process(cluster.workers[holders[0]].pid))
            killed[0].kill()

    result = analyze(images, scheduler=cluster.scheduler_address, progress=kill_a_worker_that_holds_blocks)
    assert not killed[0].is_running()
    assert_same(result, analyze(images))


def test_a_dask_array(images):
    lazy = pytest.importorskip("dask.array").from_array(images, chunks=(170, 9, 32))
    assert_same(analyze(lazy), analyze(images))


@pytest.mark.slow
@pytest.mark.parametrize(("victim", "words"), [("workers", "All workers"), ("scheduler", "no longer answers")])
def test_a_cluster_that_dies_gives_a_sentence(pspr, monkeypatch, victim, words):
    monkeypatch.setattr("pspr_core._engine.cluster._PATIENCE_SECONDS", 1.0)
    options = {"n_workers": 1, "processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, silence_logs=50, scheduler_kwargs=dashboard) as doomed:

        @contextmanager
        def killing_progress():
            dying = [doomed.scheduler if victim == "scheduler" else doomed.workers[0]]

            def progress(step, share):
                if doomed.scheduler.n_tasks and dying:
                    doomed.sync(dying.pop().close)

            yield progress

        monkeypatch.setattr("pspr_app.cli.run.progress_bar", killing_progress)
        assert words in pspr.refuses("run", "stack.npy", "--out", "r.h5", "--scheduler", doomed.scheduler_address)
