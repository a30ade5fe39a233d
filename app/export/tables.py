"""Tables as CSV, and maps as .npz."""

import csv
import io
import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pspr_core import PSPRError, Result, Series, Shots, fit_zernike, port_populations, theta_signal
from pspr_core.io import atomic_write, merged
from pspr_core.physics import bias_columns, bias_curve, term_columns, zernike_terms
from pspr_core.types import Array

from ..details.shot_tables import new_shot_columns, run_columns
from .wavefront_table import zernike_fits

_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@－＋＝＠]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_result_shots(result: Result, path: str | os.PathLike[str], stack: Any = None) -> None:
    """The shots that a result was made from. Without its images, the ports' populations come from the components."""
    populations = {f"population_{port.number}": port.counts for port in port_populations(result, stack)}
    write_table(merged(run_columns(result), populations), path)  # last, so that a lab's own column keeps its name


def write_new_shots(result: Result, shots: Shots, path: str | os.PathLike[str]) -> None:
    """Shots that were measured against a result, with the result's own columns but for the populations."""
    write_table(new_shot_columns(result, shots), path)


def write_terms(result: Result, path: str | os.PathLike[str]) -> None:
    """A row for each port and Zernike term."""
    write_table(term_columns(zernike_fits(result)), path)


def write_bias(result: Result, path: str | os.PathLike[str]) -> None:
    """A row for each port and detector radius."""
    write_table(bias_columns([bias_curve(result, fit) for fit in zernike_fits(result)]), path)


def write_allan(result: Result, path: str | os.PathLike[str]) -> None:
    """A row for each averaging time."""
    signal = theta_signal(result)
    seconds = {"tau_seconds": signal.tau * signal.seconds_per_shot} if signal.seconds_per_shot else {}
    low, high = signal.allan_bounds
    deviations = {"allan": signal.allan, "allan_low": low, "allan_high": high, "allan_expected": signal.allan_expected}
    verdict = np.full(len(low), str(result.verdict))
    write_table({"tau_shots": signal.tau, **seconds, **deviations, "verdict": verdict}, path)


def write_maps(result: Result, path: str | os.PathLike[str]) -> None:
    """The maps, θ and the Zernike terms. `rows` and `columns` are the camera coordinates of the pixels' centres."""
    rows, columns = result.decomposition.grid.centres
    names = ("gamma", "gamma_std", "mask", "background", "amplitude", "contrast", "theta", "theta_std", "flagged")
    arrays: dict[str, Any] = {name: getattr(result, name) for name in names} | _wavefront_arrays(result)
    with atomic_write(path) as file:
        np.savez(file, rows=rows, columns=columns, verdict=str(result.verdict), **arrays)


def write_series_maps(series: Series, path: str | os.PathLike[str]) -> None:
    """Each result's γ along the first axis."""
    results, grid = series.results, series.results[0].decomposition.grid
    if any(result.decomposition.grid != grid for result in results):
        raise PSPRError("These runs' maps cover different pixels; give them one region and binning, or write a .csv.")
    names = ("gamma", "gamma_std", "mask", "verdict")
    arrays: dict[str, Any] = {name: np.array([getattr(result, name) for result in results]) for name in names}
    with atomic_write(path) as file:
        np.savez(file, values=series.values, rows=grid.centres[0], columns=grid.centres[1], **arrays)


def _wavefront_arrays(result: Result) -> dict[str, Array]:
    fits, terms = fit_zernike(result), zernike_terms(result.choices.zernike_order)
    unwrapped = np.full_like(result.gamma, np.nan)
    for fit in fits:
        np.fmax(unwrapped, fit.without(()), out=unwrapped)  # it passes over the NaN outside a port
    by_port = (len(fits), len(terms))
    return {
        "gamma_unwrapped": unwrapped,
        "port_numbers": np.array([fit.number for fit in fits], int),
        "apertures": np.reshape([fit.aperture for fit in fits], (-1, 3)),
        "zernike_terms": np.array(terms),
        "zernike": np.reshape([list(fit.coefficients.values()) for fit in fits], by_port),
        "zernike_std": np.reshape([list(fit.coefficients_std.values()) for fit in fits], by_port),
        "zernike_doubts": np.array([" ".join(fit.doubts) for fit in fits], str),
    }


def write_table(columns: Mapping[str, Array], path: str | os.PathLike[str]) -> None:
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
