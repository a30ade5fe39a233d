"""Plots of what `scaling_laws` measured."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from pspr_core.io import atomic_write
from pspr_core.simulation import PATTERNS

from .scaling_laws import PAPER_A, PAPER_B, SCANS, Errors, Point, scanned

_LABELS = {"atoms": "atoms in an image, N", "images": "images, n", "contrast": "contrast, C"}
_BINS = 20


def write_plots(found: Mapping[Point, Errors], folder: Path) -> None:
    figures = {f"scaling-{name}": _scaling(found, name) for name in SCANS} | {"error-against-phase": _by_phase(found)}
    for name, figure in figures.items():
        with atomic_write(folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=150)


def _scaling(found: Mapping[Point, Errors], name: str) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle("Simulated shot noise: the paper's method (points) and the paper's laws (lines)")
    of_theta, of_gamma = figure.subplots(1, 2)
    for number, pattern in enumerate(PATTERNS):
        points, colour = scanned(pattern, name), f"C{number}"
        across = [getattr(point, name) for point in points]
        # γ's error is shown for a pixel that holds a thousandth of the atoms.
        theta_unit = np.array([1e3 / (point.contrast * point.atoms**0.5) for point in points])
        gamma_unit = theta_unit / np.sqrt([1e-3 * point.images for point in points])
        for axes, unit, estimates, law in [
            (of_theta, theta_unit, [found[point].a for point in points], PAPER_A[pattern]),
            (of_gamma, gamma_unit, [found[point].b for point in points], PAPER_B),
        ]:
            value, std = np.transpose(estimates) * unit
            axes.errorbar(across, value, std, fmt="osD"[number], color=colour, fillstyle="none", label=pattern)
            axes.plot(across, law * unit, color=colour if axes is of_theta else "grey", linewidth=1)
            if number == len(PATTERNS) - 1:
                axes.plot(across, unit * [point.limit for point in points], "k--", linewidth=1, label="limit")
                axes.set(xscale="log", yscale="log", xlabel=_LABELS[name])
                axes.set_xticks(across, [f"{place:,.7g}" for place in across])
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
                axes.yaxis.set_major_formatter("{x:g}")
                for axis in (axes.xaxis, axes.yaxis):
                    axis.set_minor_locator(NullLocator())
    of_theta.set_ylabel("max std(θ) in mrad")
    of_gamma.set_ylabel("std(γ) in mrad, where Ī = N/1000")
    of_gamma.legend()
    return figure


def _by_phase(found: Mapping[Point, Errors]) -> Figure:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    figure.suptitle("Simulated shot noise at N = 10⁵, n = 1000 and C = 1: θ's error against θ")
    for axes, pattern in zip(figure.subplots(1, len(PATTERNS), sharey=True), PATTERNS, strict=True):
        for method, label, colour in [("paper", "paper's method", "C0"), ("refined", "refined", "C1")]:
            errors = found[Point(pattern, method=method)]
            order = np.argsort(errors.phases)
            turns, variance = errors.phases[order] / np.pi, np.mean(errors.theta**2, axis=0)[order]
            centres, binned = (values.reshape(_BINS, -1).mean(axis=1) for values in (turns, variance))
            axes.plot(centres, np.sqrt(binned), "o", color=colour, label=label)
            axes.plot(turns, errors.fitted_a()[order], color=colour)
        axes.axhline(PAPER_A[pattern], color="grey", linewidth=1, label="the paper's a")
        axes.axhline(1, color="black", linestyle="--", linewidth=1, label="limit")
        axes.set(title=pattern, xlabel="true θ / π")
    figure.axes[0].set_ylabel("standard deviation of θ × C√N (rad)")
    figure.axes[0].legend()
    return figure
