"""The choice between light and dark."""

from typing import ClassVar

import param
from panel.custom import JSComponent

from ..assets import asset_text


class ThemeButton(JSComponent):
    """Follows the system until it is pressed. The browser keeps the choice."""

    dark = param.Boolean(doc="Whether the page is dark.")

    _esm = asset_text("page/theme.js")
    _stylesheets: ClassVar = [asset_text("page/inputs.css")]
