"""The drawers Share, Notes and Runs."""

import csv

import numpy as np
from controls import clicking, tour, works
from dashboard import eventually
from PIL import Image
from playwright.sync_api import expect

import pspr_core

NAME = "<b>Mirror</b> 7"
FILES = ("Slide (.png)", "Report (.html)", "Result file (.h5)")
ROW_ACTIONS = ("Open", "Compare with", "Copy the link to", "Rename", "Delete", "Continue with", "Forget")


def downloaded(tab, hand, name):
    with tab.page.expect_download() as waiting:
        hand.press(name)
    return waiting.value.path()


def copied(tab, hand, name):
    tab.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.page.evaluate("navigator.clipboard.writeText('')")
    hand.press(name)
    tab.see("Copied")
    return tab.page.evaluate("navigator.clipboard.readText()")


@works(
    *FILES, "Figure", "PNG", "SVG", "PDF", "Table", "Download", "Reproduce it", "Copy the command", "Copy the Python"
)
def test_files_and_lines_leave_the_page(tab, hand):
    tab.open("Share")
    slide, report, result = (downloaded(tab, hand, name) for name in FILES)
    assert Image.open(slide).width > 1000
    assert "small.npy" in report.read_text()
    hand.choose("Figure", "Ellipse")
    assert "pc1 coefficient" in downloaded(tab, hand, "SVG").read_text()
    for name, start in (("PNG", b"\x89PNG"), ("PDF", b"%PDF")):
        assert downloaded(tab, hand, name).read_bytes().startswith(start)
    hand.choose("Table", "Maps (.npz)")
    assert np.load(downloaded(tab, hand, "Download"))["gamma"].shape == (16, 32)
    hand.choose("Table", "Shots (.csv)")
    shots = csv.DictReader(downloaded(tab, hand, "Download").read_text().splitlines())
    np.testing.assert_allclose([float(row["theta"]) for row in shots], pspr_core.load_result(result).theta, atol=1e-5)
    hand.press("Reproduce it")
    tab.see("compresses by")
    assert copied(tab, hand, "Copy the command").startswith("pspr run")
    assert "pspr_core.analyze" in copied(tab, hand, "Copy the Python")
    hand.press("Reproduce it")
    tab.miss("compresses by")


@works(
    "Title", "Notes", "Save on the server", "Save as a new one", "Replace the saved one", "Copy link",
    *(f"{action} {NAME}" for action in ROW_ACTIONS),
)  # fmt: skip
def test_an_analysis_is_named_saved_and_found_again(tab, hand, server, small_run):
    def row(action):
        return tab.page.get_by_role("button", name=f"{action} {NAME}", exact=True)

    def answering(reply, action):
        tab.page.once("dialog", lambda dialog: dialog.accept(reply))
        hand.press(f"{action} {NAME}")

    tab.open("Notes")
    hand.type("Title", NAME)
    hand.type("Notes", "Realigned", tab.page.locator("section.drawer"))
    tab.see("•")
    tab.open("Share")
    hand.press("Save on the server")
    tab.see(f"saved as “{NAME}”")
    link = copied(tab, hand, "Copy link")
    assert link.startswith(f"{server.url}?saved=")
    tab.click("corrected")
    hand.press("Replace the saved one")
    entry = server.workspace / link.partition("=")[2] / "entry.json"
    assert eventually(lambda: '"corrected": true' in entry.read_text())
    before = set(server.workspace.glob("*/entry.json"))
    hand.press("Save as a new one")
    assert eventually(lambda: len(set(server.workspace.glob("*/entry.json")) - before) == 1)

    for action in ("Open", "Continue with"):
        tab.analyse(small_run)
        tab.open("Runs")
        tab.see("Realigned")
        hand.press(f"{action} {NAME}")
        tab.see("B cos γ")
    tab.analyse(small_run)
    tab.open("Runs")
    for action in ("Forget", "Delete"):
        count = row(action).count()
        answering("", action)
        expect(row(action)).to_have_count(count - 1)
    assert copied(tab, hand, f"Copy the link to {NAME}") == link
    hand.press(f"Compare with {NAME}")
    expect(tab.page.get_by_role("button", name="Compare", exact=True)).to_have_attribute("aria-pressed", "true")
    tab.open("Runs")
    answering("Old mirror", "Rename")
    assert eventually(lambda: "Old mirror" in entry.read_text())


def test_a_double_click_saves_once(tab, server):
    before = set(server.workspace.glob("*/entry.json"))
    tab.open("Share")
    tab.page.get_by_role("button", name="Save on the server").dblclick(delay=150)
    tab.see("saved as “small.npy”")
    tab.result()  # a round trip, after which a second entry would be there
    assert len(set(server.workspace.glob("*/entry.json")) - before) == 1


@tour("notes")
def notes(tab):
    return clicking(tab, ("Notes", "Title"))


@tour("share")
def share(tab):
    return clicking(tab, ("Share", "Figure"), ("Reproduce it", "pspr run"), ("Save on the server", "Copy link"))


@tour("runs")
def runs(tab):
    tab.open("Notes")
    tab.page.get_by_label("Title").fill(NAME)
    tab.open("Share")
    tab.click("Save on the server")
    yield from clicking(tab, ("Runs", "Saved analyses"), (f"Open {NAME}", "Phase map γ"), ("Runs", "Recent work"))
