"""The few figures by which runs are told apart: when each was taken, its contrast and its noise."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from .._engine.grid import thinned
from ..result import Result, has_fringe

_CONTRAST_PIXELS = 30_000
_HIGHEST_CONTRAST = 1.1  # noise can lift B / A a little past 1; more means that a mean or a background was subtracted
_CLOCK_WORDS = ("time", "date")
_UNIX_TIMES = 9e8, 4e9  # s, from 1998 to 2096
_SHORTEST_DATE = len("2026-01-31")


def run_figures(result: Result) -> dict[str, float]:
    """Return the typical `contrast`, and the typical errors `theta_std` and `gamma_std` in rad, or NaN."""
    if not has_fringe(result) or result.mask.all():
        return dict.fromkeys(("contrast", "theta_std", "gamma_std"), np.nan)
    return {
        "contrast": typical_contrast(result),
        "theta_std": result.typical_theta_std,
        "gamma_std": result.typical_gamma_std,
    }


def typical_contrast(result: Result) -> float:
    """Return the median of B / A, weighted by the fringe's power, or NaN where A is no density of atoms."""
    trusted = ~result.mask
    if not trusted.any():
        return np.nan
    contrast, amplitude = (thinned(image[trusted], _CONTRAST_PIXELS) for image in (result.contrast, result.amplitude))
    weights = amplitude.astype(float) ** 2
    median = float(np.quantile(np.nan_to_num(contrast, nan=np.inf), 0.5, weights=weights, method="inverted_cdf"))
    return median if median < _HIGHEST_CONTRAST else np.nan


def run_date(result: Result) -> datetime | None:
    """Return when a run began, in local time: by a logged clock, or else by its files' times."""
    start = _logged_start(result) or result.decomposition.source.modified
    return datetime.fromtimestamp(round(start)) if start else None


def _logged_start(result: Result) -> float | None:
    """Return the earliest time in a column of ISO 8601 dates or of Unix times, in s since 1970."""
    for name, column in result.decomposition.values.items():
        if not any(word in name.lower() for word in _CLOCK_WORDS):
            continue
        with suppress(ValueError, OverflowError, OSError):
            if column.dtype.kind == "f":
                times = column[np.isfinite(column)].tolist()
            else:
                times = [datetime.fromisoformat(text).timestamp() for text in column if len(text) >= _SHORTEST_DATE]
            if _UNIX_TIMES[0] < min(times) < _UNIX_TIMES[1]:
                return float(min(times))
    return None


def with_error(value: float, std: float) -> str:
    """Return a number with two digits of its error bar.

    >>> with_error(-3.00123, 0.0456), with_error(123.4, 25)
    ('−3.001 ± 0.046', '123 ± 25')
    """
    places = int(np.clip(1 - np.floor(np.log10(max(std, 1e-9))), 0, 6))
    return f"{value:z.{places}f} ± {std:.{places}f}".replace("-", "−")
