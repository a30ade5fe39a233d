"""`pspr wavefront`"""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

from pspr_core import PSPRError, Result, ZernikeFit, load_result
from pspr_core.physics import bias_curve
from pspr_core.result import has_fringe

from ..export import answers, tables
from ..export.wavefront_table import term_chart, zernike_fits
from ..formatting import phase_unit, significant
from .flags import ZERNIKE, given
from .outputs import check_output
from .terminal import say, say_table


def run(flags: Namespace) -> None:
    wanted = [
        (flags.terms, ".csv", tables.write_terms),
        (flags.bias, ".csv", tables.write_bias),
        (flags.maps, ".npz", tables.write_maps),
    ]
    outputs = [output for output in wanted if output[0] is not None]
    for path, suffix, _ in outputs:
        check_output(path, (suffix,), [flags.result])
    result = result_as_flagged(flags)
    if not has_fringe(result):
        raise PSPRError("This result has no fringe, and so no wavefront; use one whose pair forms an ellipse.")
    fits = zernike_fits(result)
    chart, (unit, scale) = term_chart(fits, flags.waves), phase_unit(flags.waves)
    say(f"Verdict: {result.verdict}")
    say_answers(result, fits, flags.waves)
    say_table(
        [
            [f"Term, in {unit} RMS", "Noll", "ANSI", *(f"Port {fit.number}" for fit in fits)],
            *([f"  {row.name}", str(row.noll), str(row.ansi), *row.texts] for row in chart.rows),
            ["  left after the fit", "", "", *(significant(scale * fit.residual_rms, 2) for fit in fits)],
            ["  noise alone", "", "", *(significant(scale * fit.noise_rms, 2) for fit in fits)],
        ]
    )
    for path, _, write in outputs:
        write(result, path)
        say(f"Wrote {path}.")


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
