"""Finds the styles, scripts and templates that ship in `static/`."""

from functools import cache
from importlib.resources import files
from pathlib import Path


def asset_path(name: str) -> Path:
    return Path(str(files("pspr_static") / name))


@cache
def asset_text(name: str) -> str:
    return asset_path(name).read_text(encoding="utf-8")
