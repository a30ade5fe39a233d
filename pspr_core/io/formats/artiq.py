"""The arguments, scan axes and start time in an ARTIQ results file, with or without ndscan."""

import ast
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from .contents import Contents, StoredArray

FIELDS = ("rid", "start_time", "expid")
_NDSCAN_POINTS = re.compile(
    r"(?P<root>datasets/.*ndscan\.(?:.*\.)?)points\.(?:axis_(?P<axis>\d+)|channel_(?P<name>.+))"
)
_PYON_WORDS = {"true": True, "false": False, "null": None, "nan": math.nan, "inf": math.inf}


def run_contents(arrays: dict[str, StoredArray], fields: Mapping[str, Any]) -> Contents:
    """Return the run's contents, from the `arrays` under /datasets and the values of the file's `FIELDS`."""
    contents = Contents({})
    for name, array in arrays.items():
        plain = _ndscan_name(name, arrays) if len(array.sides) < 2 else name
        contents.arrays[name if plain in arrays or plain in contents.arrays else plain] = array
    contents.values = {name: fields[name] for name in ("rid", "start_time") if fields.get(name) is not None}
    for name, value in _arguments(fields.get("expid")):
        if isinstance(value, int | float | str):
            contents.values.setdefault(name, value if isinstance(value, str) else float(value))
    with suppress(KeyError, TypeError, ValueError, OverflowError, OSError):
        contents.time = datetime.fromtimestamp(fields["start_time"], UTC)
    return contents


def _ndscan_name(name: str, arrays: Mapping[str, StoredArray]) -> str:
    """Return a scan axis's parameter name or a result's channel name, as ndscan's own names change with each run."""
    if found := _NDSCAN_POINTS.fullmatch(name):
        with suppress(LookupError, TypeError, ValueError):
            if found["name"]:
                return f"datasets/{found['name']}"
            axes = json.loads(arrays[found["root"] + "axes"].whole().item())
            return f"datasets/{axes[int(found['axis'])]['param']['fqn'].rpartition('.')[2]}"
    return name


def _arguments(expid: object) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each of the experiment's arguments and ndscan overrides."""
    with suppress(AttributeError, LookupError, TypeError):
        arguments = _pyon(expid)["arguments"]
        ndscan = _pyon(arguments.pop("ndscan_params", None)) or {}
        for name, value in arguments.items():
            is_fixed_scan = isinstance(value, dict) and value.get("ty") == "NoScan"
            yield str(name), value["value"] if is_fixed_scan else value
        for parameter, overrides in ndscan.get("overrides", {}).items():
            yield parameter.rpartition(".")[2], overrides[0]["value"]


def _pyon(text: object) -> Any:
    """Parse ARTIQ's PYON (Python literals with JSON's keywords), or return None. Its own decoder would run the text."""
    with suppress(SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return _literal(ast.parse(str(text).strip(), mode="eval").body)
    return None


def _literal(node: ast.expr | None) -> Any:
    """Return the value of a PYON syntax node, or None if it is not a literal."""
    match node:
        case ast.Dict(keys, values):
            return {str(_literal(key)): _literal(value) for key, value in zip(keys, values, strict=True)}
        case ast.List(items):
            return list(map(_literal, items))
        case ast.Name(word):
            return _PYON_WORDS.get(word)
        case ast.Constant() | ast.UnaryOp(operand=ast.Constant()):
            return ast.literal_eval(node)
    return None
