"""Atoms, probe and dark, grouped in every way that labs save them."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from lab_files import absorption_frames, fringes, hdf5, labscript, last, write_frames

from pspr_core import AmbiguousInput, PSPRError, load, load_shots, preview
from pspr_core.io import complete_shots

ATOMS, PROBE, DARK, DENSITY = absorption_frames()
TRIPLES = np.stack([ATOMS, PROBE, DARK], axis=1)
SERIES = TRIPLES.reshape(-1, *ATOMS.shape[1:])
WITHOUT_DARK = np.log(PROBE / ATOMS)


def files(*templates, groups=(ATOMS, PROBE, DARK)):
    """Write one TIFF for each template and shot. {n} counts shots, {f} files."""

    def write(folder):
        for shot in range(len(ATOMS)):
            for place, (template, group) in enumerate(zip(templates, groups, strict=False)):
                path = folder / template.format(n=shot + 8, f=shot * len(templates) + place)
                path.parent.mkdir(exist_ok=True)
                tifffile.imwrite(path, group[shot])

    return write


def each_shot(write):
    return lambda folder: [write(folder, number, triple) for number, triple in enumerate(TRIPLES)]


def by_role(triple, prefix=""):
    return {prefix + role: frame for role, frame in zip(("atoms", "probe", "dark"), triple, strict=True)}


FILE_LAYOUTS = {
    "prefixes": files("Image_{n:04}.tiff", "Probe_{n:04}.tiff", "Background_{n:04}.tiff"),
    "background is probe": files("{n}_atoms.tif", "{n}_background.tif", "{n}_dark.tif"),
    "two darks": files(
        *(f"{{n:04}}{word}.tif" for word in ("atoms", "noatoms", "atomsref", "noatomsref")),
        groups=(ATOMS + 9, PROBE, DARK + 9, DARK),
    ),
    "numbered suffixes": files("shot{n}_1.tif", "shot{n}_2.tif", "shot{n}_3.tif"),
    "letters": files("{n}a.tif", "{n}b.tif", "{n}c.tif"),
    "own numbers": files("atoms_{f}.tif", "light_{f}.tif", "dark_{f}.tif"),
    "series": files(*["im_{f}.tif"] * 3),
    "folders of roles": files("atoms/{n}.tif", "probe/{n}.tif", "dark/{n}.tif"),
    "folders of shots": files("{n}/with.tif", "{n}/without.tif", "{n}/dark.tif"),
    "three planes": each_shot(lambda folder, n, triple: fits.writeto(folder / f"{n}.fits", triple)),
    "three pages": each_shot(
        lambda folder, n, triple: tifffile.imwrite(
            folder / f"{n}.tif", triple, imagej=True, metadata={"mode": "grayscale"}
        )
    ),
    "planes last": each_shot(lambda folder, n, triple: np.save(folder / f"{n}.npy", last(triple))),
    "labscript": each_shot(lambda folder, n, triple: labscript(folder / f"{n}.h5", by_role(triple, "side/abs/"))),
    "repeated exposures": each_shot(lambda folder, n, triple: labscript(folder / f"{n}.h5", {"a/b/frame": triple})),
}
STACK_LAYOUTS = {
    "stack": lambda folder: np.save(folder / "run.npy", SERIES),
    "four axes": lambda folder: np.save(folder / "run.npy", TRIPLES),
    "roles first": lambda folder: np.save(folder / "run.npy", TRIPLES.swapaxes(0, 1)),
    "dark first": lambda folder: np.save(folder / "run.npy", np.roll(TRIPLES, 1, 1).reshape(SERIES.shape)),
    "three stacks": lambda folder: hdf5(folder / "run.h5", by_role((ATOMS, PROBE, DARK))),
    "three files": lambda folder: [np.save(folder / name, x) for name, x in by_role((ATOMS, PROBE, DARK)).items()],
}
LAYOUTS = FILE_LAYOUTS | STACK_LAYOUTS


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_optical_density(tmp_path, layout):
    LAYOUTS[layout](tmp_path)
    stack = load(tmp_path, absorption=True)
    seen = preview(tmp_path, absorption=True)
    np.testing.assert_allclose(stack.frames, DENSITY, atol=1e-6)
    assert (stack.frames.dtype, stack.notes, seen.shots) == (np.float32, (), 6)
    assert len(seen.groups) == len(seen.roles)
    np.testing.assert_array_equal(dict(seen.samples)["optical density"], stack.frames[0])
    again = load(tmp_path, True, seen.dataset, frame_axis=seen.frame_axis, roles=seen.roles)
    np.testing.assert_array_equal(again.frames, stack.frames)


@pytest.mark.parametrize("layout", [layout for layout in LAYOUTS if layout != "dark first"])
def test_hint_when_absorption_is_off(tmp_path, layout):
    LAYOUTS[layout](tmp_path)
    assert preview(tmp_path).looks_like_absorption
    if layout == "planes last":  # They could also be colours.
        assert preview(tmp_path).question.option == "roles"
        with pytest.raises(AmbiguousInput, match="turn absorption on"):
            load(tmp_path)
    else:
        assert "absorption is off" in load(tmp_path).notes[0]


@pytest.mark.parametrize("step", [2 * np.pi / 3, np.pi / 2, None])
def test_no_hint_for_fluorescence(tmp_path, step):
    write_frames(tmp_path, fringes(theta=step and step * np.arange(12)))
    assert not preview(tmp_path).looks_like_absorption


@pytest.mark.parametrize(
    "templates", [("{n}_atoms.tif", "{n}_bg.tif"), ("im{f}.tif",) * 2, ("s{n}_0.tif", "s{n}_1.tif")]
)
def test_pairs_without_a_dark(tmp_path, templates):
    files(*templates)(tmp_path)
    stack = load(tmp_path, absorption=True)
    np.testing.assert_allclose(stack.frames, WITHOUT_DARK, atol=1e-6)
    assert stack.source.options == {"absorption": True, "roles": ["atoms", "probe"]}


def test_roles_can_be_changed(tmp_path):
    LAYOUTS["prefixes"](tmp_path)
    assert preview(tmp_path, True).groups == ("Image_*", "Probe_*", "Background_*")
    np.testing.assert_allclose(
        load(tmp_path, True, roles=["probe", "atoms", "ignore"]).frames, -WITHOUT_DARK, atol=1e-6
    )
    assert "brighter" in preview(tmp_path, True, roles=["atoms", "dark", "probe"]).notes[0]
    with pytest.raises(PSPRError, match="3 groups"):
        load(tmp_path, True, roles=["atoms", "probe"])
    with pytest.raises(PSPRError, match="make no shot"):
        load(tmp_path, True, roles=["atoms", "atoms", "dark"])


def test_a_series_without_rhythm_asks(tmp_path):
    np.save(tmp_path / "run.npy", np.random.default_rng(0).uniform(1, 2, (18, 30, 30)))
    with pytest.raises(AmbiguousInput, match="`roles`") as caught:
        load(tmp_path, absorption=True)
    assert len(load(tmp_path, True, roles=caught.value.choices["atoms,probe"])) == 9


@pytest.mark.parametrize("damage", ["missing", "empty", "truncated"])
@pytest.mark.parametrize(("layout", "name"), [("series", "im_7.tif"), ("prefixes", "Probe_0010.tiff")])
def test_a_lost_file_costs_one_shot_and_shifts_no_role(tmp_path, layout, name, damage):
    LAYOUTS[layout](tmp_path)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).unlink()
    if damage != "missing":
        (tmp_path / name).write_bytes(data[: 500 * (damage == "truncated")])
    stack = load(tmp_path, absorption=True)
    np.testing.assert_allclose(stack.frames, np.delete(DENSITY, 2, 0), atol=1e-6)
    assert ("no matching" if damage == "missing" else name) in stack.notes[0]


def test_unlit_pixels_are_masked_and_counted(tmp_path):
    triples = TRIPLES.copy()
    triples[:, :2, 0, :3] = 100
    np.save(tmp_path / "run.npy", triples)
    stack = load(tmp_path, absorption=True)
    assert np.isnan(stack.frames[:, 0, :3]).all()
    assert "Masked 18 pixels" in stack.notes[0]


def test_two_cameras_ask(tmp_path):
    for number, triple in enumerate(TRIPLES):
        labscript(tmp_path / f"{number}.h5", by_role(triple, "side/abs/") | by_role(triple[:, :9], "top/abs/"))
    with pytest.raises(AmbiguousInput) as caught:
        load(tmp_path, absorption=True)
    assert list(caught.value.choices.values()) == ["images/side/abs", "images/top/abs"]
    np.testing.assert_allclose(load(tmp_path, True, "top").frames, DENSITY[:, :9], atol=1e-6)


def test_one_dark_for_a_fluorescence_stack(tmp_path):
    write_frames(tmp_path, frames := fringes())
    tifffile.imwrite(tmp_path / "dark.tif", DARK[0])
    stack = load(tmp_path, dark=tmp_path / "dark.tif")
    np.testing.assert_array_equal(stack.frames, frames.astype(float) - DARK[0])
    assert (stack.frames.dtype, stack.notes) == (np.float32, ())
    assert "dark.tif: is named like a dark" in load(tmp_path).notes[0]
    tifffile.imwrite(tmp_path / "dark.tif", DARK[0, :9])
    with pytest.raises(PSPRError, match=r"different sizes.*dark\.tif"):
        load(tmp_path, dark=tmp_path / "dark.tif")


@pytest.mark.slow
@pytest.mark.parametrize("layout", FILE_LAYOUTS)
def test_a_growing_folder_gives_each_shot_once_it_is_whole(tmp_path, layout):
    LAYOUTS[layout](tmp_path)
    options = load(tmp_path, absorption=True).source.options
    paths = [path for path in tmp_path.rglob("*") if path.is_file()]
    shots = complete_shots([*paths, tmp_path / "notes.txt", tmp_path / ".DS_Store"], **options)
    np.testing.assert_allclose([load_shots(shot, **options).frames[0] for shot in shots], DENSITY, atol=1e-6)
    arrival = [path for shot in shots for path in shot]
    for count in range(len(arrival)):
        assert complete_shots(arrival[:count], **options) == shots[: count // len(shots[0])]
