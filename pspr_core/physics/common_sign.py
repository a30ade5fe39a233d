"""One sign for the results of a series. Images leave each result's sign open, so it takes more than images."""

from collections.abc import Sequence

import numpy as np

from ..findings import Finding
from ..quality.messages import finding
from ..result import Result
from ..types import Array, Floats
from .comparison import compare
from .zernike import ZernikeFit

_FEWEST_NEIGHBOURS = 15
_STEADY_STEP, _RANDOM_STEP = 0.8, 0.5  # resultants of θ's step between neighbouring shots, for the two signs
_CLEAR_MARGIN = 5  # ln of the odds by which the best signs must beat the next


def signs_from_theta(results: Sequence[Result], frames: Sequence[Array]) -> list[int] | None:
    """For interleaved shots whose θ moves steadily through the run: the signs that keep it so. Else None."""
    signs = [1]
    for result, own in zip(results[1:], frames[1:], strict=True):
        before = np.maximum(np.searchsorted(frames[0], own) - 1, 0)
        close = np.abs(own - frames[0][before]) <= len(results)
        theta, reference = result.theta[close], results[0].theta[before[close]]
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
    """The signs with which most Zernike terms stay as they are or follow a line, and a finding that says so.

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
    # Turn over one result, or all from one on, for as long as that helps.
    places = np.arange(count)
    moves = [np.where(turned, -1, 1) for index in places for turned in (places == index, places >= index)]
    moves = [move for move in moves if np.ptp(move)]
    while True:
        costs = [cost(signs * move) for move in moves]
        if (margin := min(costs) - cost(signs)) >= 0:
            break
        signs = signs * moves[int(np.argmin(costs))]
    return (signs * signs[0]).tolist(), finding("sign_from_gamma" if margin > _CLEAR_MARGIN else "sign_guessed")


def _description_length(values: Floats, stds: Floats, settings: Floats) -> float:
    """−ln of how plausible the terms (results, terms) are, if each is a constant, a line or anything, give or take.

    Each free parameter costs the log of the term's size over its error bar, and each miss the log of its own size.
    """
    count, noise = len(values), np.sqrt(np.mean(stds**2, axis=0))
    parameter = np.log1p(np.mean(values**2, axis=0) / noise**2) / 2
    lengths = []
    for parameters in range(1, min(count, 3)):
        design = np.vander((settings - settings.mean()) / (np.ptp(settings) or 1), parameters)
        misses = np.sum((values - design @ np.linalg.lstsq(design, values)[0]) ** 2, axis=0)
        freedom = count - parameters
        lengths.append(parameters * parameter + freedom / 2 * np.log1p(misses / noise**2 / freedom))
    return float(np.min(lengths, axis=0).sum())
