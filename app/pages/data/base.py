"""What the views of the Data page share."""

from typing import Any

from ...assets import asset_text
from ...widgets.inputs import Tiles
from ...widgets.view import View

PAGE = "data"


class DataView(View):
    page = PAGE


def data_tiles(pick: Any, **params: Any) -> Tiles:
    """Return tiles that know this page's looks, 'examples' and 'names'."""
    return Tiles(pick, stylesheets=[asset_text("page/data/tiles.css")], **params)
