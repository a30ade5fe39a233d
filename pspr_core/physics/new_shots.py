"""Phases and health figures for new shots, from a saved result and without a new PCA."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.centred import Centred
from .._engine.passes import images_of
from ..errors import PSPRError
from ..findings import NO_FRINGE
from ..method import corrected_coefficients, shot_phases
from ..quality.health import ShotHealth, Thresholds, shot_health
from ..result import Result
from ..stack import Stack
from ..types import Array, Flags, Floats, Progress, silent
from ..wording import dimensions
from .shot_table import shot_dataframe, shot_figures

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Shots:
    """The phases and health figures of some shots. `points` are their coefficients on the pair, as (shots, 2)."""

    names: tuple[str, ...]
    theta: Floats
    theta_std: Floats
    points: Floats
    health: ShotHealth
    flagged: Flags
    values: Mapping[str, Array]

    @classmethod
    def of(cls, result: Result) -> "Shots":
        """Return the shots that the result was made from."""
        return cls(
            names=result.decomposition.names,
            theta=result.theta,
            theta_std=result.theta_std,
            points=result.points,
            health=result.health.shots,
            flagged=result.flagged,
            values=result.decomposition.values,
        )

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a table with a row for each shot: its phase, its health figures and its per-shot values."""
        return shot_dataframe(self.figures, self.values)

    def __repr__(self) -> str:
        return f"<Shots: {len(self.names):,}, of which {self.flagged.sum():,} flagged>"

    @property
    def figures(self) -> dict[str, Array]:
        """The columns of the table of shots, without the per-shot values."""
        return shot_figures(
            names=self.names,
            theta=self.theta,
            theta_std=self.theta_std,
            flagged=self.flagged,
            left_out=np.isnan(self.theta),
            health=self.health,
            points=self.points,
        )


def with_thresholds(result: Result, thresholds: Mapping[str, float]) -> Result:
    """Return the result with some of its health thresholds replaced by the given ones."""
    limits = vars(result.health.thresholds).copy()
    for name, limit in thresholds.items():
        if name not in limits:
            raise PSPRError(f"There is no threshold {name!r}; choose among {', '.join(limits)}.")
        if not (isinstance(limit, Real) and float(limit) > 0):
            raise PSPRError(f"The threshold {name} cannot be {limit!r}; give a positive number, or inf for none.")
        limits[name] = float(limit)
    return replace(result, health=replace(result.health, thresholds=Thresholds(**limits)))


def apply(
    result: Result, stack: Any, *, thresholds: Mapping[str, float] | None = None, progress: Progress = silent
) -> Shots:
    """Measure new shots against a result, without a new PCA.

    Parameters
    ----------
    result : Result
        One with a fringe.
    stack : Stack, an array of shape (frames, rows, columns), or one image
        Whole camera frames, in the unit of the result's own.
    thresholds : mapping of str to float, optional
        The largest healthy `image_residual`, `ellipse_residual` or `novelty`, in place of those that the run set.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    Shots
        With `theta` and `theta_std` (frames,) in rad, in the result's sign and offset. A shot past the thresholds that
        the result's own run set is `flagged`.

    Examples
    --------
    >>> result = pspr_core.analyze(pspr_core.simulate(images=100).images)
    >>> pspr_core.apply(result, pspr_core.simulate(images=2, contrast=0.3).images).flagged
    array([ True,  True])
    """
    if thresholds:
        result = with_thresholds(result, thresholds)
    decomposition = result.decomposition
    ellipse = result.fitted_ellipse
    if result.verdict == NO_FRINGE or ellipse is None:
        raise PSPRError("This result has no fringe to measure new shots against; use one with an ellipse.")
    if isinstance(stack, np.ndarray) and stack.ndim == 2:
        stack = stack[None]
    images = images_of(stack)
    if not len(images):
        raise PSPRError("There are no shots to measure; give at least one.")
    if images.shape[1:] != decomposition.grid.camera_shape:
        new = dimensions(images.shape[1:])
        old = dimensions(decomposition.grid.camera_shape)
        raise PSPRError(
            f"The new shots have {new} pixels, but the result was made from {old}; give shots of that size."
        )
    with decomposition.passes(stack, progress, new_shots=True) as passes:
        centred = Centred(passes, decomposition.mean.ravel(), gaps=True)
        patterns = decomposition.components.reshape(len(decomposition.components), -1)
        coefficients, squares = centred.times(patterns, "Projecting the shots", progress)
        points = coefficients @ result.plane.weights.T
        theta = shot_phases(corrected_coefficients(points, ellipse))
        # A frame without any value sits exactly on the mean.
        theta[(squares == 0) | decomposition.cleaning.failed(passes.images)] = np.nan
        if result.refinement:
            theta, theta_std = result.refinement.phases(passes, theta, progress)
        else:
            kept = decomposition.kept
            theta_std = np.interp(theta, result.fit.theta[kept], result.theta_std[kept], period=2 * np.pi)
    health = shot_health(result.plane, ellipse, coefficients, squares)
    named = stack if isinstance(stack, Stack) else Stack.numbered(images)
    return Shots(
        names=named.names,
        theta=result.alignment.theta(theta),
        theta_std=theta_std,
        points=points if result.pair[0] < result.pair[1] else points[:, ::-1],
        health=health,
        flagged=result.health.thresholds.exceeded(health) | np.isnan(theta),
        values=named.values,
    )
