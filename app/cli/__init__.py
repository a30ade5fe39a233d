"""The `pspr` command. Each command is the module of its name, imported only to run it, so that help comes at once."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .flags import parse
from .terminal import complain


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        flags = parse(sys.argv[1:] if words is None else words)
        from pspr_core import PSPRError

        try:
            return import_module(f".{flags.command}", __name__).run(flags) or 0
        except PSPRError as error:
            complain(error.worded_for("command"))
        except MemoryError:
            complain("There is not enough memory for this; close other programs, or work on fewer or binned pixels.")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `pspr … | head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
