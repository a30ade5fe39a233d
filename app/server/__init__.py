"""The web server under the page: who may connect, what each browser tab holds, and files in and out."""

from .serving import serve
from .settings import Settings
from .tab import Tab

__all__ = ["Settings", "Tab", "serve"]
