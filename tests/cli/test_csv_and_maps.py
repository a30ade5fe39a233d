from dataclasses import replace

import numpy as np
from csv_columns import numbers, read_columns

from pspr_app.export.tables import write_maps, write_new_shots, write_result_shots
from pspr_core import analyze, apply, load_result


def test_text_stays_text_and_numbers_stay_numbers(saved, truth, tmp_path):
    names = ("=1+1", "+cmd", "-x", "@sum", " =A1", "\tx", 'a,"b"\nc', "θ.tif", "-1.5e3")
    values = {"theta": -np.arange(9) / 3, "=title": np.array(names), "gap": np.full(9, np.nan)}
    result = load_result(saved / "saved.h5")
    shots = replace(apply(result, truth.images[:9]), names=names, values=values | {"name": np.arange(9)})
    write_new_shots(result, shots, tmp_path / "s.csv")
    columns = read_columns(tmp_path / "s.csv")
    assert columns["name"] == columns["'=title"] == [*(f"'{name}" for name in names[:6]), *names[6:]]
    np.testing.assert_array_equal(numbers(columns["theta"]), shots.theta)
    np.testing.assert_array_equal(numbers(columns["theta (2)"]), values["theta"])
    assert columns["name (2)"] == columns["frame"]
    assert np.isnan(numbers(columns["gap"])).all()
    assert (tmp_path / "s.csv").read_bytes().startswith(b"\xef\xbb\xbfframe,")


def test_plain_names_need_no_byte_order_mark(saved, tmp_path):
    write_result_shots(load_result(saved / "saved.h5"), tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_bytes().startswith(b"frame,name,theta,")


def test_refined_values_and_camera_coordinates(truth, tmp_path):
    result = analyze(truth.images, (2, 1), "refined", region=(2, 14, 4, 32), binning=2)
    write_result_shots(result, tmp_path / "s.csv")
    write_maps(result, tmp_path / "m.npz")
    columns, maps = read_columns(tmp_path / "s.csv"), dict(np.load(tmp_path / "m.npz", allow_pickle=False))
    np.testing.assert_array_equal(numbers(columns["shift_y"]), result.refinement.shift_y)
    np.testing.assert_array_equal(numbers(columns["coefficient_j"]), result.decomposition.coefficients[:, 1])
    assert (maps["rows"][0], maps["columns"][-1]) == (2.5, 30.5)
    assert maps["contrast"].shape == (len(maps["rows"]), len(maps["columns"]))
