"""What the plots of the wavefront, of its bias, of θ as a signal and of a series show, whatever draws them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pspr_core import (
    BiasCurve,
    BoxComparison,
    Bump,
    Comparison,
    GravityFit,
    Population,
    Result,
    Series,
    ThetaSignal,
    ZernikeFit,
)
from pspr_core.alignment import wrap
from pspr_core.physics import Term, noll_number, zernike_name
from pspr_core.result import has_fringe
from pspr_core.types import Floats

from ..details.closeups import PhaseCut, port_residuals
from ..formatting import phase_unit
from .maps import Map, length_unit, signal_unit, unwrapped_map
from .points import Points, column_axis, column_key
from .traces import Trace, Traces

BIAS_LABELS = {
    "bias": "bias (rad)",
    "acceleration": "bias (m/s²)",
    "phase": "phase read (rad)",
    "contrast": "contrast",
}
"""By the attribute of a `BiasCurve`."""

_NOTHING = np.zeros(0)
_CURVE_POINTS = 1500
_MOST_POINTS = 3000


def fitted_map(fits: Sequence[ZernikeFit], in_waves: bool, removed: Collection[int]) -> Map:
    """Return the Zernike fit to `unwrapped_map`, in the same colours."""
    measured = unwrapped_map(fits, in_waves, removed)
    _, scale = phase_unit(in_waves)
    residual, _ = port_residuals(fits)
    return replace(measured, title=f"Fit to {measured.title}", values=measured.values - scale * residual)


def bias_quantity(curves: Sequence[BiasCurve]) -> str:
    """An acceleration if k_eff and T are known, and else a phase."""
    return "bias" if curves[0].acceleration is None else "acceleration"


def bias_traces(result: Result, curves: Sequence[BiasCurve], quantity: str) -> Traces:
    """One of `BIAS_LABELS` against the detector's radius."""
    unit, scale = length_unit(result.decomposition.grid, result.choices.pixel_size)
    traces = {
        curve.number: Trace(scale * curve.radius, getattr(curve, quantity), getattr(curve, f"{quantity}_std"))
        for curve in curves
    }
    return Traces(
        _in_port_order(traces),
        f"detection radius ({unit})",
        BIAS_LABELS[quantity],
        key=f"detector_{quantity}",
        axes_key=unit,
    )


def cut_traces(result: Result, cuts: Sequence[PhaseCut], axis: str) -> Traces:
    unit, scale = length_unit(result.decomposition.grid, result.choices.pixel_size)
    traces = {
        cut.number: Trace(scale * cut.position, cut.phase, cut.phase_std, (scale * cut.position, cut.fitted))
        for cut in cuts
    }
    return Traces(_in_port_order(traces), f"{axis} ({unit})", "γ (rad)", key=f"cut_{axis}", axes_key=unit)


def sum_traces(result: Result, ports: Sequence[Population]) -> Traces:
    """Return each port's sum against θ with its cosine, or against the shot if there is no fringe."""
    label = f"sum ({signal_unit(result.decomposition)})"
    if not has_fringe(result):
        traces = [Trace(np.arange(len(port.counts), dtype=float), port.counts) for port in ports]
        return Traces(traces, "shot", label, key="port_sums", axes_key="shot")
    turn = np.linspace(-np.pi, np.pi, 121)
    traces = [Trace(result.theta, port.counts, curve=(turn, port.cosine(turn))) for port in ports]
    return Traces(traces, "θ (rad)", label, phase_x=True, key="port_sums", axes_key="theta")


def signal_points(result: Result, signal: ThetaSignal) -> Points:
    """Each shot, and the fitted line."""
    shots = np.arange(len(signal.unwrapped), dtype=float)
    return Points(
        shots, signal.unwrapped, "shot", "unwrapped (rad)", result.decomposition.kept, result.flagged, signal.std,
        curve=np.column_stack([shots, signal.line])[[0, -1]], key="signal",
    )  # fmt: skip


def histogram_traces(signal: ThetaSignal) -> Traces:
    counts, edges, expected = signal.histogram()
    centres = (edges[1:] + edges[:-1]) / 2
    measured = Trace(centres, counts.astype(float), label="measured", width=edges[1] - edges[0])
    return Traces([measured, _prediction(centres, expected)], "phase (rad)", "shots", key="histogram")


def allan_traces(signal: ThetaSignal) -> Traces:
    tau, unit = (signal.tau * signal.seconds_per_shot, "s") if signal.seconds_per_shot else (signal.tau, "shots")
    measured = Trace(tau, 1e3 * signal.allan, label="measured", bounds=1e3 * signal.allan_bounds)
    predicted = _prediction(tau, 1e3 * signal.allan_expected)
    return Traces(
        [measured, predicted], f"averaging time τ ({unit})", "deviation (mrad)", is_log=True,
        key="allan", axes_key="seconds" if signal.seconds_per_shot else "shots",
    )  # fmt: skip


def chirp_traces(fit: GravityFit) -> Traces:
    """Return the wrapped phases of each T against the chirp, about the one that cancels g."""
    centre = float(np.mean([fringe.central_chirp for fringe in fit.fringes]))
    traces = []
    for fringe in fit.fringes:
        chirps = np.linspace(fringe.chirp.min(), fringe.chirp.max(), _CURVE_POINTS)
        fitted = wrap(fringe.fitted(chirps) - fringe.phase_offset)
        fitted[1:][np.abs(np.diff(fitted)) > np.pi] = np.nan  # no line across a wrap
        phases = wrap(fringe.phase - fringe.phase_offset)
        curve = (chirps - centre) / 1e3, fitted
        traces.append(Trace((fringe.chirp - centre) / 1e3, phases, curve=curve, label=fit.name_of(fringe)))
    return Traces(traces, f"chirp α − {centre / 1e6:.6f} MHz/s (kHz/s)", "Φ − φ₀ (rad)", key="chirp_scan")


def fringe_traces(both: BoxComparison, method: str) -> Traces:
    """Return the fringe of "boxes" or of "spatial". Both have the same range, so their contrasts compare by eye."""
    fringe = getattr(both, method)
    turn = np.linspace(-np.pi, np.pi, 121)
    signals = np.concatenate([one.signal[np.isfinite(both.x)] for one in (both.boxes, both.spatial) if one])
    return Traces(
        [Trace(wrap(both.x), fringe.signal, curve=(turn, fringe.cosine(turn)), label="shots and fit")],
        f"{both.against} (rad)",
        "share in the first port",
        phase_x=True,
        key=f"fringe_{method}",
        y_span=(min(0.0, float(np.nanmin(signals))), max(1.0, float(np.nanmax(signals)))),
    )


def bump_traces(bump: Bump) -> Traces:
    radius = np.linspace(0, bump.radius.max(), 100)
    curve = radius, 1e3 * bump.curve(radius)
    trace = Trace(bump.radius, 1e3 * bump.profile, 1e3 * bump.profile_std, curve, label="rings round the peak")
    return Traces([trace], "distance (px)", "height (mrad)", key="bump")


def ratio_traces(comparison: Comparison) -> Traces:
    """Return each pixel's γ in the second run against that in the first, with the line of their ratio."""
    first, second = comparison.points[:, :: comparison.points.shape[1] // _MOST_POINTS + 1]
    ends = np.array([first.min(), first.max()]) if first.size else _NOTHING
    trace = Trace(first, second, curve=(ends, comparison.ratio * ends), label="pixels and fit")
    x_label, y_label = (f"γ of {name} (rad)" for name in ("the reference", "this run"))
    return Traces([trace], x_label, y_label, key="ratio")


def trend_traces(series: Series, term: Term, in_waves: bool) -> Traces:
    unit, scale = phase_unit(in_waves)
    trends = [(*(scale * np.array(series.trend(term, port))), "") for port in range(len(series.apertures))]
    key = f"trend_{noll_number(term)}_{'waves' if in_waves else 'rad'}"
    return _against_setting(series, trends, f"{zernike_name(term)} ({unit})", key)


def contrast_trend(series: Series) -> Traces:
    trends = [(series.figures["contrast"], 0.0, "median B / A")]
    return replace(_against_setting(series, trends, "contrast", "trend_contrast"), y_span=(0, 1))


def noise_trend(series: Series) -> Traces:
    names = {"theta_std": "θ in a shot", "gamma_std": "γ in a pixel"}
    trends = [(1e3 * series.figures[name], 0.0, label) for name, label in names.items()]
    return replace(_against_setting(series, trends, "error (mrad)", "trend_noise"), y_span=(0, 0))


def _against_setting(series: Series, trends: Sequence[tuple[Any, ...]], y_label: str, key: str) -> Traces:
    """Return a line through each trend of (values, errors, label). Dates are spaced as they are in time."""
    if series.name == "date" and series.values.dtype.kind != "f" and not np.isnat(series.dates).any():
        start = series.dates.min().astype("datetime64[D]")
        x = (series.dates - start) / np.timedelta64(1, "D")
        x_label = f"days since {start}"
    else:
        place, x_label = column_axis(series.name, series.values)
        x = place(series.values)
    traces = [Trace(x, y, std, (x, y), label) for y, std, label in trends]
    return Traces(traces, x_label, y_label, key=key, axes_key=column_key(series.name, series.values))


def _in_port_order(traces: dict[int, Trace]) -> list[Trace]:
    """Return the ports' traces with an empty one for each gap, since a trace's place gives its name and colour."""
    return [
        traces.get(number) or Trace(_NOTHING, _NOTHING, label=f"port {number}: no fit")
        for number in range(1, max(traces, default=0) + 1)
    ]


def _prediction(x: Floats, y: Floats) -> Trace:
    return Trace(_NOTHING, _NOTHING, curve=(x, y), label="from the error bars")
