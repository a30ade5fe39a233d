"""`pspr simulate`"""

from argparse import Namespace
from collections.abc import Mapping
from inspect import signature
from typing import Any

import numpy as np

from pspr_core import PSPRError, simulate
from pspr_core.io import atomic_write
from pspr_core.simulation import EXAMPLES
from pspr_core.wording import counted, dimensions

from ..chirp_example import CHIRP_EXAMPLE, simulate_any
from .flags import given
from .outputs import check_output
from .terminal import progress_bar, say


def run(flags: Namespace) -> None:
    names = (*EXAMPLES, CHIRP_EXAMPLE)
    if flags.example is not None and flags.example not in names:
        raise PSPRError(f"There is no example {flags.example!r}; choose one of {', '.join(names)}.")
    check_output(flags.out, (".npz",))
    example: Mapping[str, Any] = (
        {"example": CHIRP_EXAMPLE} if flags.example == CHIRP_EXAMPLE else EXAMPLES.get(flags.example, {})
    )
    keywords = {**example, **given(flags, signature(simulate).parameters)}
    if flags.disturbances:
        keywords["disturbances"] = {**example.get("disturbances", {}), **dict(flags.disturbances)}
    with progress_bar() as progress:
        made = simulate_any(keywords, progress)
    with atomic_write(flags.out) as file:
        truth = {"true_theta": made.theta, "true_gamma": made.gamma, "density": made.density}
        arrays: Mapping[str, Any] = made.raw or {"images": made.images, **made.stack.values}
        np.savez(file, allow_pickle=False, **arrays, **truth)
    say(f"Wrote {counted(len(made.images), 'simulated shot')} of {dimensions(made.gamma.shape)} pixels to {flags.out}.")
    if made.raw:
        say("They are triples of atoms, probe and dark; read them with --absorption.")
