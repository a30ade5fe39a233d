import errno
import os
import shutil
import threading
from unittest.mock import Mock

import pytest

from pspr_app.server.batches import Uploads, storage_failure
from pspr_app.server.shelf import Shelf
from pspr_core import Limits, PSPRError


@pytest.fixture
def uploads(tmp_path):
    return Uploads(tmp_path, Limits(upload_bytes=1000))


@pytest.mark.parametrize("name", ["", "..", "../a", "a/../../b", "/a", "a//b", "a/", "a\0b"])
def test_no_name_leaves_its_batch(uploads, tmp_path, name):
    batch = uploads.unfinished(uploads.begin(1, 1))
    with pytest.raises(PSPRError, match="cannot be used as a file name"):
        batch.create(name, 1)
    assert list(tmp_path.rglob("*")) == [batch.folder]


def test_no_more_is_taken_than_was_announced(uploads):
    with pytest.raises(PSPRError, match="changed during the upload"):
        uploads.unfinished(uploads.begin(1, 10)).create("a", 11)


def test_a_batch_with_missing_files_is_not_handed_over(uploads):
    with pytest.raises(PSPRError, match="did not arrive"):
        uploads.finish(uploads.begin(2, 10))


def test_two_files_of_one_name_do_not_overwrite_each_other(uploads):
    batch = uploads.unfinished(uploads.begin(2, 0))
    batch.create("a.tif", 0)[1].close()
    with pytest.raises(FileExistsError) as caught:
        batch.create("a.tif", 0)
    assert storage_failure(caught.value).startswith("Two of the files are called 'a.tif'")


def test_the_limit_counts_all_that_a_tab_holds(uploads):
    key = uploads.begin(1, 600)
    with pytest.raises(PSPRError, match="600 B that this tab holds"):
        uploads.begin(1, 600)
    uploads.cancel(key)
    assert uploads.begin(1, 600) != key


def test_releasing_spares_an_upload_in_progress(uploads):
    key = uploads.begin(1, 1)
    uploads.release(keep=[])
    assert uploads.unfinished(key).folder.is_dir()


def test_more_than_the_disk_holds_is_refused_at_once(tmp_path):
    size = 2 * shutil.disk_usage(tmp_path).total
    with pytest.raises(PSPRError, match="disk has"):
        Uploads(tmp_path, Limits(upload_bytes=size)).begin(1, size)


def uploaded(uploads, content):
    key = uploads.begin(1, len(content))
    batch = uploads.unfinished(key)
    with batch.create("run.npy", len(content))[1] as file:
        file.write(content)
    batch.files_stored = 1
    return uploads.finish(key)[0]


def wait_for_the_disk(earlier_threads):
    for thread in set(threading.enumerate()) - earlier_threads:
        thread.join()


@pytest.mark.parametrize(("seconds", "kept"), [(3600, [False, True, False]), (0, [False, False, False])])
@pytest.mark.parametrize("can_link", [True, False])
def test_analysed_uploads_outlast_the_server_within_the_limits(tmp_path, monkeypatch, seconds, kept, can_link):
    if not can_link:
        monkeypatch.setattr(os, "link", Mock(side_effect=OSError(errno.EXDEV, "another disk")))
    shelf, paths, threads = Shelf(tmp_path / "shelf", seconds, most_bytes=1000), [], set(threading.enumerate())
    for analysed in (True, True, False):
        for earlier in shelf.folder.glob("*"):
            os.utime(earlier, (earlier.stat().st_mtime - 10,) * 2)
        uploads = Uploads(tmp_path / "first" / "uploads", Limits(), shelf)
        paths.append(uploaded(uploads, b"a" * 600))
        uploads.shelve(paths[-1:] * analysed)
        uploads.release_all()
        wait_for_the_disk(threads)
    assert not any(path.exists() for path in paths)
    restarted = Uploads(tmp_path / "second" / "uploads", Limits(), shelf)
    places = [restarted.reclaim(path) for path in paths]
    assert [place.is_file() and place.read_bytes() == b"a" * 600 for place in places] == kept
    assert [restarted.reclaim(path) for path in paths] == places


def test_the_shelf_drops_what_is_old_or_was_cut_short(tmp_path):
    for name in ("old", "new", ".copying-old", ".copying-new"):
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (0, 0) if name.endswith("old") else None)
    Shelf(tmp_path, 3600, 1000).clear_out()
    assert {path.name for path in tmp_path.iterdir()} == {"new", ".copying-new"}
