"""Pieces of HTML that are filled from templates."""

from functools import cache
from typing import Any, ClassVar

import jinja2
import param
from panel.custom import JSComponent

from pspr_core.wording import milliradians

from ..assets import asset_text, joined_assets
from ..formatting import box_in_words, concise_uncertainty, percent, significant


class Fragment(JSComponent):
    """A macro of an area's text.html, in which all values are escaped."""

    html = param.String()

    _esm = asset_text("page/fragment.js")
    _stylesheets: ClassVar = [
        asset_text("page/fragments.css") + joined_assets("page/*/text.css"),
        asset_text("plots/terms.css"),
    ]

    def __init__(self, macro: str) -> None:
        super().__init__(margin=0, sizing_mode="stretch_width")  # type: ignore[no-untyped-call]
        self._macro = macro

    def fill(self, **values: Any) -> None:
        self.html = str(getattr(_macros(), self._macro)(**values))


@cache
def _macros() -> Any:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "milliradians": milliradians,
        "percent": percent,
        "thousands": "{:,}".format,
        "significant": significant,
        "box_in_words": box_in_words,
    }
    macros = asset_text("plots/terms.html") + joined_assets("page/*/text.html")
    return environment.from_string(macros, {"concise_uncertainty": concise_uncertainty}).module
