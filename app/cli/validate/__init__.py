"""`pspr validate`"""

from argparse import Namespace
from collections.abc import Mapping

from pspr_core import PSPRError
from pspr_core.simulation import PATTERNS

from ..outputs import check_output
from ..terminal import progress_bar, say, say_table
from . import scaling_laws
from .scaling_laws import PAPER_A, PAPER_B, REFINED_A, REFINED_B, SCANS, TOLERANCE, Errors, Estimate, Point

_OFF = " OFF"
_Table = list[list[str]]


def run(flags: Namespace) -> int:
    if flags.plots is not None:
        try:
            flags.plots.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PSPRError(f"Cannot make the folder {flags.plots}; choose another place for the plots.") from error
        check_output(flags.plots / "scaling-atoms.png", (".png",))
    say("All images are simulated.")
    off = _show("Without noise, largest error in rad:", _noise_free())
    with progress_bar() as progress:
        found = scaling_laws.measure(scaling_laws.QUICK if flags.quick else scaling_laws.FULL, progress)
    # A figure from few runs may also stray by three of its standard deviations.
    slack = 3 if flags.quick else 0
    off += _show("Shot noise, N = 10^5 atoms, n = 1000 images, C = 1; paper's method:", _paper(found, slack))
    off += _show("The same, refined:", _refined(found, slack))
    off += _show("Scaling: a = C·√N·max std(θ) and b = C·√(Ī·n)·std(γ) must keep the paper's values:", _scaling(found))
    say()
    if flags.plots is not None:
        from .figures import write_plots

        write_plots(found, flags.plots)
        say(f"Wrote the plots to {flags.plots}.")
    say(f"Failed: {off} of the figures are marked OFF." if off else "Passed: every figure is within its bounds.")
    return 1 if off else 0


def _show(heading: str, table: _Table) -> int:
    """Print a table, and count the figures that are off."""
    say()
    say(heading)
    say_table(table)
    return sum(cell.endswith(_OFF) for row in table for cell in row)


def _near(figure: Estimate, target: float, slack: float) -> str:
    return f"{figure}{'' if abs(figure.value - target) <= TOLERANCE * target + slack * figure.std else _OFF}"


def _below(figure: Estimate, most: float, slack: float) -> str:
    return f"{figure}{'' if figure.value <= most + slack * figure.std else _OFF}"


def _noise_free() -> _Table:
    table, bounds = [["pattern", "θ", "at most", "γ", "at most"]], (scaling_laws.EXACT_THETA, scaling_laws.EXACT_GAMMA)
    for pattern in PATTERNS:
        table.append([pattern])
        for error, most in zip(scaling_laws.noise_free(pattern), bounds, strict=True):
            table[-1] += [f"{error:.1e}{'' if error <= most else _OFF}", f"{most:g}"]
    return table


def _paper(found: Mapping[Point, Errors], slack: float) -> _Table:
    table = [["pattern", "a", "paper", "RMS a", "b", "paper", "limit", "runs"]]
    for pattern, published in PAPER_A.items():
        errors = found[point := Point(pattern)]
        a = [_near(errors.a, published, slack), f"{published:.2f}", str(errors.rms_a)]
        b = [_near(errors.b, PAPER_B, slack), f"{PAPER_B:.2f}"]
        table.append([pattern, *a, *b, f"{point.limit:.2f}", str(len(errors.theta))])
    return table


def _refined(found: Mapping[Point, Errors], slack: float) -> _Table:
    table = [["pattern", "RMS a", "at most", "b", "at most", "limit", "runs"]]
    for pattern in PATTERNS:
        errors = found[point := Point(pattern, method="refined")]
        a = [_below(errors.rms_a, REFINED_A, slack), f"{REFINED_A:.2f}"]
        b = [_below(errors.b, REFINED_B, slack), f"{REFINED_B:.2f}"]
        table.append([pattern, *a, *b, f"{point.limit:.2f}", str(len(errors.theta))])
    return table


def _scaling(found: Mapping[Point, Errors]) -> _Table:
    table = [["", *(f"{figure}, {pattern}" for figure in "ab" for pattern in PATTERNS), "limit"]]
    for name in SCANS:
        for points in zip(*(scaling_laws.scanned(pattern, name) for pattern in PATTERNS), strict=True):
            if (value := getattr(points[0], name)) in SCANS[name]:
                a = [_near(found[point].a, PAPER_A[point.pattern], 3) for point in points]
                b = [_near(found[point].b, PAPER_B, 3) for point in points]
                table.append([f"{name} {value:,.7g}", *a, *b, f"{points[0].limit:.2f}"])
    return table
