"""The shots as CSV, and the maps as .npz."""

import csv
import io
import math
import os
import re
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from pspr_core import Result, Shots
from pspr_core.arrays import Array
from pspr_core.derived import shots_minus_scan
from pspr_core.io import atomic_write, merged

_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@－＋＝＠]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_shots(shots: Shots, path: str | os.PathLike[str], extra: Mapping[str, Array] = MappingProxyType({})) -> None:
    """One row for each shot: its figures, the `extra` columns, and its per-shot values."""
    _write_table(merged(_figures(shots, left_out=np.isnan(shots.theta)), extra), shots, path)


def write_result_shots(result: Result, path: str | os.PathLike[str]) -> None:
    """The shots that a result was made from."""
    shots = Shots.of(result)
    columns = _figures(shots, left_out=~result.decomposition.kept) | _context(result, shots)
    if result.refinement:
        columns |= result.refinement.columns
    _write_table(columns, shots, path)


def write_new_shots(result: Result, shots: Shots, path: str | os.PathLike[str]) -> None:
    """Shots that were measured against a result, with the same columns as the result's own."""
    write_shots(shots, path, _context(result, shots))


def write_maps(result: Result, path: str | os.PathLike[str]) -> None:
    """The maps and θ. `rows` and `columns` are the camera coordinates of the pixels' centres."""
    rows, columns = result.decomposition.grid.centres
    names = ("gamma", "gamma_std", "mask", "background", "amplitude", "contrast", "theta", "theta_std", "flagged")
    arrays = {name: getattr(result, name) for name in names}
    with atomic_write(path) as file:
        np.savez(file, rows=rows, columns=columns, verdict=str(result.verdict), **arrays)


def _figures(shots: Shots, left_out: Array) -> dict[str, Array]:
    return {
        "frame": np.arange(len(shots.names)),
        "name": np.array(shots.names, object),
        "theta": shots.theta,
        "theta_std": shots.theta_std,
        "flagged": shots.flagged,
        "left_out": left_out,
        **vars(shots.health),
        "coefficient_j": shots.points[:, 0],
        "coefficient_k": shots.points[:, 1],
    }


def _context(result: Result, shots: Shots) -> dict[str, Array]:
    """The columns that depend on the result. The verdict is in every row, so that no copied part goes without it."""
    unknown = np.full(len(shots.names), np.nan)
    columns: dict[str, Array] = {"verdict": np.full(len(shots.names), str(result.verdict))}
    if result.refinement:
        columns |= dict.fromkeys(result.refinement.columns, unknown)
    if (difference := shots_minus_scan(shots, result.choices)) is not None:
        columns["theta_minus_scan"] = difference
    return columns


def _write_table(figures: Mapping[str, Array], shots: Shots, path: str | os.PathLike[str]) -> None:
    columns = merged(figures, shots.values)
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    writer.writerows(zip(*(map(_cell, np.asarray(column).tolist()) for column in columns.values()), strict=True))
    text = buffer.getvalue()
    with atomic_write(path) as file:
        # Excel needs the byte-order mark to read anything but ASCII; scripts are better off without it.
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace"))


def _cell(value: object) -> str:
    if isinstance(value, float) and not math.isinf(value):
        return "NaN" if math.isnan(value) else repr(value)
    text = str(int(value) if isinstance(value, bool) else value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
