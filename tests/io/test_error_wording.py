"""An error carries its option apart from its sentence, so that each interface can spell it."""

import pickle

import numpy as np
import pytest
from lab_files import absorption_frames, fringes

from pspr_core import AmbiguousInput, PSPRError, load

ATOMS, PROBE, DARK, _ = absorption_frames()


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("run.npy", fringes())
    np.save("dark.npy", DARK[0])
    np.savez("two.npz", top=fringes(), side=fringes())
    np.savez("triples.npz", atoms=ATOMS, probe=PROBE, dark=DARK)


@pytest.mark.parametrize(
    ("path", "options", "option", "on_command", "on_page"),
    [
        ("two.npz", {}, "dataset", "choose with --dataset.", "choose."),
        (
            "two.npz",
            {"dataset": "{--dark}"},
            "dataset",
            "set --dataset to one of side, top.",
            "set the dataset to one of side, top.",
        ),
        (
            "run.npy",
            {"frame_axis": 3},
            "frame_axis",
            "set --frame-axis to one of 0, 1, 2.",
            "set the frame axis to one of 0, 1, 2.",
        ),
        (
            "triples.npz",
            {"absorption": True, "roles": ["atoms", "probe"]},
            "roles",
            "give --roles one for each group.",
            "give one role for each group.",
        ),
        (
            "triples.npz",
            {"absorption": True, "dark": "dark.npy"},
            "dark",
            "drop dark.npy (--dark) or set their role to ignore.",
            "drop dark.npy or set their role to ignore.",
        ),
    ],
)
def test_each_interface_words_the_remedy_also_after_pickling(path, options, option, on_command, on_page):
    with pytest.raises(PSPRError) as caught:
        load(path, **options)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        cause, in_library = str(error).split("; ")
        assert (type(error), error.option, error.args) == (caught.type, option, (str(error),))
        assert in_library == on_command.replace("--" + option.replace("_", "-"), f"`{option}`")
        assert error.worded_for("command") == f"{cause}; {on_command}"
        assert error.worded_for("page") == f"{cause}; {on_page}"


def test_a_whole_sentence_is_the_same_everywhere():
    error = pickle.loads(pickle.dumps(PSPRError("No light; open the shutter.")))
    assert (error.option, error.worded_for("command")) == ("", "No light; open the shutter.")
    question = pickle.loads(pickle.dumps(AmbiguousInput("Which one?", "dataset", {"top (6×8×8)": "top"})))
    assert (str(question), question.worded_for("page")) == ("Which one?", "Which one?")
    assert (question.option, question.choices) == ("dataset", {"top (6×8×8)": "top"})
