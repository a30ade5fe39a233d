"""`pspr compare`"""

from argparse import Namespace

import numpy as np

from pspr_core import PSPRError, Result, compare, load_result
from pspr_core.io import atomic_write
from pspr_core.wording import dimensions

from ..export.answers import comparison_cells
from ..formatting import angle, sentence_case
from .outputs import FIGURES, check_output
from .terminal import say, say_table


def run(flags: Namespace) -> None:
    paths = flags.first, flags.second
    if flags.out is not None:
        check_output(flags.out, (".npz", *FIGURES), paths)
    first, second = map(load_result, paths)
    names = (paths[0].name, paths[1].name) if paths[0].name != paths[1].name else (str(paths[0]), str(paths[1]))
    labels = ["", "Shots", "Map", "Pair", "Method", "Verdict"]
    found = compare(first, second, remove=flags.remove, align=flags.align, names=names)
    if found.difference is not None:
        say(" ".join(filter(None, (found.sentence, found.movement))))
    rows = [
        [sentence_case(name) + (f" ({unit})" if unit else ""), *cells]
        for name, unit, cells in comparison_cells(found)
        if name != "shots"
    ]
    say_table([*zip(labels, _column(names[0], first), _column(names[1], second), strict=True), *rows])
    say(found.remark)
    if found.difference is not None:
        say(
            f"γ differs by {angle(found.rms)} RMS over {np.isfinite(found.difference).sum():,} pixels trusted in both; "
            f"independent noise alone would give {angle(found.expected_rms)}."
        )
    if flags.out is None:
        return
    if flags.out.suffix.lower() in FIGURES:
        from ..export.figures import write_comparison

        write_comparison(found, flags.out)
    elif found.difference is None or found.difference_std is None:
        raise PSPRError(f"There is no difference map for {flags.out}; write a .png to see the two side by side.")
    else:
        with atomic_write(flags.out) as file:
            np.savez(file, difference=found.difference, difference_std=found.difference_std)
    say(f"Wrote {flags.out}.")


def _column(name: str, result: Result) -> list[str]:
    shots = f"{result.decomposition.kept.sum():,}"
    return [
        name,
        shots,
        dimensions(result.gamma.shape),
        result.pair_name,
        result.method,
        result.verdict,
    ]
