"""`pspr gravity`"""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from pspr_core import GravityFit, PSPRError, Result, analyze, analyze_series, fit_gravity, load_result
from pspr_core.choices import Choices
from pspr_core.io import is_result_file

from ..formatting import angle, with_uncertainty
from .flags import READING, given
from .like import load_with, settings_of
from .terminal import progress_bar, say, say_table

_OPTIONS = ("chirp", "chirp_unit", "pulse_separation_unit", "nearby_g", "phase_offset", "direction", "cycle_time")


def run(flags: Namespace) -> None:
    options = given(flags, _OPTIONS) | {"pulse_separation": flags.separation}
    phases: Any
    if any(map(is_result_file, flags.inputs)):
        results = _saved_results(flags)
        phases = results[0] if len(results) == 1 else analyze_series(results)
        stack = None
    else:
        stack, choices = load_with(settings_of(flags), flags)
        if choices.k_eff is None:  # said before the long work
            raise PSPRError("g needs the effective wave number; give --k-eff in rad/m.")
        with progress_bar() as progress:
            phases = analyze(stack, **vars(choices), scheduler=flags.scheduler, progress=progress)
    with progress_bar() as progress:
        fit = fit_gravity(phases, **options, stack=stack, progress=progress)
    _say_fit(fit)


def _saved_results(flags: Namespace) -> list[Result]:
    if not all(map(is_result_file, flags.inputs)):
        raise PSPRError("The inputs mix result files with others; give only results, or only one run's files.")
    changes = given(flags, vars(Choices()))
    if early := (changes.keys() - set(Choices.LATE)) | given(flags, ["like", *READING]).keys():
        raise PSPRError(f"A finished result cannot take another {min(early).replace('_', ' ')}; give the run's files.")
    return [result.with_choices(replace(result.choices, **changes)) for result in map(load_result, flags.inputs)]


def _say_fit(fit: GravityFit) -> None:
    say(fit.sentence)
    if fit.half_difference is not None and fit.half_difference_std is not None:
        half_difference = with_uncertainty(fit.half_difference, fit.half_difference_std)
        say(f"Half difference of the two directions: {half_difference} m/s²")
    say(
        f"With the wavefront's bias of {with_uncertainty(fit.bias, fit.bias_std)} m/s², "
        f"a detector without pixels reads {with_uncertainty(fit.g_with_bias, fit.g_std)} m/s²."
    )
    if fit.sensitivity is not None:
        say(f"Sensitivity: {fit.sensitivity:.2g} m/s²/√Hz at the best T, with a shot every {fit.cycle_time:.3g} s")
    rows = [["T", "k", "Shots", "Contrast", "Phase noise", "Bias", "m/s²/√Hz"]]
    rows += [
        [
            f"{1e3 * fringe.pulse_separation:g} ms",
            "+" if fringe.direction > 0 else "−",
            f"{len(fringe.phase):,}",
            with_uncertainty(fringe.contrast, fringe.contrast_std),
            angle(fringe.phase_noise),
            f"{1e3 * fringe.bias:.0f} mrad",
            "–" if fringe.sensitivity is None else f"{fringe.sensitivity:.2g}",
        ]
        for fringe in fit.fringes
    ]
    say_table(rows)
    for finding in fit.findings:
        say(f"{finding.level.capitalize()}: {finding}")
