"""The usual analysis: each port's population, summed over a box, against θ."""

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

    `pixel_contrast` is what `contrast` would be if γ were flat across the box. `number` counts the ports from 1.
    """

    box: Box
    counts: Floats
    mean: float
    contrast: float
    phase: float
    pixel_contrast: float
    number: int

    def cosine(self, theta: Floats) -> Floats:
        """Return the fitted box sum at these phases in rad, in the images' unit."""
        return np.asarray(self.mean * (1 + self.contrast * np.cos(theta + self.phase)))

    def __repr__(self) -> str:
        fringe = "no fringe" if np.isnan(self.contrast) else f"contrast {self.contrast:.3g}, phase {self.phase:.3g} rad"
        return f"<Population of port {self.number} in {self.box}: mean {self.mean:.4g}, {fringe}>"


def port_populations(result: Result, stack: Any = None, *, progress: Progress = silent) -> list[Population]:
    """Sum each port over its box in each shot, and fit mean·(1 + contrast·cos(θ + phase)).

    A chosen box is summed whole. A box that was found automatically leaves out the pixels of other ports.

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
    decomposition = result.decomposition
    mean_image = decomposition.mean
    ports = ports_of(result)
    # Each pixel's weight in each port's sum, which is the number of camera pixels that it stands for.
    weights = np.zeros((len(ports), *mean_image.shape))
    for port_weights, port in zip(weights, ports, strict=True):
        if result.choices.ports is None:
            port_weights[port.maps.part] = decomposition.grid.binning**2 * port.maps.unbinned(port.territory)
        else:
            port_weights[decomposition.grid.slices(port.box)] = decomposition.grid.binning**2
    weights = (weights * np.isfinite(mean_image)).reshape(len(ports), mean_image.size)
    projectors = decomposition.unweighted(weights.reshape(-1, *mean_image.shape)).reshape(weights.shape)
    if stack is None or not ports:
        components = decomposition.components.reshape(-1, mean_image.size)
        deviations = decomposition.coefficients @ (components @ projectors.T)
    else:
        with decomposition.passes(stack, progress) as passes:
            centred = Centred(passes, mean_image.ravel(), gaps=True)
            deviations, _ = centred.times(projectors, "Summing the ports", progress)
    counts = np.where(decomposition.kept, (deviations + weights @ np.nan_to_num(mean_image).ravel()).T, np.nan)

    if result.verdict == NO_FRINGE:
        means = np.array([np.nanmean(port_counts) for port_counts in counts])
        contrasts, phases, pixel_contrasts = np.full((3, len(ports)), np.nan)
    else:
        theta = result.theta[decomposition.kept]
        design = np.column_stack([np.ones_like(theta), np.cos(theta), -np.sin(theta)])
        means, cosines, sines = np.linalg.lstsq(design, counts[:, decomposition.kept].T)[0]
        phasors = cosines + 1j * sines
        contrasts = np.abs(phasors) / means
        phases = np.angle(phasors)
        # Noise alone gives every pixel some amplitude, which a sum of them would count as contrast.
        amplitude = result.amplitude * np.sqrt(np.maximum(1 - result.gamma_std**2, 0))
        pixel_contrasts = weights @ np.nan_to_num(amplitude).ravel() / means
    return [
        Population(
            box=port.box,
            counts=counts[index],
            mean=float(means[index]),
            contrast=float(contrasts[index]),
            phase=float(phases[index]),
            pixel_contrast=float(pixel_contrasts[index]),
            number=port.number,
        )
        for index, port in enumerate(ports)
    ]
