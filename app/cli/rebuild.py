"""`pspr rebuild`"""

from argparse import Namespace

import numpy as np

from pspr_core import PSPRError, compression, load_result
from pspr_core.findings import NO_FRINGE
from pspr_core.io import atomic_write
from pspr_core.wording import counted, dimensions

from .outputs import check_output
from .terminal import progress_bar, say


def run(flags: Namespace) -> None:
    result = load_result(flags.result)
    kept = result.decomposition.kept
    frames = flags.frames or range(len(kept))
    if result.verdict == NO_FRINGE:
        raise PSPRError(f"{flags.result.name} has no fringe to rebuild frames from; use a result with an ellipse.")
    if wrong := [frame for frame in frames if not 0 <= frame < len(kept)]:
        raise PSPRError(f"There is no frame {wrong[0]}; choose from 0 to {len(kept) - 1}.")
    if flags.out is not None:
        # A lossy copy must never take the place of the originals.
        check_output(flags.out, (".npy",), [flags.result, *result.decomposition.source.paths])
    elif flags.frames:
        raise PSPRError("There is nowhere to write these frames; add --out FRAMES.npy.")
    found = compression(result)
    say(f"Compression: {found.ratio:,.1f}× for the result file, {found.model_ratio:,.1f}× for the model alone")
    say(f"Residual: {found.residual:.3g} RMS in the images' unit, where pixel noise is {found.noise:.3g}")
    if flags.out is None:
        return
    shape = result.gamma.shape
    with progress_bar() as progress, atomic_write(flags.out) as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (len(frames), *shape)}
        np.lib.format.write_array_header_1_0(file, header)
        for done, frame in enumerate(frames):
            progress("Rebuilding frames", done / len(frames))
            file.write((result.rebuild(frame) if kept[frame] else np.full(shape, np.nan)).astype("<f4").tobytes())
    gaps = "" if kept[frames].all() else " Frames that were left out are NaN."
    say(f"Wrote {counted(len(frames), 'rebuilt frame')} of {dimensions(shape)} pixels to {flags.out}.{gaps}")
