"""Checks on where a command will write, made before its long work."""

import codecs
import os
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import h5py

from pspr_core import PSPRError
from pspr_core.io import is_result_file

FIGURES = (".pdf", ".png", ".svg")
_OWN_TABLES = (b"frame,name,theta,theta_std,", b"port,row,column,", b"port,radius,", b"value,shots,", b"tau_shots,")


def check_output(path: Path, suffixes: Sequence[str], inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse a path that has the wrong extension, cannot be written, or holds input."""
    if path.suffix.lower() not in suffixes:
        raise PSPRError(f"{path} has the wrong extension; give a file name that ends in {' or '.join(suffixes)}.")
    try:
        if path.exists():
            _check_replaceable(path, [Path(source) for source in inputs if source and Path(source).exists()])
        if not path.parent.is_dir():
            raise PSPRError(f"There is no folder {path.parent}; create it, or choose another place for {path.name}.")
        tempfile.TemporaryFile(dir=path.parent, prefix=".").close()
    except OSError as error:
        raise PSPRError(f"Cannot write {path} ({str(error.strerror).lower()}); choose another place.") from error


def _check_replaceable(path: Path, inputs: list[Path]) -> None:
    if not path.is_file():
        raise PSPRError(f"{path} is a folder or a device; give the name of a file.")
    if any(path.samefile(source) for source in inputs):
        raise PSPRError(f"{path} is one of the inputs; choose another name for the output.")
    if sys.platform == "win32":  # which replaces no file that another program holds
        try:
            path.open("r+b").close()
        except PermissionError as error:
            raise PSPRError(f"{path} is read-only or open in a program such as Excel; close it there.") from error
    if _is_earlier_output(path):
        return
    if any(Path(os.path.realpath(path)).is_relative_to(source.resolve()) for source in inputs):
        raise PSPRError(f"{path} is in the input folder, and PSPR did not write it; choose another name.")
    # `--out *.h5` would otherwise cost the first shot.
    if h5py.is_hdf5(path):
        raise PSPRError(f"{path} holds data that are no PSPR result; choose another name, or delete it first.")


def _is_earlier_output(path: Path) -> bool:
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                return "verdict.npy" in archive.namelist()
        except zipfile.BadZipFile:
            return False
    with path.open("rb") as file:
        start = file.read(32).removeprefix(codecs.BOM_UTF8)
    return start.startswith(_OWN_TABLES) or is_result_file(path)
