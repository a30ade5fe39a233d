"""The command and the Python lines that give a result again."""

import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from pspr_core import Choices, Result

from ..chirp_example import is_chirp_scan

_SIMULATED = "simulated.npz"
_BOX_FLAGS = {"ports": "--port-box", "atom_boxes": "--atom-box", "apertures": "--aperture"}
_UNKNOWN_INPUT = "STACK.npy"  # stands for an array that came from no file


def command_line(result: Result, inputs: Sequence[str] | None = None) -> str:
    """The `pspr run` line for this computer's shell, after a `pspr simulate` line if the images were simulated."""
    paths, options, simulated = _origin(result, inputs)
    commands = []
    if simulated is not None:
        paths = [_SIMULATED]
        commands.append(["pspr", "simulate", *_flags(simulated), "--out", _SIMULATED])
    taken = {PurePath(path).name for path in paths}
    out = next(name for name in (f"result{number or ''}.h5" for number in range(len(taken) + 1)) if name not in taken)
    paths = [f"./{path}" if path.startswith("-") else path for path in paths]
    commands.append(["pspr", "run", *paths, *_flags(options), *_flags(_chosen(result)), "--out", out])
    return "\n".join(" ".join(map(quoted, words)) for words in commands)


def python_lines(result: Result, inputs: Sequence[str] | None = None) -> str:
    """A script that leaves the same analysis in `result`."""
    paths, options, simulated = _origin(result, inputs)
    module = "pspr_core"
    if simulated is None:
        making = [f"stack = {_call('load', options, repr(paths[0] if len(paths) == 1 else paths))}"]
    elif is_chirp_scan(simulated):
        module = "pspr_core.simulation"
        keywords = {name: value for name, value in simulated.items() if name != "example"}
        making = [f"stack = {_call('simulation.simulate_chirp_scan', keywords)}.stack"]
    elif result.choices.scan is None:
        making = [f"stack = {_call('simulate', simulated)}.{'stack' if options.get('absorption') else 'images'}"]
    else:
        making = [
            f"simulated = {_call('simulate', simulated)}",
            "names = tuple(map(str, range(len(simulated.images))))",
            f"stack = pspr_core.Stack(simulated.images, names, {{{result.choices.scan!r}: simulated.theta}})",
        ]
    return "\n".join([f"import {module}", "", *making, f"result = {_call('analyze', _chosen(result), 'stack')}"])


def quoted(word: str) -> str:
    """On Windows, double quotes suit both shells, and only PowerShell's single quotes protect every character."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    if re.search(r'[$`%"“”]|\\$', word):
        return "'" + re.sub("['‘’]", lambda quote: 2 * quote[0], word) + "'"
    return f'"{word}"'


def _origin(result: Result, inputs: Sequence[str] | None) -> tuple[list[str], dict[str, Any], dict[str, Any] | None]:
    """The paths, the keywords of `load`, and those of `simulate` if that made the images."""
    source = result.decomposition.source
    options = dict(source.options)
    simulated = options.pop("simulate", None)
    if inputs:
        # A dark frame or a table within a replaced folder moves with it.
        for old, new in zip(source.paths, inputs, strict=False):
            for name in options.keys() & {"dark", "table"}:
                if PurePath(source.options[name]).is_relative_to(old):
                    options[name] = str(new / PurePath(source.options[name]).relative_to(old))
    return list(inputs or source.paths or [_UNKNOWN_INPUT]), options, simulated


def _chosen(result: Result) -> dict[str, Any]:
    defaults = vars(Choices())
    changed = {name: value for name, value in vars(result.choices).items() if value != defaults[name]}
    return changed if result.choices.mix else {"pair": result.pair} | changed


def _flags(keywords: Mapping[str, Any]) -> list[str]:
    words: list[str] = []
    for name, value in keywords.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            words += [flag, *(f"{key}={size}" for key, size in value.items())] if value else []
        elif name in _BOX_FLAGS and not isinstance(value, str):
            words += [word for box in value for word in (_BOX_FLAGS[name], *map(str, box))]
        elif name == "mix" and not isinstance(value, str):
            words.append(f"{flag}={'/'.join(','.join(map(repr, row)) for row in value)}")
        elif isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
        elif isinstance(value, list | tuple):
            words += [flag, *map(str, value)]
        else:
            words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    return words


def _call(function: str, keywords: Mapping[str, Any], *first: str) -> str:
    # A saved result has lists where the call had tuples.
    spelled = (f"{name}={tuple(value) if isinstance(value, list) else value!r}" for name, value in keywords.items())
    return f"pspr_core.{function}({', '.join([*first, *spelled])})"
