"""Text frames and per-shot tables, as people and spreadsheets save them."""

import os

import numpy as np
import pytest
from lab_files import fringes, write_frames

from pspr_core import PSPRError, load, load_shots

FRAMES = fringes(6)
FRAME = FRAMES[0] / 4
POWER = [0.5, 1.25, -2, 3e-7, 1500, 6]


def saved(rows, delimiter=",", mark=".", ending="\n", encoding="utf-8", above="", gap=""):
    lines = (
        delimiter.join(cell if isinstance(cell, str) else f"{cell:g}".replace(".", mark) for cell in row)
        for row in rows
    )
    return (above + "".join(f"{line}\n{gap}" for line in lines)).replace("\n", ending).encode(encoding)


STYLES = [
    {},
    {"encoding": "utf-8-sig"},
    {"encoding": "utf-16", "delimiter": "\t", "ending": "\r\n"},
    {"encoding": "utf-16-le"},
    {"encoding": "cp1252", "above": "Mesure du 2 février, 20 °C\n"},
    {"ending": "\r"},
    {"delimiter": ", "},
    {"delimiter": "  "},
    {"delimiter": ";", "mark": ","},
    {"delimiter": "\t", "mark": ","},
    {"delimiter": " ", "mark": ","},
    {"delimiter": ";", "above": "Run 7;;\n;;\n", "gap": "\n"},
]


@pytest.mark.parametrize("style", STYLES, ids=str)
def test_text_frame(tmp_path, style):
    (tmp_path / "frame.txt").write_bytes(saved(FRAME, **style))
    np.testing.assert_array_equal(load_shots(tmp_path / "frame.txt").frames[0], FRAME)


def test_pixel_numbers_are_no_pixels(tmp_path):
    rows = [["", *range(28)], *([number, *row] for number, row in enumerate(FRAME))]
    (tmp_path / "pandas.csv").write_bytes(saved(rows))
    np.testing.assert_array_equal(load_shots(tmp_path / "pandas.csv").frames[0], FRAME)
    (tmp_path / "series.asc").write_bytes(saved([n, *row] for frame in FRAMES for n, row in enumerate(frame, 101)))
    np.testing.assert_array_equal(load(tmp_path / "series.asc").frames, FRAMES)


def test_a_first_row_with_a_bad_cell_is_no_title(tmp_path):
    (tmp_path / "frame.csv").write_bytes(saved([["about 7", *FRAME[0, 1:]], *FRAME[1:]]))
    with pytest.raises(PSPRError, match="'about 7' among its numbers"):
        load_shots(tmp_path / "frame.csv")


def test_a_spreadsheet_error_is_a_pixel_without_a_value(tmp_path):
    (tmp_path / "frame.csv").write_bytes(saved([["#DIV/0!", *FRAME[0, 1:]], *FRAME[1:]]))
    frames = load_shots(tmp_path / "frame.csv").frames
    np.testing.assert_array_equal(frames.ravel(), [np.nan, *FRAME.ravel()[1:]])


def test_a_mark_that_could_group_thousands_is_not_guessed(tmp_path):
    (tmp_path / "frame.txt").write_bytes(saved(([f"{cell:,}" for cell in row] for row in FRAMES[0]), "\t"))
    with pytest.raises(PSPRError, match=r"frame\.txt has numbers like \d,\d{3}.*thousands"):
        load_shots(tmp_path / "frame.txt")


def test_a_last_number_that_is_still_being_written_is_waited_for(tmp_path):
    (path := tmp_path / "frame.txt").write_bytes(saved(FRAME)[:-2])
    with pytest.raises(PSPRError, match="still being written"):
        load_shots(path)
    os.utime(path, (0, 0))
    assert len(load_shots(path)) == 1


@pytest.fixture
def run(tmp_path):
    write_frames(tmp_path, FRAMES)
    return tmp_path


@pytest.mark.parametrize("style", STYLES, ids=str)
def test_table_by_file_name(run, style):
    rows = [[f"shot_{number}.tif", power, "=é"] for number, power in enumerate(POWER)]
    (run / "log.csv").write_bytes(saved([["file", "power", "note"], *rows[::-1]], **style))
    stack = load(run, table=run / "log.csv")
    assert (stack.values["power"].tolist(), stack.values["note"].tolist()) == (POWER, ["=é"] * 6)
    assert bool(stack.notes) == (style.get("encoding") == "cp1252")


@pytest.mark.parametrize("mark", ".,")
def test_rows_are_counted_before_failed_shots_are_dropped(run, mark):
    (run / "log.csv").write_bytes(saved([["laser power"], *([power] for power in POWER)], mark=mark))
    (run / "shot_1.tif").write_bytes(b"")
    assert load(run, table=run / "log.csv").values["laser power"].tolist() == POWER[:1] + POWER[2:]


def test_units_and_thousands(run):
    rows = "".join(f"1,{number}25;{900 + 100 * number:,}\n".replace(";1,", ";1.") for number in range(6))
    (run / "log.csv").write_text("power;atoms\n(mW);\n" + rows)
    stack = load(run, table=run / "log.csv")
    assert (stack.values["power (mW)"][1], stack.values["atoms"][1]) == (1.125, 1000)
    assert "1.000 is read as 1000" in stack.notes[0]


def test_shots_without_a_row_get_no_value(run):
    (run / "log.csv").write_text("shot,power\nC:\\data\\SHOT_2.tif,7\nshot_4,8\nshot_99,9\n")
    stack = load(run, table=run / "log.csv")
    np.testing.assert_array_equal(stack.values["power"], [np.nan, np.nan, 7, np.nan, 8, np.nan])
    assert "shot_0.tif, shot_1.tif, shot_3.tif" in stack.notes[0]


def test_a_table_of_the_wrong_length_is_refused_but_does_not_stop_new_shots(run):
    (run / "log.csv").write_text("power\n1\n")
    with pytest.raises(PSPRError, match=r"log\.csv has 1 row for 6 shots"):
        load(run, table=run / "log.csv")
    assert load_shots(run / "shot_3.tif", table=run / "log.csv").values == {}


def test_an_empty_last_column_is_mentioned(tmp_path):
    (tmp_path / "frame.csv").write_bytes(saved([*row, ""] for row in FRAME))
    stack = load_shots(tmp_path / "frame.csv")
    np.testing.assert_array_equal(stack.frames[0], FRAME)
    assert "empty first or last cell" in stack.notes[0]
