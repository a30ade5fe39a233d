"""Uploads, downloads and reloads in a real browser."""

import json
import os
import time
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

ODD_NAME = """<img src=x onerror="alert('é')"> $=%41+#?&.txt"""
LARGEST_FILE = 5_000_000
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def server(start_tiny):
    limits = {"PSPR_MAX_FILES": "120", "PSPR_MAX_UPLOAD_GB": "0.1", "LARGEST_FILE": str(LARGEST_FILE)}
    return start_tiny("--prefix", "lab", **limits)


@pytest.fixture(scope="module")
def page(browser, server):
    with browser.new_context() as context:
        yield visit(context, server.url)


def visit(context, url):
    page = context.new_page()
    page.goto(url)
    return page


def work(page):
    return [Path(path) for path in json.loads(page.get_by_label("Work").input_value())]


def choose(page, files, label="Images: files"):
    items = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files.items()]
    page.get_by_label(label).set_input_files(items)


def arrived(page, action):
    before = page.get_by_label("Work").input_value()
    action()
    expect(page.get_by_label("Work")).not_to_have_value(before)
    return work(page)


def upload(page, files):
    return arrived(page, lambda: choose(page, files))


def drag(page, paths, point, *steps):
    devtools = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for step in steps:
        devtools.send("Input.dispatchDragEvent", {"type": step, "x": point[0], "y": point[1], "data": data})


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def test_files_keep_their_names_and_replace_the_earlier_upload(page):
    (earlier,) = upload(page, {"earlier.txt": b"1"})
    files = {ODD_NAME: os.urandom(3_000_000), " empty": b""}
    assert {path.name: path.read_bytes() for path in upload(page, files)} == files
    assert eventually(lambda: not earlier.parent.exists())


@pytest.mark.parametrize("way", ["chosen", "dropped"])
def test_a_folder_keeps_its_layout_and_times(page, tmp_path, way):
    names = [f"deep/shot {index}.txt" for index in range(105)] + ["notes.txt"]
    source = tmp_path / "run é"
    (source / "deep").mkdir(parents=True)
    for name in names:
        (source / name).write_text(name)
        os.utime(source / name, (1e9, 1e9))
    if way == "chosen":
        (folder,) = arrived(page, lambda: page.get_by_label("Images: folder").set_input_files(source))
    else:
        (folder,) = arrived(page, lambda: drag(page, [source], (900, 600), "dragEnter", "dragOver", "drop"))
    assert folder.name == source.name
    assert [(folder / name).read_text() for name in names] == names
    assert {(folder / name).stat().st_mtime for name in names} == {1e9}


def test_the_whole_page_invites_a_drop_even_with_the_sidebar_closed(page, tmp_path):
    page.get_by_role("button", name="Close drawer").click()
    expect(page.get_by_role("button", name="Choose files")).to_be_hidden()
    drag(page, [tmp_path], (900, 600), "dragEnter")
    overlay = page.get_by_text("Drop to open").first
    assert eventually(lambda: drag(page, [tmp_path], (900, 600), "dragOver") or overlay.is_visible())
    drag(page, [tmp_path], (900, 600), "drop")
    expect(overlay).to_be_hidden()
    page.get_by_role("button", name="Open drawer").click()
    expect(page.get_by_role("alert").first).to_contain_text("no files in that selection")


def test_a_drop_on_a_zone_goes_to_that_zone_alone(page, tmp_path):
    before = work(page)
    (tmp_path / "table.csv").write_text("a,b")
    page.get_by_role("button", name="Table").hover()  # waits until it has stopped moving
    box = page.get_by_role("button", name="Table").bounding_box()
    drag(page, [tmp_path / "table.csv"], (box["x"] + 9, box["y"] + 9), "dragEnter", "dragOver", "drop")
    expect(page.get_by_label("Note")).to_have_value("a,b")
    assert work(page) == before


@pytest.mark.parametrize(
    ("sizes", "sentence"),
    [
        ({f"{index}.txt": 0 for index in range(121)}, "121 files are more than the limit of 120"),
        ({"huge.npy": 200_000_000}, "more than the upload limit of 100 MB"),
        pytest.param(
            {"fits.npy": 10, "fills the disk.npy": 8 * LARGEST_FILE}, "disk has no room", marks=pytest.mark.posix
        ),
    ],
)
def test_a_refused_upload_says_why_and_leaves_nothing(page, server, tmp_path, sizes, sentence):
    before = work(page)
    for name, size in sizes.items():
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
    page.get_by_label("Images: files").set_input_files([tmp_path / name for name in sizes])
    expect(page.get_by_role("alert").first).to_contain_text(sentence)
    assert work(page) == before
    assert eventually(lambda: not any(name in sizes for name in server.temporary_files()))


def test_a_name_that_climbs_out_is_refused_as_text(page, server):
    choose(page, {f"../{ODD_NAME}": b"1"})
    expect(page.get_by_role("alert").first).to_contain_text("<img src=x onerror=")
    assert not list(server.temp.glob("*/uploads/*.txt"))


def test_progress_shows_and_cancel_deletes_what_arrived(page, server):
    before = work(page)
    page.route("**/*path=stalled*", lambda route: None)
    choose(page, {"through.txt": bytes(1000), "stalled.txt": bytes(3000)})
    expect(page.get_by_text("1.0 of 4.0 kB 1 of 2 files")).to_be_visible()
    assert server.temporary_files("through.txt")
    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.get_by_role("button", name="Choose files")).to_be_focused()
    page.unroute_all()
    assert eventually(lambda: not server.temporary_files("through.txt"))
    assert work(page) == before


def test_downloads_keep_their_name_pass_on_errors_and_leave_nothing(browser, server):
    with browser.new_context() as context:
        page = visit(context, f"{server.url}?name=../θ; $='1'%0D%0A.csv")
        with page.expect_download() as started:
            page.get_by_role("button", name="Download").click()
        assert started.value.suggested_filename.endswith("_θ; $='1'__.csv")
        assert started.value.path().read_text() == "written as .csv"
        page.get_by_label("Name").fill("map.bad")
        page.get_by_label("Name").press("Enter")
        page.get_by_role("button", name="Download").click()
        expect(page.get_by_label("Note")).to_have_value("No such format.")
        assert eventually(lambda: not list(server.temp.glob("*/tabs/*/*")))


def test_work_follows_reloads_and_duplicates_and_nothing_else(browser, server):
    with browser.new_context() as mine, browser.new_context() as colleagues:
        page = visit(mine, f"{server.url}?saved=abc")
        (first,) = upload(page, {"first.txt": b"1"})
        page.reload()
        assert work(page) == [first]
        expect(page.get_by_label("Note")).to_have_value('{"saved": "abc"}')
        assert work(visit(colleagues, page.url)) == []
        assert work(visit(mine, server.url)) == []

        duplicate = visit(mine, page.url)
        assert work(duplicate) == [first]
        (second,) = upload(duplicate, {"second.txt": b"2"})
        duplicate.close()
        assert eventually(lambda: not second.exists())
        page.reload()
        assert work(page) == [first]
        assert first.read_bytes() == b"1"
    assert eventually(lambda: not first.exists())


def test_a_closed_tab_gives_its_memory_back(browser, server):
    process = psutil.Process(server.process.pid)
    before = process.memory_info().rss
    with browser.new_context() as context:
        upload(visit(context, f"{server.url}?megabytes=300&name=heavy"), {"a.txt": b"1"})
        assert process.memory_info().rss > before + 200e6
    assert eventually(lambda: process.memory_info().rss < before + 100e6)
    assert server.log().count("closed heavy") == 1
    assert "Traceback" not in server.log()
