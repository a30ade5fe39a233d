"""The usual analysis: each port summed over a box, against θ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.centred import Centred
from ..findings import NO_FRINGE
from ..result import Result
from ..types import Box, Floats, Progress, silent
from .ports import ports_of


@dataclass(frozen=True, eq=False)
class Population:
    """One port's box sum for each shot, and the cosine `mean`·(1 + `contrast`·cos(θ + `phase`)) through it.

    `pixel_contrast` is what `contrast` would be if γ were flat across the box.
    """

    box: Box
    counts: Floats
    mean: float
    contrast: float
    phase: float
    pixel_contrast: float

    def cosine(self, theta: Floats) -> Floats:
        return np.asarray(self.mean * (1 + self.contrast * np.cos(theta + self.phase)))


def port_populations(result: Result, stack: Any = None, *, progress: Progress = silent) -> list[Population]:
    """Sum each port over its box in each shot, and fit mean·(1 + contrast·cos(θ + phase)).

    A chosen box is summed whole. From one that was found, the pixels of other ports are left out.

    Parameters
    ----------
    result : Result
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns), optional
        The images that `result` was made from. Without them, the sums come from the components.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    list of Population
        One for each port, with `counts` (frames,) in the images' unit. Without a fringe there is no θ, and only
        `counts` and `mean` have values.

    Examples
    --------
    >>> left, right = pspr_core.port_populations(pspr_core.analyze(pspr_core.simulate(images=100).images))
    >>> round(left.contrast, 1), round(left.pixel_contrast, 1)
    (0.5, 1.0)
    """
    found, ports = result.decomposition, ports_of(result)
    boxes = [port.box for port in ports]
    inside = np.zeros((len(boxes), *found.mean.shape))
    for indicator, port in zip(inside, ports, strict=True):
        if result.choices.ports is None:
            indicator[port.maps.part] = found.grid.binning**2 * port.maps.unbinned(port.territory)
        else:
            indicator[found.grid.slices(port.box)] = found.grid.binning**2
    inside = (inside * np.isfinite(found.mean)).reshape(len(boxes), found.mean.size)
    readers = found.unweighted(inside.reshape(-1, *found.mean.shape)).reshape(inside.shape)
    if stack is None or not boxes:
        swings = found.coefficients @ (found.components.reshape(-1, found.mean.size) @ readers.T)
    else:
        with found.passes(stack, progress) as passes:
            swings, _ = Centred(passes, found.mean.ravel(), gaps=True).times(readers, "Summing the ports", progress)
    counts = np.where(found.kept, (swings + inside @ np.nan_to_num(found.mean).ravel()).T, np.nan)
    if result.verdict == NO_FRINGE:
        return [
            Population(box, row, float(np.nanmean(row)), *[np.nan] * 3) for box, row in zip(boxes, counts, strict=True)
        ]

    theta = result.theta[found.kept]
    design = np.column_stack([np.ones_like(theta), np.cos(theta), -np.sin(theta)])
    means, cosines, sines = np.linalg.lstsq(design, counts[:, found.kept].T)[0]
    # Noise alone gives every pixel some amplitude, which a sum of them would count as contrast.
    amplitude = result.amplitude * np.sqrt(np.maximum(1 - result.gamma_std**2, 0))
    resolved = inside @ np.nan_to_num(amplitude).ravel()
    return [
        Population(box, row, float(mean), float(abs(swing) / mean), float(np.angle(swing)), float(flat / mean))
        for box, row, mean, swing, flat in zip(boxes, counts, means, cosines + 1j * sines, resolved, strict=True)
    ]
