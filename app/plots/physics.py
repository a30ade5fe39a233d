"""What the plots of the wavefront, of its bias, of θ as a signal and of a series show, whatever draws them."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pspr_core import BiasCurve, Population, Result, Series, ThetaSignal, ZernikeFit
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


def trend_traces(series: Series, term: Term, in_waves: bool) -> Traces:
    (unit, scale), (place, label) = phase_unit(in_waves), column_axis(series.name, series.values)
    x = place(series.values)
    trends = (scale * np.array(series.trend(term, port)) for port in range(len(series.apertures)))
    return Traces(
        [Trace(x, y, std, (x, y)) for y, std in trends], label, f"{zernike_name(term)} ({unit})",
        key=f"trend_{noll_number(term)}_{'waves' if in_waves else 'rad'}",
        axes_key=column_key(series.name, series.values),
    )  # fmt: skip


def _in_port_order(traces: dict[int, Trace]) -> list[Trace]:
    """Return the ports' traces with an empty one for each gap, since a trace's place gives its name and colour."""
    return [
        traces.get(number) or Trace(_NOTHING, _NOTHING, label=f"port {number}: no fit")
        for number in range(1, max(traces, default=0) + 1)
    ]


def _prediction(x: Floats, y: Floats) -> Trace:
    return Trace(_NOTHING, _NOTHING, curve=(x, y), label="from the error bars")
