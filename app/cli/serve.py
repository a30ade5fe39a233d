"""`pspr serve`"""

import os
from argparse import Namespace

from pspr_core import PSPRError

from ..server import Settings, serve
from .flags import READING, given


def run(flags: Namespace) -> None:
    options = given(flags, READING)
    files = {name: options[name].absolute() for name in options.keys() & {"dark", "table"}}
    for path in [*flags.inputs, *files.values()]:
        if not os.path.exists(path):  # noqa: PTH110 - never raises
            raise PSPRError(f"{path} does not exist; check the name.")
    if options and not flags.inputs:
        raise PSPRError("The flags for reading images apply to an INPUT; name the files or the folder to open.")
    settings = Settings(
        open_browser=not flags.no_browser,
        password=os.environ.get("PSPR_PASSWORD") or None,
        no_password=flags.no_password,
        allowed_hosts=tuple(flags.allow_host),
        data_folder=flags.data,
        inputs=tuple(path.absolute() for path in flags.inputs),
        read_options=options | {name: str(path) for name, path in files.items()},
        **given(flags, ("address", "port", "prefix", "workspace")),
    )
    settings.check()
    from ..pages.dashboard import make_page

    serve(settings, make_page)
