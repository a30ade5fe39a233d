"""Per-shot logs give each shot its own values, under their own names, or a sentence that names the line."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from lab_files import fringes, labscript, write_frames
from numpy.testing import assert_array_equal

from pspr_core import PSPRError, load, load_shots, preview

FRAMES = fringes(8)
PHASE = [-2.281, 1.6951, 0.25, 3, -0.5482, 1.125, 0.1038, -1]
SHUFFLED = [5, 0, 7, 2, 1, 6, 3, 4]


def rows(template, shots=range(8)):
    return "".join(template.format(n=n, m=n + 1, k=n + 1001, p=PHASE[n]) + "\n" for n in shots)


def read(folder, text, encoding="utf-8"):
    if not list(folder.glob("*.tif")):
        np.save(folder / "run.npy", FRAMES)
    (folder / "log.txt").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return load(folder, table=folder / "log.txt")


CSV = rows("{n},{p},20.5")
SPACED = rows("{n} {p} 20.5")
LOGS = {
    "comment on top": ("# run 42, 3 March, new mirror\nshot,phase,T\n" + CSV, "shot|phase|T"),
    "comments everywhere": (
        "% a, b\nshot,phase,T\n// c,d,e\n" + CSV.replace("\n4", "\n# ok, 2\n4") + "# end",
        "shot|phase|T",
    ),
    "comment after a value": ("shot,phase,T\n" + CSV.replace("\n4", " # relocked, ok\n4"), "shot|phase|T"),
    "remark without a mark": ("shot,phase,T\n" + CSV.replace("\n4", "\nrelocked, ok\n4"), "shot|phase|T"),
    "title as wide as the table": ("Run,March,new mirror\nshot,phase,T\n" + CSV, "shot|phase|T"),
    "settings": ("Date,2026-03-01\nCamera,side\n\nshot,phase\n" + rows("{n},{p}"), "shot|phase"),
    "many numeric settings": ("Gain,2\nExposure,0.5\n" * 9 + "shot,phase\n" + rows("{n},{p}"), "shot|phase"),
    "settings like values": ("Gain,2\nExposure,0.5\n\narm,phase\n" + rows("up,{p}"), "arm|phase"),
    "settings with colons": ("Operator: A. B.\nGain = 2\n[Data]\nshot\tphase\n" + rows("{n}\t{p}"), "shot|phase"),
    "settings above a commented header": ("Camera,side\n\n# shot,phase\n" + rows("{n},{p}"), "shot|phase"),
    "group heading": (",Raman,\nshot,phase,T\n" + CSV, "shot|phase|T"),
    "full group heading": ("run,laser,laser\nshot,phase,T\n" + CSV, "shot|phase|T"),
    "units row": ("shot,phase,T\n-,rad,°C\n" + CSV, "shot|phase rad|T °C"),
    "repeated header": ("shot,phase,T\n" + CSV.replace("\n4", "\nshot,phase,T\n4"), "shot|phase|T"),
    "total": ("shot,phase,T\n" + CSV + "Mean,0.4,20.5\n", "shot|phase|T"),
    "pandas series": (",phase\n" + rows("{n},{p}"), "column 1|phase"),
    "savetxt": ("# run 42\n# shot phase (rad) T (deg C)\n" + SPACED, "shot|phase (rad)|T (deg C)"),
    "savetxt with commas in its header": ("# shot, phase, lab T\n" + SPACED, "shot|phase|lab T"),
    "units with spaces": ("shot phase [rad] T [C]\n" + SPACED, "shot|phase [rad]|T [C]"),
    "aligned": ("  shot  phase  lab T\n" + rows("{n:6}  {p:7}  20.5"), "shot|phase|lab T"),
    "date and time": ("time phase\n" + rows("2026-03-01 10:00:0{n} {p}"), "time|phase"),
    "date and time apart": ("date time phase\n" + rows("01.03.2026 10:00:0{n} {p}"), "date|time|phase"),
    "twelve hours": ("time phase\n" + rows("3/1/2026 9:00:0{n} PM {p}"), "time|phase"),
    "remarks with spaces": ("phase note\n" + rows("{p}").replace("\n3\n", "\n3 laser out of lock\n"), "phase|note"),
    "unit in each cell": ("shot,phase\n" + rows("{n},{p} rad"), "shot|phase (rad)"),
    "negatives in brackets": ("phase;T\n" + "".join(f"({-p});1\n" if p < 0 else f"{p};1\n" for p in PHASE), "phase|T"),
    "trailing minus": ("phase;T\n" + "".join(f"{-p}-;1\n" if p < 0 else f"{p};1\n" for p in PHASE), "phase|T"),
    "padding": ("shot,phase,T\n" + CSV + "\0" * 500, "shot|phase|T"),
    "sorted": ("frame,phase\n" + rows("{n},{p}", SHUFFLED), "frame|phase"),
    "sorted, from one": ("Shot No.,phase\n" + rows("{m},{p}", SHUFFLED), "Shot No.|phase"),
    "sorted, with the lab's counter": ("phase,shot_id\n" + rows("{p},{k}", SHUFFLED), "phase|shot_id"),
    "sorted by pandas": (",phase\n" + rows("{n},{p}", SHUFFLED), "column 1|phase"),
    "atom numbers are no counter": (
        "N,phase\n" + "".join(f"{n},{p}\n" for n, p in zip(SHUFFLED, PHASE, strict=True)),
        "N|phase",
    ),
}


@pytest.mark.parametrize("log", LOGS)
def test_log(tmp_path, log):
    text, titles = LOGS[log]
    values = read(tmp_path, text).values
    assert "|".join(values) == titles
    assert next(column for title, column in values.items() if "phase" in title).tolist() == PHASE


def test_a_log_without_titles_loses_no_row(tmp_path):
    write_frames(tmp_path, FRAMES)
    assert read(tmp_path, rows("shot_{n}.tif,{p}", SHUFFLED)).values["column 2"].tolist() == PHASE


@pytest.mark.parametrize(("first_file", "counter"), [(0, "n"), (1001, "k"), (1001, "n"), (0, "m")])
def test_a_counter_matches_the_numbers_in_the_names(tmp_path, first_file, counter):
    for number, frame in enumerate(FRAMES, first_file):
        tifffile.imwrite(tmp_path / f"run7_img{number}.tif", frame)
    assert read(tmp_path, "shot,phase\n" + rows(f"{{{counter}}},{{p}}", SHUFFLED)).values["phase"].tolist() == PHASE


def test_missing_files_and_rows_shift_nothing(tmp_path):
    paths = write_frames(tmp_path, FRAMES)
    paths[2].unlink()
    stack = read(tmp_path, "shot,phase\n" + rows("{n},{p}", range(7)))
    assert_array_equal(stack.values["phase"], [*PHASE[:2], *PHASE[3:7], np.nan])
    assert stack.notes == ("log.txt has no single row for shot_7.tif.",)
    assert load_shots(paths[4], table=tmp_path / "log.txt").values["phase"].tolist() == [PHASE[4]]


def test_a_missing_row_of_a_stack(tmp_path):
    values = read(tmp_path, "frame,phase\n" + rows("{n},{p}", [0, 1, 3, 4, 5, 6, 7])).values
    assert_array_equal(values["phase"], [*PHASE[:2], np.nan, *PHASE[3:]])


def test_the_log_of_an_aborted_run(tmp_path):
    np.save(tmp_path / "run.npy", np.concatenate([FRAMES, 0 * FRAMES]))
    (tmp_path / "log.csv").write_text("phase\n" + rows("{p}"))
    assert load(tmp_path, table=tmp_path / "log.csv").values["phase"].tolist() == PHASE


def test_a_counter_matches_the_run_numbers_in_the_files(tmp_path):
    for name, number in enumerate(SHUFFLED):
        labscript(tmp_path / f"{name}.h5", {"a/b/frame": FRAMES[number]}, number)
    (tmp_path / "log.csv").write_text("run number,phase\n" + rows("{n},{p}"))
    assert load(tmp_path, table=tmp_path / "log.csv").values["phase"].tolist() == [PHASE[n] for n in SHUFFLED]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("shot,phase,T\n" + CSV.replace("0.25", "0,25"), "more cells than columns in line 4"),
        ("shot phase T\n\n" + SPACED.replace("0.25 ", ""), "only 2 of 3 values in line 5"),
        ("shot laser phase T\n" + SPACED, "4 titles in line 1 for 3 columns"),
        ("shot,phase,T\n" + CSV.replace("0.25", '"0.25'), "quote in line 4"),
        ("shot,phase,T\n" + CSV.replace("\n6", "\nshot,T,phase\n6"), "other titles from line 8"),
        ("# a\nphase\n" + rows("{p}", range(7)), "7 rows for 8 shots in lines 3 to 9"),
        ("shot,phase\n", "no rows of values"),
    ],
)
def test_a_refusal_names_the_line(tmp_path, text, words):
    with pytest.raises(PSPRError, match=words):
        read(tmp_path, text)


def test_a_word_among_numbers_is_named(tmp_path):
    (note,) = read(tmp_path, "shot,phase,T\n" + CSV.replace("0.25", "about 0.25")).notes
    assert "'about 0.25' in line 4" in note


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("激光重新锁定，温度稳定", "gbk"), ("лазер снова захвачен", "cp1251"), ("réglé à 20 °C", "cp1252")],
)
def test_code_pages(tmp_path, word, encoding):
    stack = read(tmp_path, "phase,note\n" + rows("{p}," + word), encoding)
    assert (stack.values["note"][0], stack.values["phase"].tolist()) == (word, PHASE)
    assert "save it as UTF-8" in stack.notes[0]


def test_a_stray_byte_costs_only_its_character(tmp_path):
    text = ("phase,T (°C),note\n" + rows("{p},20,réglé")).encode().replace("é".encode(), b"\xe9", 1)
    assert read(tmp_path, text).values["note"].tolist() == ["r\ufffdglé"] + ["réglé"] * 7


def test_a_workbook(tmp_path):
    write_frames(tmp_path, FRAMES)
    log = pd.DataFrame({"shot": range(8), "phase": PHASE, "T": 20.125, "day": pd.Timestamp("2026-03-01")}).iloc[
        SHUFFLED
    ]
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame({"About": ["Run 7"]}).to_excel(book, sheet_name="cover", index=False)
        log.to_excel(book, sheet_name="shots", index=False, startrow=2, startcol=1)
    (table,) = preview(tmp_path).tables
    stack = load(tmp_path, table=table)
    assert (stack.values["phase"].tolist(), stack.values["T"][0]) == (PHASE, 20.125)
    assert stack.values["day"][0].startswith("2026-03-01")
    assert "'shots' is read" in stack.notes[0]


@pytest.mark.parametrize("frames_a_file", [1, 5, 100])
@pytest.mark.parametrize("rows", [99, 100])
def test_the_preview_says_what_loading_will_about_a_logs_length(tmp_path, frames_a_file, rows):
    frames = np.random.default_rng(0).poisson(100, (100, 20, 24))
    for first in range(0, 100, frames_a_file):
        np.save(tmp_path / f"part_{first}.npy", frames[first : first + frames_a_file].squeeze())
    log = tmp_path / "log.csv"
    np.savetxt(log, np.arange(rows) / 7, header="phase", comments="")
    seen = preview(tmp_path, table=log)
    assert seen.table_fits == (rows == 100)
    if not seen.table_fits:
        with pytest.raises(PSPRError) as refusal:
            load(tmp_path, table=log)
        assert str(refusal.value) in seen.notes
