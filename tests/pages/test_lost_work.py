"""A cut connection, a killed server and a careless click lose nothing."""

from contextlib import closing
from functools import partial
from urllib.parse import urlsplit

import numpy as np
from dashboard import eventually
from link import Link
from playwright.sync_api import expect

import pspr_core

NOTES = "Mirror 2, after lunch"


def assert_nothing_is_live(tab):
    expect(tab.page.get_by_role("alertdialog")).to_contain_text("Connection lost")
    tab.page.keyboard.press("Escape")
    notes = tab.page.get_by_role("textbox", name="Notes")
    notes.evaluate("field => field.focus()")
    expect(notes).not_to_be_focused()
    tab.page.evaluate("window.stale = true")


def assert_work_is_back(tab):
    tab.page.wait_for_function("!window.stale", timeout=90_000)
    tab.drawn()
    tab.open("Share")
    tab.see("--flip")
    tab.open("Findings")
    tab.see("40 shots of")
    tab.miss("without the raw images")
    tab.open("Notes")
    expect(tab.page.get_by_role("textbox", name="Notes")).to_have_value(NOTES)


def test_work_comes_back_after_a_cut_an_example_and_a_kill(visit, start_server, tmp_path):
    np.save(tmp_path / "run.npy", pspr_core.simulate(images=40).images)
    server = start_server(env={"PSPR_GRACE_SECONDS": "0", "PSPR_KEEP_UPLOADS_HOURS": "1"})
    with closing(Link(urlsplit(server.url).port)) as link:
        tab = visit(url=link.url)
        tab.analyse(tmp_path / "run.npy")
        tab.open("Settings")
        tab.page.get_by_text("Flip the sign").click()
        tab.open("Notes")
        tab.page.get_by_role("textbox", name="Notes").fill(NOTES)
        tab.see("•")
        link.cut()
        assert_nothing_is_live(tab)
        link.repair()
        assert_work_is_back(tab)

        tab.click("Data")
        tab.click("More examples")
        tab.click("Tilted", exact=False)
        tab.see("1,000 shots")
        colleague = visit(f"?{urlsplit(tab.page.url).query}", url=server.url)
        colleague.see("Examples")
        colleague.open("Runs")
        colleague.see("Your earlier runs")
        expect(colleague.page.get_by_text("Recent work")).to_be_hidden()
        colleague.page.close()
        tab.open("Runs")
        tab.click("Continue with run.npy")
        tab.see("40 shots ·")
        tab.open("Notes")
        tab.page.get_by_label("Title").fill("Back again")
        entries = partial(server.workspace.glob, ".recent/*/*/entry.json")
        assert eventually(lambda: any("Back again" in path.read_text() for path in entries()))
        server.process.kill()
        assert_nothing_is_live(tab)
        link.port = urlsplit(start_server("--workspace", server.workspace).url).port
        assert_work_is_back(tab)
        tab.page.close()
    tab.complaints.clear()  # the browser logs each request that failed meanwhile
