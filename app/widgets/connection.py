"""Says when the server is out of reach, and loads the page anew when it is back."""

from typing import Any, ClassVar

import param
from bokeh.models import CustomJS
from panel.custom import JSComponent

from ..assets import asset_text
from ..server.tab import Tab


class Connection(JSComponent):
    """Invisible until the connection is lost. It answers each of the browser's heartbeats."""

    health_route = param.String(constant=True)

    _esm = asset_text("page/connection.js")
    _stylesheets: ClassVar = [asset_text("page/connection.css")]

    def __init__(self, tab: Tab, document: Any) -> None:
        route = f"{tab.settings.base_path}health"
        super().__init__(health_route=route, width=0, height=0, margin=0)  # type: ignore[no-untyped-call]
        self.on_msg(lambda _: self._send_msg("alive"))
        document.config.notify_connection_status = False
        document.js_on_event("connection_lost", CustomJS(code=asset_text("page/socket_closed.js")))
