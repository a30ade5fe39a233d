"""A drop zone that streams files to the server's disk. Panel's own inputs hold them in memory, and drop large ones."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent

from pspr_core import PSPRError

from ..assets import asset_text
from ..server.tab import Tab


class Uploader(JSComponent):
    """Calls `on_upload`, plain or async, with the top-level files and folders of each upload once all has arrived.

    The hidden inputs are labelled "<label>: files" and "<label>: folder".
    """

    label = param.String()
    hint = param.String(doc="A quiet line under the label of a large zone.")
    look = param.String(doc="'large' for a first screen, 'slim' for one line, or empty.")
    compact = param.Boolean(doc="One small row that takes one file.")
    whole_page = param.Boolean(doc="Also take what is dropped anywhere else on the page.")
    started = param.Integer(0, doc="Counts the uploads that have begun.")
    route = param.String(constant=True)

    _esm = asset_text("page/uploader.js")
    _stylesheets: ClassVar = [asset_text("page/uploader.css")]

    def __init__(
        self,
        tab: Tab,
        on_upload: Callable[[list[Path]], Any],
        label: str = "Drop images or a folder here",
        compact: bool = False,
        whole_page: bool = False,
        **params: Any,
    ) -> None:
        params.setdefault("margin", (5, 10))
        if "width" not in params:
            params.setdefault("sizing_mode", "stretch_width")
        route = f"{tab.settings.base_path}upload/{tab.token}"
        params.update(label=label, compact=compact, whole_page=whole_page, route=route)
        super().__init__(**params)  # type: ignore[no-untyped-call]
        self._tab = tab
        self._on_upload = on_upload
        self.on_msg(self._batch_arrived)

    def _batch_arrived(self, event: Any) -> None:
        try:
            paths = self._tab.uploads.finish(str(event.data))
        except PSPRError as error:
            self._send_msg(str(error))
        else:
            pn.state.execute(partial(self._on_upload, paths), schedule=False)
