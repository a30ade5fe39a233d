"""Atoms minus dark, without absorption, and planes that could be colours or exposures."""

import json

import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from lab_files import channels, fringes, hdf5, labscript, last
from numpy.testing import assert_allclose, assert_array_equal

from pspr_core import AmbiguousInput, PSPRError, load, load_shots, preview
from pspr_core.io import complete_shots

SIGNAL = fringes()[:6]
CLEAR, DARK, NOISE = np.random.default_rng(0).integers(100, 3000, (3, *SIGNAL.shape), dtype="u2")
ATOMS = (SIGNAL + NOISE).astype("u2")
DIFFERENCE = ATOMS.astype(float) - DARK
EXPOSURES = np.stack([CLEAR, ATOMS, DARK], axis=1)
THREE = ["ignore", "atoms", "dark"]
TWO = ["atoms", "dark"]


def each_shot(write):
    return lambda folder: [write(folder, number, *shot) for number, shot in enumerate(EXPOSURES)]


def files(*templates):
    """Write one TIFF for each template and shot, of the last exposures. {n} counts shots, {f} files."""

    def write(folder, n, *shot):
        for place, (template, frame) in enumerate(zip(templates, shot[-len(templates) :], strict=True)):
            path = folder / template.format(n=n, f=n * len(templates) + place)
            path.parent.mkdir(exist_ok=True)
            tifffile.imwrite(path, frame)

    return each_shot(write)


def planes_last(folder, shots=EXPOSURES):
    for number, shot in enumerate(shots):
        scipy.io.savemat(folder / f"{number}.mat", {"raw": last(shot)})


LAYOUTS = {
    "planes last": (planes_last, THREE),
    "planes first": (each_shot(lambda folder, n, *shot: fits.writeto(folder / f"{n}.fits", np.array(shot))), THREE),
    "planar TIFF": (
        each_shot(
            lambda folder, n, *shot: tifffile.imwrite(
                folder / f"{n}.tif", np.array(shot), photometric="rgb", planarconfig="separate"
            )
        ),
        THREE,
    ),
    "triples in turn": (files(*["im_{f}.tif"] * 3), THREE),
    "pairs in turn": (files(*["im_{f}.tif"] * 2), TWO),
    "suffixes": (files("shot{n}_1.tif", "shot{n}_2.tif", "shot{n}_3.tif"), THREE),
    "words": (files("Image_{n}.tif", "Background_{n}.tif"), TWO),
    "folders": (files("atoms/{n}.tif", "dark/{n}.tif"), TWO),
    "datasets": (
        each_shot(
            lambda folder, n, _, atoms, dark: labscript(folder / f"{n}.h5", {"a/b/atoms": atoms, "a/b/dark": dark})
        ),
        TWO,
    ),
    "stack": (lambda folder: np.save(folder / "run.npy", np.concatenate(EXPOSURES)), THREE),
    "four axes": (lambda folder: np.save(folder / "run.npy", EXPOSURES), THREE),
    "four axes, planes last": (lambda folder: np.save(folder / "run.npy", np.moveaxis(EXPOSURES, 1, -1)), THREE),
    "two stacks": (lambda folder: hdf5(folder / "run.h5", {"atoms": ATOMS, "dark": DARK}), TWO),
    "two files": (lambda folder: [np.save(folder / "atoms.npy", ATOMS), np.save(folder / "dark.npy", DARK)], TWO),
    "halves": (each_shot(lambda folder, n, _, *pair: np.save(folder / f"{n}.npy", np.vstack(pair))), TWO),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_shot_is_atoms_minus_dark(tmp_path, layout):
    write, roles = LAYOUTS[layout]
    write(tmp_path)
    options = {"roles": roles} | ({"split": [2, 1]} if layout == "halves" else {})
    stack = load(tmp_path, **options)
    seen = preview(tmp_path, **options)
    assert DIFFERENCE.min() < 0
    assert_array_equal(stack.frames, DIFFERENCE)
    assert (stack.frames.dtype, stack.notes, stack.probe) == (np.float32, (), None)
    assert (seen.shots, list(seen.roles), seen.looks_like_absorption) == (6, roles, False)
    assert_array_equal([frame for _, frame in seen.samples], [*EXPOSURES[0, -len(roles) :], DIFFERENCE[0]])
    assert json.loads(json.dumps(stack.source.options)) == options
    shots = complete_shots([path for path in tmp_path.rglob("*") if path.is_file()], **options)
    assert_array_equal(np.concatenate([load_shots(shot, **options).frames for shot in shots]), DIFFERENCE)


def test_a_shot_may_have_no_dark_or_the_runs(tmp_path):
    planes_last(tmp_path)
    roles = "ignore,atoms,ignore"
    frames = load(tmp_path, roles=roles).frames
    assert frames.dtype == np.uint16
    assert_array_equal(frames, ATOMS)
    np.save(tmp_path / "one.npy", DARK[0])
    assert_array_equal(load(tmp_path, roles=roles, dark=tmp_path / "one.npy").frames, ATOMS.astype(float) - DARK[0])
    with pytest.raises(PSPRError, match="its own dark"):
        load(tmp_path, roles=THREE, dark=tmp_path / "one.npy")


@pytest.mark.parametrize("layout", ["planes last", "four axes, planes last"])
def test_three_planes_are_asked_about(tmp_path, layout):
    LAYOUTS[layout][0](tmp_path)
    for read in (load, load_shots, preview):
        with pytest.raises(AmbiguousInput, match="could be colours or exposures") as caught:
            read(tmp_path)
    expected = {
        "colours": EXPOSURES.mean(1),
        "ignore, atoms, dark": DIFFERENCE,
        "atoms, dark, ignore": CLEAR.astype(float) - ATOMS,
        "each a shot of its own": np.concatenate(EXPOSURES),
    }
    assert (caught.value.option, caught.value.choices.keys()) == ("roles", expected.keys())
    for label, roles in caught.value.choices.items():
        stack = load(tmp_path, roles=roles)
        assert_allclose(stack.frames, expected[label], rtol=1e-6)
        assert stack.source.options == {"roles": list(roles)}
        assert preview(tmp_path, roles=roles).roles == roles


def test_marked_colours_and_equal_planes_need_no_answer(tmp_path):
    tifffile.imwrite(tmp_path / "run.tif", np.moveaxis(EXPOSURES, 1, -1), photometric="rgb")
    assert_allclose(load(tmp_path / "run.tif").frames, EXPOSURES.mean(1), rtol=1e-6)
    assert load(tmp_path / "run.tif", roles=["colours"]).notes == ()
    np.save(tmp_path / "grey.npy", channels(ATOMS))
    assert_array_equal(load(tmp_path / "grey.npy").frames, ATOMS)


def test_a_failed_first_shot_settles_nothing(tmp_path):
    np.save(tmp_path / "run.npy", np.moveaxis(np.concatenate([0 * EXPOSURES[:1], EXPOSURES]), 1, -1))
    with pytest.raises(AmbiguousInput):
        load(tmp_path)


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"roles": ["atoms", "probe", "dark"]}, "have a probe, but absorption is off, so they are not used; turn it"),
        ({"roles": ["atom", "dark"]}, "make no shot, so they are not used; give one atoms"),
        ({"roles": ["colours"]}, "no colours to average"),
        ({"split": (2, 1)}, "not split"),
    ],
)
def test_options_that_releases_passed_over_get_a_note(tmp_path, options, note):
    np.save(tmp_path / "run.npy", ATOMS)
    stack = load(tmp_path, **options)
    assert_array_equal(stack.frames, ATOMS)
    assert [note in sentence for sentence in stack.notes] == [True]
    assert preview(tmp_path, **options).notes == stack.notes


def test_roles_that_do_not_fit_are_refused(tmp_path):
    planes_last(tmp_path)
    with pytest.raises(AmbiguousInput, match="have a probe, but absorption is off; turn it on"):
        load(tmp_path, roles=["atoms", "probe", "dark"])
    with pytest.raises(PSPRError, match="3 groups of frames"):
        load(tmp_path, roles=TWO)
    with pytest.raises(PSPRError, match="needs a probe"):
        load(tmp_path, True, roles=THREE)


def test_roles_in_the_wrong_order_get_a_note(tmp_path):
    np.save(tmp_path / "run.npy", EXPOSURES)
    assert "brighter than the atoms" in load(tmp_path / "run.npy", roles=["ignore", "dark", "atoms"]).notes[0]
    np.savez(tmp_path / "run.npz", clear=CLEAR, atoms=ATOMS, dark=DARK)
    assert "are for atoms, clear, dark in this order" in load(tmp_path / "run.npz", roles=THREE).notes[0]
