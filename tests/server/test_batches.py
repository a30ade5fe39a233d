import shutil

import pytest

from pspr_app.server.batches import Shelf, Uploads, storage_failure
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


@pytest.mark.parametrize(("seconds", "kept"), [(3600, [False, True, False]), (0, [False, False, False])])
def test_analysed_uploads_outlast_their_tab_within_the_limits(tmp_path, seconds, kept):
    shelf, batches = Shelf(seconds, most_bytes=1000), []
    for analysed in (True, True, False):
        uploads = Uploads(tmp_path, Limits(), shelf)
        batches.append(batch := uploads.unfinished(uploads.begin(1, 600)))
        uploads.shelve([batch.folder / "run.npy"] * analysed)
        uploads.release_all()
    returning = Uploads(tmp_path, Limits(), shelf)
    returning.reclaim(batch.folder / "run.npy" for batch in batches)
    assert [returning in batch.holders for batch in batches] == [bool(batch.holders) for batch in batches] == kept
