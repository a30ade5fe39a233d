import pytest
from dashboard import Dashboard


@pytest.fixture(scope="module")
def data_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture(scope="module")
def server(start_server, data_folder):
    running = start_server("--data", data_folder, env={"PSPR_GRACE_SECONDS": "8"})
    yield running
    running.stop()
    assert "Traceback" not in running.log()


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
