"""Aborted runs, stray sizes, numbers in names, several series in a folder, and roles that only the shadow tells."""

import json

import numpy as np
import pytest
import scipy.io
import tifffile
from lab_files import STACK_WRITERS, absorption_frames, appended, cells, fringes, hdf5, last, numbered, write_frames
from numpy.testing import assert_allclose, assert_array_equal

from pspr_core import AmbiguousInput, PSPRError, load, load_shots, preview
from pspr_core.io import complete_shots
from pspr_core.io.common.names import in_order

FRAMES = fringes()
OTHER = fringes(seed=1) // 2
ATOMS, PROBE, DARK, DENSITY = absorption_frames()


def save(folder, template, frames):
    for number, frame in enumerate(frames):
        (path := folder / template.format(number)).parent.mkdir(exist_ok=True)
        tifffile.imwrite(path, frame)


def question(path, **options):
    with pytest.raises(AmbiguousInput) as caught:
        preview(path, **options)
    return caught.value.option, list(caught.value.choices.values())


@pytest.mark.parametrize("layout", ["plain.npy", "last.npy", "fortran.npy", "compressed.npz", "last.h5", "v5.mat"])
@pytest.mark.parametrize(("taken", "planned", "blank"), [(60, 100, 0), (7, 100, 0), (20, 64, np.nan), (40, 200, 0)])
def test_an_empty_end_does_not_sway_the_frame_axis(tmp_path, layout, taken, planned, blank):
    frames = np.full((planned, 32, 64), blank, "f4")
    frames[:taken] = fringes(taken, 32, 64)
    STACK_WRITERS[layout](tmp_path / layout, np.nan_to_num(frames) if "npz" in layout else frames)
    stack = load(tmp_path / layout)
    assert_array_equal(stack.frames, frames[:taken])
    assert f"{planned - taken} empty shots" in stack.notes[0]


ONE_A_SHOT = {
    "run": lambda path, frames: write_frames(path, frames),
    "pictures": lambda path, frames: write_frames(path, frames, ".png"),
    "pages.tif": appended,
    "run.h5": lambda path, frames: hdf5(path, numbered(frames)),
    "run.mat": lambda path, frames: scipy.io.savemat(path, {"images": cells(frames)}),
}


@pytest.mark.parametrize("layout", ONE_A_SHOT)
@pytest.mark.parametrize("place", [0, 6, 11])
@pytest.mark.parametrize("stray", [FRAMES[0, :9], np.tile(FRAMES[0], 2), FRAMES[0].T], ids=["small", "large", "turned"])
def test_one_frame_of_another_size_is_left_out_by_name(tmp_path, layout, place, stray):
    ONE_A_SHOT[layout](tmp_path / layout, [*FRAMES[:place], stray, *FRAMES[place + 1 :]])
    stack = load(tmp_path / layout)
    assert_array_equal(stack.frames, np.delete(FRAMES, place, 0))
    (note,) = stack.notes
    assert f"[{place}] is" in note or f"shot_{place}." in note
    assert "{}×{} pixels, while the others are 20×28".format(*stray.shape) in note


@pytest.mark.parametrize("layout", ["run", "pages.tif"])
def test_frames_of_no_prevailing_size_are_refused(tmp_path, layout):
    ONE_A_SHOT[layout](tmp_path / layout, [*FRAMES[:7], *FRAMES[7:, :9]])
    with pytest.raises(PSPRError, match=r"different sizes .* is 9×28"):
        load(tmp_path / layout)


@pytest.mark.parametrize(
    "names",
    [
        "phase_0 phase_0.25 phase_0.5 phase_0.75 phase_1 phase_1.25 phase_10",
        "d_-10 d_-2.5 d_-0.25 d_0 d_0.5 d_3",
        "d-10 d-2 d0 d+1 d+3",
        "shot--2 shot--1 shot-0 shot-1",
        "-1.5 -0.75 0.75 1.5",
        "d_-0.30_1 d_-0.30_2 d_-0.10_1 d_0.20_1",
        "p_0.1 p_0.11 p_0.12 p_0.13 p_0.14 p_0.2",
        "p_0.05 p_0.1 p_0.15",
        "p_m1p5 p_m0p25 p_0p25 p_0p5",
        "p_0,25mW p_0,5mW p_1mW",
        "t_5e-06 t_2.5e-05 t_0.001",
        "shot-9 shot-10 shot-11",
        "run3.9 run3.10 run3.11 run4.1",
        "run3.7 run3.8 run3.9 run3.11 run3.12",
        "2026-03-02_9 2026-03-02_10 2026-03-10_1",
        "v1.2.9 v1.2.11 v1.10.1",
        "2 10 a9 A10 cm²_1 cm²_02 run run_rep1 z é",
    ],
)
def test_numbers_in_names_sort_by_value(names):
    names = [f"{name}.tif" for name in names.split()]
    assert in_order(names[::-1]) == names


def test_numbers_in_names_become_columns(tmp_path):
    phases = np.repeat([-1, -0.25, 0, 0.25, 0.5, 1], 2)
    for number, frame in enumerate(FRAMES):
        tifffile.imwrite(tmp_path / f"2026-03-02_run7_phase={phases[number]:g}_rep{number % 2}.tif", frame)
    stack = load(tmp_path)
    assert_array_equal(stack.frames, FRAMES)
    stack.values.pop("file time", None)
    assert {name: column.tolist() for name, column in stack.values.items()} == {"phase": [*phases], "rep": [0, 1] * 6}


def test_the_frames_of_a_stack_share_its_number(tmp_path):
    np.save(tmp_path / "power_0.5.npy", FRAMES[:7])
    np.save(tmp_path / "power_2.npy", FRAMES[7:])
    values = {name: column.tolist() for name, column in load(tmp_path).values.items() if name != "file time"}
    assert values == {"power": [0.5] * 7 + [2] * 5}


def test_signed_names_pair_their_roles(tmp_path):
    for role, frames in (("atoms", ATOMS), ("probe", PROBE), ("dark", DARK)):
        for phase, frame in zip((-1, -0.5, 0, 0.25, 0.5, 1), frames, strict=True):
            tifffile.imwrite(tmp_path / f"{role}_{phase}.tif", frame)
    assert_allclose(load(tmp_path, absorption=True).frames, DENSITY, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("img_channel000_position000_time{:03}.tif", "img_channel001_position000_time{:03}.tif"),
        ("Pos0/img_{}.tif", "Pos1/img_{}.tif"),
        ("cam1_{}.tif", "cam10_{}.tif"),
        ("runCamA{}.tif", "runCamB{}.tif"),
        ("shot_{}_0.tif", "shot_{}_1.tif"),
        ("run_w1_t{}.tif", "run_w2_t{}.tif"),
        ("{}_side.tif", "{}_top.tif"),
        ("img_{}.tif", "img_raw_{}.tif"),
        ("andor/{}.tif", "basler/{}.tif"),
    ],
)
def test_a_folder_of_two_series_asks(tmp_path, first, second):
    save(tmp_path, first, FRAMES)
    save(tmp_path, second, OTHER)
    option, choices = question(tmp_path)
    one, other, joined, everything = (load(tmp_path, **{option: choice}) for choice in choices)
    assert_array_equal(one.frames, FRAMES)
    assert_array_equal(other.frames, OTHER)
    assert_array_equal(joined.frames, np.dstack([FRAMES, OTHER]))
    assert (len(everything), len(joined.source.files)) == (24, 24)
    for stack in (one, joined):
        options = json.loads(json.dumps(stack.source.options))
        shots = complete_shots(list(tmp_path.rglob("*.tif")), **options)
        assert_array_equal([load_shots(shot, **options).frames[0] for shot in shots], stack.frames)


@pytest.mark.parametrize(
    "template",
    ["run{}_NN.tif", "run{}.NN.tif", "setting{}_shotNN.tif", "2026-03-02_000{}_script_NN.tif", "day{}/NN.tif"],
)
def test_one_run_in_two_parts_does_not_ask(tmp_path, template):
    for part in (1, 2):
        save(tmp_path, template.format(part).replace("NN", "{}"), (FRAMES, OTHER)[part - 1])
    assert_array_equal(load(tmp_path).frames, [*FRAMES, *OTHER])


def test_two_cameras_of_an_absorption_run_ask(tmp_path):
    for role, frames in (("atoms", ATOMS), ("probe", PROBE), ("dark", DARK)):
        save(tmp_path, f"side_{role}_{{}}.tif", frames)
        save(tmp_path, f"top_{role}_{{}}.tif", frames[:, :9])
    assert question(tmp_path, absorption=True)[1][:2] == ["*side*", "*top*"]
    assert_allclose(load(tmp_path, True, match="*top*").frames, DENSITY[:, :9], atol=1e-6)
    with pytest.raises(PSPRError, match=r"No file .* matches \*front\*"):
        load(tmp_path, True, match="*front*")


def test_a_shot_that_lacks_a_port_shifts_no_other(tmp_path):
    save(tmp_path, "port1_{}.tif", FRAMES)
    save(tmp_path, "port2_{}.tif", OTHER)
    (tmp_path / "port2_4.tif").unlink()
    stack = load(tmp_path, match="*port1*+*port2*")
    assert_array_equal(stack.frames, np.delete(np.dstack([FRAMES, OTHER]), 4, 0))
    assert "port1_4.tif" in stack.notes[0]


PORTS = {
    "datasets": lambda folder: hdf5(folder / "run.h5", {"F1": FRAMES, "F2": last(OTHER)[..., None]}),
    "stacks": lambda folder: [np.save(folder / f"port{n}.npy", port) for n, port in enumerate((FRAMES, OTHER), 1)],
    "each shot": lambda folder: [
        np.savez(folder / f"{n}.npz", port_a=FRAMES[n], port_b=OTHER[n]) for n in range(len(FRAMES))
    ],
}


@pytest.mark.parametrize("layout", PORTS)
def test_ports_are_offered_side_by_side(tmp_path, layout):
    PORTS[layout](tmp_path)
    option, choices = question(tmp_path)
    assert_array_equal(load(tmp_path, **{option: choices[2]}).frames, np.dstack([FRAMES, OTHER]))


def test_ports_of_absorption_shots_and_on_a_nameless_axis(tmp_path):
    frames = {"atoms": ATOMS, "probe": PROBE, "dark": DARK}
    hdf5(tmp_path / "run.h5", {f"port {n}/{role}": x[..., ::n] for role, x in frames.items() for n in (1, 2)})
    joined = load(tmp_path / "run.h5", True, "port 1+port 2")
    assert_allclose(joined.frames, np.dstack([DENSITY, DENSITY[..., ::2]]), atol=1e-6)
    np.save(tmp_path / "run.npy", np.stack([FRAMES, OTHER], axis=1))
    assert "'plane 1+plane 2'" in load(tmp_path / "run.npy").notes[0]
    assert_array_equal(load(tmp_path / "run.npy", dataset="plane 1+plane 2").frames, np.dstack([FRAMES, OTHER]))


def in_turn(*frames):
    return np.stack(frames, axis=1).reshape(-1, *frames[0].shape[1:])


@pytest.mark.parametrize("order", ["PAD", "DPA", "PDA", "PA", "AP", "PDAD", "ADPD"])
@pytest.mark.parametrize("as_files", [False, True])
def test_the_shadow_tells_the_atoms_from_the_probe(tmp_path, order, as_files):
    series = in_turn(*({"A": ATOMS, "P": PROBE, "D": DARK}[letter] for letter in order))
    save(tmp_path, "im_{}.tif", series) if as_files else np.save(tmp_path / "run.npy", series)
    stack = load(tmp_path, absorption=True)
    assert_allclose(stack.frames, DENSITY if "D" in order else np.log(PROBE / ATOMS), atol=1e-6)
    assert bool(stack.notes) == (order.index("P") < order.index("A"))
    assert_array_equal(load(tmp_path, **stack.source.options).frames, stack.frames)


def test_a_weaker_probe_pulse_swaps_no_roles(tmp_path):
    np.save(tmp_path / "run.npy", in_turn(ATOMS, PROBE // 2, DARK))
    assert preview(tmp_path, absorption=True).roles == ("atoms", "probe", "dark")


def test_names_that_contradict_the_shadow_get_a_note(tmp_path):
    np.savez(tmp_path / "run.npz", atoms=PROBE, probe=ATOMS, dark=DARK)
    assert "The shadow is in the probe frame" in load(tmp_path, absorption=True).notes[0]


LIT = np.hstack([ATOMS, PROBE])
DARKS = np.hstack([DARK, DARK])
PARTS = {
    "atoms above": ((2, 1), False, lambda folder: np.save(folder / "run.npy", LIT)),
    "atoms right": ((1, 2), False, lambda folder: np.save(folder / "run.npy", np.dstack([PROBE, ATOMS]))),
    "one file a shot": ((2, 1), False, lambda folder: save(folder, "{}.tif", LIT)),
    "thirds": ((3, 1), True, lambda folder: np.save(folder / "run.npy", np.hstack([LIT, DARK]))),
    "darks in turn": ((2, 1), True, lambda folder: np.save(folder / "run.npy", in_turn(LIT, DARKS))),
    "darks by name": (
        (2, 1),
        True,
        lambda folder: [save(folder, "img_{}.tif", LIT), save(folder, "dark_{}.tif", DARKS)],
    ),
}


@pytest.mark.parametrize("layout", PARTS)
def test_atoms_and_probe_as_parts_of_one_frame(tmp_path, layout):
    split, has_darks, write = PARTS[layout]
    write(tmp_path)
    assert question(tmp_path, absorption=True) == ("split", [split, (1, 1)])
    stack = load(tmp_path, True, split=split)
    seen = preview(tmp_path, True, split=split)
    assert_allclose(stack.frames, DENSITY if has_darks else np.log(PROBE / ATOMS), atol=1e-6)
    assert (seen.shots, split in seen.splits.values(), len(seen.groups)) == (6, True, len(seen.roles))
    options = json.loads(json.dumps(stack.source.options))
    shots = complete_shots(list(tmp_path.iterdir()), **options)
    assert_array_equal(np.concatenate([load_shots(shot, **options).frames for shot in shots]), stack.frames)


def test_each_part_gets_its_own_part_of_the_dark(tmp_path):
    np.save(tmp_path / "run.npy", np.hstack([ATOMS + 50, PROBE]))
    np.save(tmp_path / "dark.npy", np.vstack([DARK[0] + 50, DARK[0]]))
    stack = load(tmp_path / "run.npy", True, split=(2, 1), dark=tmp_path / "dark.npy")
    assert_allclose(stack.frames, np.log((PROBE - DARK[0]) / (ATOMS - DARK[0])), atol=1e-6)
    for split, words in (((3, 1), "equal parts"), ((0, 1), "cannot be cut")):
        with pytest.raises(PSPRError, match=words):
            load(tmp_path / "run.npy", True, split=split)
