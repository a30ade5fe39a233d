"""A tab without a browser."""

import queue
import secrets

from pspr_app.pages.startup import restore_or_open
from pspr_app.server import Settings, Tab


class Driver:
    """Stands in for the page's thread. `after` is a tab that the server has forgotten."""

    def __init__(self, folder, query=None, predecessor=None, browser="mine", after=None, **settings):
        self.actions = queue.Queue()
        self.tab = tab = Tab(Settings(workspace=folder / "workspace", **settings), folder, query, predecessor)
        tab.browser, tab.key, tab.predecessor_key = browser, secrets.token_hex(6), after.key if after else ""
        self.state, self.recent = restore_or_open(tab, lambda action, delay_ms=0: self.actions.put(action))

    def until(self, done):
        while not done():
            self.actions.get(timeout=60)()
        return self.state

    def settle(self):
        return self.until(lambda: not self.state.jobs.busy and self.actions.empty())

    def on_disk(self):
        self.settle()
        self.recent.wait()
        return self.recent.folder.list()
