"""One sign for all results of a series. Images alone leave each result's sign open."""

from collections.abc import Sequence

import numpy as np

from ..findings import Finding
from ..quality.messages import finding
from ..result import Result
from ..types import Array, Floats
from .comparison import compare
from .zernike import ZernikeFit

_FEWEST_NEIGHBOURS = 15  # pairs of neighbouring shots that are needed to take the sign from θ
_STEADY_STEP = 0.8  # the least mean resultant length of θ's step between neighbouring shots, with the right sign
_RANDOM_STEP = 0.5  # the largest such length with the wrong sign
_CLEAR_MARGIN = 5  # ln of the odds by which the best signs must beat the next best, or else they are a guess
_MOST_TREND_PARAMETERS = 2  # a term's simple trend against the setting is a constant or a line


def signs_from_theta(results: Sequence[Result], frames: Sequence[Array]) -> list[int] | None:
    """Return a sign (±1) for each result with which θ runs on steadily through interleaved shots, or else None."""
    signs = [1]
    for result, own_frames in zip(results[1:], frames[1:], strict=True):
        before = np.maximum(np.searchsorted(frames[0], own_frames) - 1, 0)
        close = np.abs(own_frames - frames[0][before]) <= len(results)
        theta = result.theta[close]
        reference = results[0].theta[before[close]]
        if np.isfinite(theta + reference).sum() < _FEWEST_NEIGHBOURS:
            return None
        same, opposite = (abs(np.nanmean(np.exp(1j * (sign * theta - reference)))) for sign in (1, -1))
        if max(same, opposite) < _STEADY_STEP or min(same, opposite) > _RANDOM_STEP:
            return None
        signs.append(1 if same > opposite else -1)
    return signs


def signs_from_gamma(
    results: Sequence[Result], fits: Sequence[Sequence[ZernikeFit | None]], settings: Floats
) -> tuple[list[int], Finding]:
    """Return the signs (±1) with which most Zernike terms are constant or linear, and a finding on how sure they are.

    Matching whole maps would not do: a tilt that changes sign would flip all the terms that did not.
    """
    ports = [port for port in zip(*fits, strict=True) if all(port)]
    if not ports:
        return [compare(results[0], result).alignment.sign for result in results], finding("sign_guessed")
    values, stds = (
        np.hstack([[list(getattr(fit, name).values())[1:] for fit in port] for port in ports])
        for name in ("coefficients", "coefficients_std")
    )

    def cost(signs: Array) -> float:
        return _description_length(signs[:, None] * values, stds, settings)

    count = len(results)
    signs = np.ones(count, int)
    for index in range(1, count):  # each against the one before, for a start
        both = slice(index - 1, index + 1)
        same, opposite = (
            _description_length(values[both] * [[1], [sign]], stds[both], settings[both]) for sign in (1, -1)
        )
        signs[index] = signs[index - 1] * (1 if same <= opposite else -1)
    # Greedy search: flip one result, or all from one on, for as long as that lowers the cost.
    indices = np.arange(count)
    moves = [np.where(flipped, -1, 1) for index in indices for flipped in (indices == index, indices >= index)]
    moves = [move for move in moves if np.ptp(move)]
    while True:
        costs = [cost(signs * move) for move in moves]
        if (margin := min(costs) - cost(signs)) >= 0:
            break
        signs = signs * moves[int(np.argmin(costs))]
    return (signs * signs[0]).tolist(), finding("sign_from_gamma" if margin > _CLEAR_MARGIN else "sign_guessed")


def _description_length(values: Floats, stds: Floats, settings: Floats) -> float:
    """Return the description length (−ln probability) of terms (results, terms) that are each a constant or a line.

    Each free parameter costs the log of the term's size over its error bar, and each residual the log of its size.
    """
    count = len(values)
    noise = np.sqrt(np.mean(stds**2, axis=0))
    parameter_cost = np.log1p(np.mean(values**2, axis=0) / noise**2) / 2
    lengths = []
    for parameters in range(1, min(count, _MOST_TREND_PARAMETERS + 1)):
        design = np.vander((settings - settings.mean()) / (np.ptp(settings) or 1), parameters)
        squared_residuals = np.sum((values - design @ np.linalg.lstsq(design, values)[0]) ** 2, axis=0)
        freedom = count - parameters
        lengths.append(parameters * parameter_cost + freedom / 2 * np.log1p(squared_residuals / noise**2 / freedom))
    return float(np.min(lengths, axis=0).sum())
