"""`pspr wavefront`"""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from pspr_core import Progress, PSPRError, Result, Stack, ZernikeFit, load, load_result, measure_bump
from pspr_core.physics import bias_curve
from pspr_core.result import has_fringe

from ..export import answers, tables
from ..export.wavefront_table import term_chart, zernike_fits
from ..formatting import phase_unit, significant, with_uncertainty
from .flags import ZERNIKE, given
from .outputs import check_output
from .terminal import progress_bar, say, say_table


def run(flags: Namespace) -> None:
    wanted = [
        (flags.terms, ".csv", tables.write_terms),
        (flags.bias, ".csv", tables.write_bias),
        (flags.maps, ".npz", tables.write_maps),
    ]
    outputs = [output for output in wanted if output[0] is not None]
    for path, suffix, _ in outputs:
        check_output(path, (suffix,), [flags.result])
    if flags.images and not flags.bump:
        raise PSPRError("--images is for checking a bump; add --bump, or drop it.")
    result = result_as_flagged(flags)
    if not has_fringe(result):
        raise PSPRError("This result has no fringe, and so no wavefront; use one whose pair forms an ellipse.")
    if flags.bump:
        _say_bump(result, flags)
    else:
        _say_terms(result, flags.waves)
    for path, _, write in outputs:
        write(result, path)
        say(f"Wrote {path}.")


def _say_terms(result: Result, in_waves: bool) -> None:
    fits = zernike_fits(result)
    chart = term_chart(fits, in_waves)
    unit, scale = phase_unit(in_waves)
    say(f"Verdict: {result.verdict}")
    say_answers(result, fits, in_waves)
    say_table(
        [
            [f"Term, in {unit} RMS", "Noll", "ANSI", *(f"Port {fit.number}" for fit in fits)],
            *([f"  {row.name}", str(row.noll), str(row.ansi), *row.texts] for row in chart.rows),
            ["  left after the fit", "", "", *(significant(scale * fit.residual_rms, 2) for fit in fits)],
            ["  noise alone", "", "", *(significant(scale * fit.noise_rms, 2) for fit in fits)],
        ]
    )


def _say_bump(result: Result, flags: Namespace) -> None:
    with progress_bar() as progress:
        bump = measure_bump(result, tuple(flags.bump), _images(result, flags, progress), progress=progress)
    say(f"Verdict: {result.verdict}")
    say(bump.sentence)
    checks = ([f"  {name}", with_uncertainty(1e3 * height, 1e3 * std)] for name, (height, std) in bump.checks.items())
    say_table([[f"At a width of {significant(bump.width, 2)} px RMS", "Height (mrad)"], *checks])
    for doubt in bump.doubts:
        say(doubt)


def _images(result: Result, flags: Namespace, progress: Progress) -> Stack | None:
    """Return the run's images: those named, or else the result's own files if they are still there and unchanged."""
    source = result.decomposition.source
    if flags.images:
        return load(flags.images, **source.options, progress=progress)
    with suppress(PSPRError):
        if source.paths and (stack := load(source.paths, **source.options, progress=progress)).source.same_reading(
            source
        ):
            return stack
    say("The run's files were not found unchanged; name them with --images.")
    return None


def result_as_flagged(flags: Namespace) -> Result:
    """The saved result, under the command line's choices for the Zernike terms."""
    result, changes = load_result(flags.result), given(flags, ZERNIKE)
    return result.with_choices(replace(result.choices, **changes)) if changes else result


def say_answers(result: Result, fits: Sequence[ZernikeFit], in_waves: bool) -> None:
    for fit in fits:
        row, column, radius = fit.aperture
        say(f"Port {fit.number}, to order {fit.order} within {radius:g} px of row {row:g}, column {column:g}")
        for sentence in (answers.aberration_answer(fit, in_waves), answers.bias_answer(bias_curve(result, fit))):
            say(f"  {sentence}")
    for caution in filter(None, [*answers.port_doubts(fits), answers.sign_caution(result)] if fits else []):
        say(f"  {caution}")
