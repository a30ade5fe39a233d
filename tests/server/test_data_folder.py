import pytest

from pspr_app.server.data_folder import list_folder, resolve_contents, resolve_inside
from pspr_core import PSPRError

pytestmark = pytest.mark.posix


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "data"
    (root / "run").mkdir(parents=True)
    (tmp_path / "data-private").mkdir()
    for name in ("run/shot10.tif", "run/shot9.tif", "a.npy", ".hidden", "../data-private/notes.txt"):
        (root / name).write_text("1234")
    links = {"latest": "run", "out": "../data-private", "loop": "loop", "broken": "nothing", "run/again": "."}
    for name, target in links.items():
        (root / name).symlink_to(target)
    return root


def test_listing_has_folders_first_and_only_what_is_inside(root):
    assert [(entry.name, entry.is_folder, entry.size) for entry in list_folder(root, "")] == [
        ("latest", True, 0),
        ("run", True, 0),
        ("a.npy", False, 4),
    ]
    shots = [entry.relative for entry in list_folder(root, "latest") if not entry.is_folder]
    assert shots == ["latest/shot9.tif", "latest/shot10.tif"]
    assert resolve_inside(root, shots[0]) == root / "run" / "shot9.tif"


@pytest.mark.parametrize("relative", ["..", "../data-private", "../data", "out", "out/notes.txt", "loop", "no", "a\0"])
@pytest.mark.parametrize("function", [resolve_inside, list_folder])
def test_nothing_outside_is_reached(root, function, relative):
    with pytest.raises(PSPRError, match="not in the data folder"):
        function(root, relative)


def test_absolute_paths_are_refused(root):
    with pytest.raises(PSPRError, match="not in the data folder"):
        resolve_inside(root, root / "run")


def test_a_file_cannot_be_listed(root):
    with pytest.raises(PSPRError, match="not a directory"):
        list_folder(root, "a.npy")


def test_a_folder_to_be_loaded_may_not_link_outside(root):
    assert resolve_contents(root, "latest") == root / "run"
    (root / "run" / "up").symlink_to("..")
    with pytest.raises(PSPRError, match="'out' links outside"):
        resolve_contents(root, "run")
