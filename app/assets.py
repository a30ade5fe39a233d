"""Finds the styles, scripts and templates that ship in `static/`."""

from functools import cache
from importlib.resources import files
from pathlib import Path


def asset_path(name: str) -> Path:
    return Path(str(files("pspr_static") / name))


@cache
def joined_assets(pattern: str) -> str:
    """Return the text of all files that match a pattern, such as "page/*/layout.css"."""
    return "\n".join(path.read_text(encoding="utf-8") for path in sorted(asset_path("").glob(pattern)))


@cache
def asset_text(name: str) -> str:
    return asset_path(name).read_text(encoding="utf-8")
