"""`pspr simulate`"""

from argparse import Namespace
from inspect import signature

import numpy as np

from pspr_core import PSPRError, simulate
from pspr_core.io import atomic_write
from pspr_core.simulation import EXAMPLES
from pspr_core.wording import counted, dimensions

from .flags import given
from .outputs import check_output
from .terminal import progress_bar, say


def run(flags: Namespace) -> None:
    if flags.example is not None and flags.example not in EXAMPLES:
        raise PSPRError(f"There is no example {flags.example!r}; choose one of {', '.join(EXAMPLES)}.")
    check_output(flags.out, (".npz",))
    example = EXAMPLES.get(flags.example, {})
    keywords = {**example, **given(flags, signature(simulate).parameters)}
    keywords["disturbances"] = {**example.get("disturbances", {}), **dict(flags.disturbances or ())}
    with progress_bar() as progress:
        made = simulate(**keywords, progress=progress)
    with atomic_write(flags.out) as file:
        truth = {"true_theta": made.theta, "true_gamma": made.gamma, "density": made.density}
        np.savez(file, allow_pickle=False, **(made.raw or {"images": made.images}), **truth)
    say(f"Wrote {counted(len(made.images), 'simulated shot')} of {dimensions(made.gamma.shape)} pixels to {flags.out}.")
    if made.raw:
        say("They are triples of atoms, probe and dark; read them with --absorption.")
