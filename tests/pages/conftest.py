import shutil

import numpy as np
import pytest
from controls import general
from dashboard import Dashboard

import pspr_core


@pytest.fixture(scope="session")
def data_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture(scope="session")
def running_server(start_server, data_folder):
    return start_server("--data", data_folder, env={"PSPR_GRACE_SECONDS": "8"})


@pytest.fixture(scope="module")
def server(running_server, data_folder):
    """One server for all modules, as it takes seconds to start. Each finds its folders empty."""
    logged = len(running_server.log())
    yield running_server
    for path in (*data_folder.iterdir(), *running_server.workspace.glob("[!.]*")):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert "Traceback" not in running_server.log()[logged:]


@pytest.fixture
def visit(browser, server):
    """Opens the page in a browser of its own. No page may log an error or ask for anything outside the server."""
    opened = []

    def open_page(query="", url=None):
        opened.append(Dashboard(browser, (url or server.url), query))
        return opened[-1]

    yield open_page
    for dashboard in opened:
        dashboard.page.context.close()
    assert [complaint for dashboard in opened for complaint in dashboard.complaints] == []


@pytest.fixture(scope="module")
def shared_tab(browser, server):
    dashboard = Dashboard(browser, server.url)
    yield dashboard
    dashboard.page.context.close()
    assert dashboard.complaints == []


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    """A run whose atom number varies, so that the status strip offers the refinement."""
    path = tmp_path_factory.mktemp("run") / "small.npy"
    np.save(path, pspr_core.simulate(images=80, shape=(16, 32), random_phases=True, number_noise=0.05).images)
    return path


@pytest.fixture
def tab(shared_tab, small_run):
    """The module's one page, with the small run newly analysed."""
    shared_tab.analyse(small_run)
    return shared_tab


@pytest.fixture
def hand(request, tab):
    """The mouse or the keyboard, for a test marked with `controls.works`."""
    kind, names = request.param
    hand = kind(tab.page)
    yield hand
    assert set(map(general, names)) <= hand.worked
