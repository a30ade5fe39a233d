"""How the server was asked to run."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pspr_core import Limits, PSPRError

from .shelf import Shelf

LOCAL_NAMES = ("localhost", "127.0.0.1", "::1")


def default_workspace() -> Path:
    return Path.home() / ".pspr" / "workspace"


def _from_environment(name: str, unit: str, default: float) -> float:
    text = os.environ.get(name, "").strip()
    try:
        amount = float(text or default)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise PSPRError(f"{name} is {text!r}; set it to a number of {unit}.")
    return amount


def _shelf_seconds() -> float:
    """Whoever sets only the grace period means it for the uploads too."""
    default = 0 if os.environ.get("PSPR_GRACE_SECONDS", "").strip() else 12
    return 3600 * _from_environment("PSPR_KEEP_UPLOADS_HOURS", "hours", default)


@dataclass(frozen=True)
class Settings:
    """The flags of `pspr serve`.

    Attributes
    ----------
    no_password : the opt-out that lets an address other than localhost go without a password.
    allowed_hosts : further names under which browsers reach the server, such as a proxy's.
    inputs, read_options : paths that a new tab opens, and the keywords for loading them.
    grace_seconds : how long a closed tab's work stays in memory for a reload.
    shelf_seconds, shelf_bytes : how long, and up to what total size, analysed uploads outlast their tabs.
    """

    address: str = "localhost"
    port: int = 5006
    open_browser: bool = True
    password: str | None = field(default=None, repr=False)
    no_password: bool = False
    prefix: str = ""
    allowed_hosts: tuple[str, ...] = ()
    workspace: Path = field(default_factory=default_workspace)
    data_folder: Path | None = None
    inputs: tuple[Path, ...] = ()
    read_options: Mapping[str, Any] = field(default_factory=dict)
    limits: Limits = field(default_factory=Limits.from_environment)
    grace_seconds: float = field(default_factory=lambda: _from_environment("PSPR_GRACE_SECONDS", "seconds", 60))
    shelf_seconds: float = field(default_factory=_shelf_seconds)
    shelf_bytes: float = field(default_factory=lambda: 1e9 * _from_environment("PSPR_KEEP_UPLOADS_GB", "GB", 20))

    @property
    def is_local(self) -> bool:
        return self.address in LOCAL_NAMES

    @property
    def shelf(self) -> Shelf:
        return Shelf(self.workspace / ".uploads", self.shelf_seconds, self.shelf_bytes)

    @property
    def base_path(self) -> str:
        """The page's path, with a slash at both ends."""
        return f"/{self.prefix.strip('/')}/".replace("//", "/")

    def check(self) -> None:
        """Raise PSPRError if no server should start like this."""
        if not (self.is_local or self.password or self.no_password):
            raise PSPRError(
                f"Other people could reach the address {self.address!r}; "
                "set a password in PSPR_PASSWORD, or pass --no-password to let everyone in."
            )
        if not 0 <= self.port <= 65535:
            raise PSPRError(f"There is no port {self.port}; choose one from 1 to 65535, or 0 for any free one.")
        if not re.fullmatch(r"/([\w~-][\w.~-]*/)*", self.base_path, re.ASCII):
            raise PSPRError(f"The prefix {self.prefix!r} is not a plain path; use one like /lab/pspr.")
        for host in self.allowed_hosts:
            if not re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\])(:\d+)?", host):
                raise PSPRError(f"{host!r} is not a host name; give --allow-host one like lab.example.org.")
        if self.data_folder is not None and not self.data_folder.is_dir():
            raise PSPRError(f"The data folder {self.data_folder} is not a folder; give --data one that exists.")
        if self.workspace.exists() and not self.workspace.is_dir():
            raise PSPRError(f"The workspace {self.workspace} is a file; give --workspace a folder.")
