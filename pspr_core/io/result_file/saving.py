"""Saving a result, and opening it again."""

import os
from pathlib import Path

from ...errors import PSPRError
from ...result import Result
from ...types import Floats
from ..atomic import atomic_write
from . import container, schema
from .migrations import FORMAT_VERSION, migrated
from .plausibility import plausible


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result file, atomically."""
    with atomic_write(path) as file:
        container.write(file, *_file_content(result))


def result_file_bytes(result: Result) -> int:
    """Return the size that the result's file would have."""
    return container.stored_bytes(*_file_content(result))


def _file_content(result: Result) -> tuple[dict[str, object], dict[str, Floats], container.Group]:
    """Return the file's root attributes, the datasets at its root, and the tree under /analysis."""
    attributes: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "software": f"PSPR {result.version}",
        "pair": result.pair,
        "method": result.method,
        "verdict": str(result.verdict),
        "reasons": "\n".join(result.verdict.reasons),
    }
    return attributes, {name: getattr(result, name) for name in schema.ANSWERS}, schema.ANALYSIS.write(result)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file that `Result.save` wrote, in this or any earlier version.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Result
        As it was saved, with the same numbers. A result file holds no raw images.

    Examples
    --------
    >>> pspr_core.analyze(pspr_core.simulate(images=50).images).save("run.h5")
    >>> pspr_core.load_result("run.h5").theta.shape
    (50,)
    """
    path = Path(path)
    if not path.is_file():
        raise PSPRError(f"There is no file {path.name}; check the path.")
    if not container.is_result_file(path):
        raise PSPRError(f"{path.name} is not a whole PSPR result file; export it again, or make one with `pspr run`.")
    try:
        if (version := container.read_version(path)) > FORMAT_VERSION:
            raise PSPRError(f"{path.name} was written by a newer PSPR; upgrade to open it.")
        result = Result(**plausible(path.name, schema.ANALYSIS.read(migrated(container.read_analysis(path), version))))
        _check_shapes(result)
    except PSPRError:
        raise
    except Exception as error:  # a damaged file fails in as many ways as it has bytes
        raise PSPRError(f"{path.name} is damaged; export it again, or make it anew with `pspr run`.") from error
    return result


def _check_shapes(result: Result) -> None:
    """Raise `ValueError` unless every series has one value for each shot, and every map has the grid's shape."""
    decomposition = result.decomposition
    fit = result.fit
    per_shot = [result.theta, result.theta_std, result.flagged, decomposition.kept, result.points]
    maps = [fit.fringe, fit.gamma_std, fit.background, decomposition.mean, decomposition.pixel_variance]
    if decomposition.weights is not None:
        maps.append(decomposition.weights)
    if {len(values) for values in [*per_shot, *decomposition.values.values()]} != {len(decomposition.names)}:
        raise ValueError("shots")
    if {values.shape for values in [*maps, *decomposition.components]} != {decomposition.grid.shape}:
        raise ValueError("maps")
