"""The paper's steps 3 to 5 on a pair or a mix, with error bars and a verdict."""

from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from .._blocks.bands import by_bands
from .._blocks.threads import single_threaded_blas
from ..arrays import Array, Floats
from ..choices import Choices
from ..decomposition import Decomposition
from ..errors import PSPRError
from ..fit import UNKNOWN, Fit, bounded_std
from ..method import Ellipse, convention, corrected_coefficients, corrected_components, shot_phases
from ..quality.error_bars import gamma_std, pair_errors
from ..quality.health import calibrate
from ..quality.mix import best_mix
from ..quality.pairs import Ring, assess_plane, suggested_ring
from ..quality.plane import Plane
from ..quality.second_opinion import second_opinion
from ..quality.verdict import NO_FRINGE, Verdict, judge, judge_pair, pair_name, why_refused, without_fringe
from ..result import Result

VERSION = version("pspr")


def paper_result(decomposition: Decomposition, pair: tuple[int, int] | None, mix: Any) -> tuple[Result, str]:
    """Return the result, and why it must be refused if the shots repeat too few phases for an ellipse."""
    choices = replace(decomposition.choices, pair=pair, mix=mix)
    count = len(decomposition.components)
    if choices.pair and max(choices.pair) > count:
        raise PSPRError(f"There is no pc{max(choices.pair)}; these images have the components 1 to {count}.")
    with single_threaded_blas():
        if choices.mix is None:
            choices = replace(choices, pair=choices.pair or suggested_ring(decomposition).pair)
            plane = Plane.of_pair(decomposition, choices.pair)  # type: ignore[arg-type]
        else:
            weights = best_mix(decomposition).weights if choices.mix == "auto" else np.array(choices.mix)
            plane = Plane.of_mix(decomposition, weights)
        ring = assess_plane(plane)
        return _on_ring(plane, choices, ring), why_refused(decomposition, ring) if ring.phases else ""


def _on_ring(plane: Plane, choices: Choices, ring: Ring) -> Result:
    """Steps 4 and 5 on the ring's ellipse, in the default sign and offset."""
    basis, ellipse, errors = plane.basis, ring.ellipse, None
    kept, opinion = basis.kept, second_opinion(plane, ring)
    if ellipse:
        components = basis.patterns(ring.pair)
        default = convention(_fringe(components, ellipse))
        ellipse = ellipse.turned(default.sign, default.offset)
        circle = corrected_coefficients(basis.points(ring.pair), ellipse)
        fringe = _fringe(components, ellipse)
        errors = pair_errors(plane, ring, ellipse, fringe, opinion) if ring.is_ring else None
        fringe[basis.pixel_variance <= 0] = np.nan
        centre = np.tensordot(ellipse.centre.astype(components.dtype), components, 1)
        fit = Fit(
            theta=np.where(kept, shot_phases(circle), np.nan),
            theta_std=np.where(kept, bounded_std(errors.theta_variance) if errors else UNKNOWN, np.nan),
            background=basis.mean + basis.unweighted(centre),
            fringe=basis.unweighted(fringe),
            gamma_std=gamma_std(basis, ring.pair, circle, fringe, errors)
            if errors
            else np.where(np.isnan(fringe), np.nan, centre.dtype.type(UNKNOWN)),
        )
        ellipse = plane.from_basis(ellipse)
    else:
        fit = Fit.empty(len(kept), basis.mean)
    health, budget = calibrate(plane, ellipse, ring.scatter), errors.budget if errors else ()
    if not errors:
        verdict = without_fringe(basis, ring)
    elif fit.trusted.any():
        flagged = health.thresholds.exceeded(health.shots) & kept
        verdict = judge(plane, ring, fit, judge_pair(plane, ring, errors, fit, flagged))
    else:
        name = pair_name(ring.pair, plane.is_mix)
        reason = f"{name} may form a ring, but no pixel's fringe stands out of its noise; bin the pixels."
        verdict, budget = Verdict(NO_FRINGE, [reason]), ()
    if opinion and opinion.advice:
        verdict = Verdict(verdict, [*verdict.reasons[:1], opinion.advice, *verdict.reasons[1:]])
    pair = ring.pair if plane.is_mix else choices.pair or ring.pair
    shear, mix = errors.shear if errors else np.zeros((2, 2)), plane.weights if plane.is_mix else None
    return Result(plane.decomposition, choices, pair, verdict, health, None, budget, VERSION, ellipse, fit, shear, mix)


def _fringe(components: Floats, ellipse: Ellipse) -> Array:
    in_their_precision = Ellipse(ellipse.centre, ellipse.axes.astype(components.dtype))
    return by_bands(partial(corrected_components, ellipse=in_their_precision), components)
