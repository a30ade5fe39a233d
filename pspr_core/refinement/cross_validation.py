"""Cross-validation: each shot is fitted against maps that were made without it, and so hold none of its noise."""

from dataclasses import dataclass, replace

import numpy as np

from .._engine.passes import Passes
from ..alignment import angle_difference
from ..types import Flags, Floats, Progress
from .circle import CircleLikelihood
from .maps import denoised, with_updated_maps
from .model import ImageModel
from .priors import ScanPrior
from .settling import Settled, settle
from .shots import stepped
from .solver import Solution
from .sums import PixelSums, pixel_sums
from .terms import THETA

_FOLDS = 8
_MOST_ROUNDS = 3
_LINEAR_STD = 0.08  # rad; if nine shots in ten know θ this well, a least-squares ellipse has no bias
_LINEAR_STEP = 1.0  # error bars; the last step is taken without a further look at the images


@dataclass(frozen=True, eq=False)
class Validated:
    """The cross-validated fit.

    `shots` is (frames, terms). `circle` is the kept shots' likelihood, and `pixels` the sums at `shots`.
    """

    shots: Floats
    settled: Settled
    circle: CircleLikelihood
    pixels: PixelSums


def cross_validate(
    passes: Passes, solution: Solution, kept: Flags, scan: Floats | None, progress: Progress
) -> Validated:
    """Fit each eighth of the shots against the maps of the others, and choose each θ round the whole circle."""
    model = solution.model
    shots = solution.shots.copy()
    folds = _folds(solution.shots[:, THETA], kept)
    for _ in range(_MOST_ROUNDS):
        parts = [pixel_sums(passes, model, shots, fold, "Cross-validating", progress) for fold in folds]
        groups = [(_model_without_fold(model, parts, index), fold) for index, fold in enumerate(folds)]
        before = shots[kept, THETA]
        prior = ScanPrior.of(before, None if scan is None else scan[kept])
        settled = settle(passes, groups, shots, solution.trend, solution.priors, prior, _LINEAR_STEP, progress)
        circle = settled.equations.circle
        is_linear = np.quantile(circle.variance(circle.likeliest()), 0.9) < _LINEAR_STD**2
        if not is_linear:
            circle = circle.on_fitted_ellipse()
        theta = circle.likeliest()
        step = settled.equations.step_with_theta_change(theta - circle.theta, model.pixel)
        shots[kept] = stepped(settled.equations.shots, step) * solution.priors.fitted
        # The maps can take up the terms' means, so those would creep from round to round.
        shots[kept, THETA + 1 :] -= np.mean(shots[kept] - solution.shots[kept], axis=0)[THETA + 1 :]
        if is_linear or np.all(angle_difference(theta, before) ** 2 < circle.variance(theta)):
            break
    pixels = pixel_sums(passes, model, shots, kept, "Refining the maps", progress)
    return Validated(shots=shots, settled=settled, circle=replace(circle, theta=theta), pixels=pixels)


def _folds(theta: Floats, kept: Flags) -> list[Flags]:
    """Return each fold's mask of frames. They are dealt out in the order of θ, so that each spans the circle."""
    order = np.flatnonzero(kept)[np.argsort(theta[kept] % (2 * np.pi))]
    return [np.isin(np.arange(len(kept)), order[first::_FOLDS]) for first in range(min(_FOLDS, len(order)))]


def _model_without_fold(model: ImageModel, parts: list[PixelSums], index: int) -> ImageModel:
    """Return the model with the denoised maps that all folds but one give."""
    others = PixelSums.total(parts[:index] + parts[index + 1 :])
    return denoised(with_updated_maps(model, others), others)
