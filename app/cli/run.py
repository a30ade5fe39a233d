"""`pspr run`"""

from argparse import Namespace
from contextlib import suppress

import numpy as np

from pspr_core import (
    Preview,
    PSPRError,
    Result,
    Stack,
    Wavefront,
    analyze,
    compare_boxes,
    fit_wavefronts,
    fit_zernike,
    preview,
    theta_signal,
)
from pspr_core.findings import NO_FRINGE
from pspr_core.physics import port_boxes, suggested_split
from pspr_core.wording import counted, dimensions, listing

from ..details.summaries import outliers, scan_rms, stray_level
from ..export.answers import port_doubts, signal_answer
from ..export.budget_table import budget_advice, budget_rows
from ..export.recipe import quoted
from ..export.tables import write_allan, write_maps, write_result_shots
from ..formatting import angle
from .like import load_with, say_carried, settings_of
from .outputs import check_output
from .terminal import progress_bar, say, say_table
from .wavefront import say_answers


def run(flags: Namespace) -> None:
    settings = settings_of(flags)
    if flags.preview:
        with progress_bar() as progress:
            seen = preview(flags.inputs, **settings.options, progress=progress)
        say_carried(settings, flags)
        _say_preview(seen)
        return
    stack: Stack  # loaded once the outputs are checked
    outputs = [
        (path, suffixes, write)
        for path, suffixes, write in [
            (flags.out, (".h5", ".hdf5"), Result.save),
            (flags.csv, (".csv",), lambda result, path: write_result_shots(result, path, stack)),
            (flags.maps, (".npz",), write_maps),
            (flags.allan, (".csv",), write_allan),
        ]
        if path is not None
    ]
    for path, suffixes, _ in outputs:
        check_output(path, suffixes, [*flags.inputs, flags.like, *map(settings.options.get, ("dark", "table"))])
    stack, choices = load_with(settings, flags)
    with progress_bar() as progress:
        result = analyze(stack, **vars(choices), scheduler=flags.scheduler, progress=progress)
    if choices.ports:
        port_boxes(result)  # refuses a box outside the region before it is saved
    fits = fit_zernike(result)  # likewise an aperture
    if flags.allan:
        theta_signal(result)  # and a θ that cannot be followed
    for path, _, write in outputs:
        write(result, path)
    _say_result(result, suggested=not isinstance(choices.mix, tuple) and flags.pair is None)
    _say_budget(result)
    _say_boxes(result, stack)
    _say_wavefronts(result)
    say_answers(result, fits, flags.waves)
    caution = " There is no fringe, so do not use the phases." if result.verdict == NO_FRINGE else ""
    written = ", ".join(str(path) for path, _, _ in outputs)
    say((f"Wrote {written}." if outputs else "Nothing was saved; add --out RESULT.h5 to keep the result.") + caution)


def _say_preview(seen: Preview) -> None:
    say(f"{counted(seen.shots, 'shot')} of {dimensions(seen.frame_shape)} pixels, {seen.dtype}, from {seen.format}")
    if seen.dataset:
        others = [name for name in seen.datasets if name != seen.dataset]
        say(f"Dataset: {seen.dataset}" + (f" (--dataset can also be {listing(others)})" if others else ""))
    if seen.frame_axis is not None:
        say(f"Frame axis: {seen.frame_axis} of {dimensions(seen.array_shape)}")
    for group, role in zip(seen.groups, seen.roles, strict=False):
        say(f"Role of {group}: {role}")
    for table in seen.tables:
        say(f"Could be passed as --table: {table}")
    if seen.skipped:
        say(f"Skipped {listing(list(seen.skipped), 20)}.")
    for note in seen.notes:
        say(f"Note: {note}")
    if seen.question:
        say(f"Note: {seen.question.worded_for('command')}")


def _say_result(result: Result, suggested: bool) -> None:
    found, health = result.decomposition, result.health
    left_out = f", {np.sum(~found.kept)} left out" if not found.kept.all() else ""
    analysed = f", analysed as {dimensions(found.grid.shape)}" if found.grid.shape != found.grid.camera_shape else ""
    say(f"{counted(len(found.kept), 'shot')} of {dimensions(found.grid.camera_shape)} pixels{analysed}{left_out}")
    for note in found.notes:
        say(f"Note: {note}")
    say(f"Pair: {result.pair_name} ({'suggested' if suggested else 'chosen'}), method: {result.method}")
    say(f"Verdict: {result.verdict}")
    for reason in result.verdict.reasons:
        say(f"  {reason}")
    explained = f"Health: the pair explains {health.explained_variance:.1%} of the variance"
    if result.verdict == NO_FRINGE:
        say(explained)
        return
    say(f"{explained}, and the shots lie {health.ellipse_scatter:.2%} RMS off the ellipse")
    if flagged := [str(frame) for frame in outliers(result)]:
        say(f"Flagged frames (--exclude leaves them out): {listing(flagged, 20)}")
    if not result.choices.offset and not found.source.options.get("absorption") and (level := stray_level(result)):
        say(f"A background of {level:.4g} lowers the contrast; if it is the camera's, --offset auto subtracts it.")
    say(f"Trusted pixels of γ: {np.sum(~result.mask):,}")
    if result.theta_minus_scan is not None:
        say(f"θ minus the scan: {angle(scan_rms(result))} RMS")
        with suppress(PSPRError):  # θ does not follow the scan, and the verdict has said so
            say(f"  {signal_answer(result, theta_signal(result))}")
    if split := suggested_split(result):
        words = [
            f"--{name} {quoted(str(value))}" for name, value in (("by", split.by), ("every", split.every)) if value
        ]
        say(f"To split the run, give the same input to `pspr series {' '.join(words)}`.")


def _say_budget(result: Result) -> None:
    if rows := budget_rows(result):
        say_table([["What limits θ", "RMS size", "Cost"], *([f"  {row.name}", row.size, row.cost] for row in rows)])
        say(f"  {budget_advice(result)}")


def _say_boxes(result: Result, stack: Stack) -> None:
    # Without a fringe or a scan there is nothing to compare, and the verdict has said why.
    if result.verdict != NO_FRINGE or result.scan is not None:
        with suppress(PSPRError):
            with progress_bar() as progress:
                both = compare_boxes(result, stack, progress=progress)
            say(both.sentence)


def _say_wavefronts(result: Result) -> None:
    if not (ports := fit_wavefronts(result)):
        return
    rows = [
        ["Wavefront", "", *(f"Port {port.number}" for port in ports)],
        ["", "", *("rows {}:{}, columns {}:{}".format(*port.box) for port in ports)],
    ]
    for term in ports[0].terms:
        values = (f"{port.terms[term]: .{_digits(port, term)}g} ± {port.terms_std[term]:.2g}" for port in ports)
        rows.append([f"  {term}", ports[0].unit(term), *values])
    rows.append(["  RMS", "rad", *(f"{port.rms: .3g}, {port.residual_rms:.3g} after the fit" for port in ports)])
    say_table(rows)
    for doubt in port_doubts(ports):
        say(f"  {doubt}")


def _digits(port: Wavefront, term: str) -> int:
    """No more than the error bar leaves meaningful."""
    ratio = abs(port.terms[term]) / max(port.terms_std[term], 1e-300)
    return int(np.clip(np.log10(max(ratio, 1)) + 2, 2, 4))
