"""Imports between the parts of `pspr_core.io` run one way."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pspr_core.io

ROOT = Path(pspr_core.io.__file__).parent
FOLDERS = ["common", "formats", "discovery", "tables"]


def imports():
    """Return, for each module below `io`, the others that it imports."""
    paths = {
        ".".join(["pspr_core.io", *path.relative_to(ROOT).with_suffix("").parts]): path for path in ROOT.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
                named |= {source, *(f"{source}.{alias.name}" for alias in node.names)}
        graph[module] = named & paths.keys()
    return graph


def layer(module):
    """Return the module's layer, counted from the lowest."""
    folder = module.split(".")[2]
    return FOLDERS.index(folder) if folder in FOLDERS else len(FOLDERS)


def test_imports_lead_down_and_never_round():
    graph = imports()
    assert "pspr_core.io.discovery.planning" in graph["pspr_core.io.loading"]
    assert [(module, used) for module in graph for used in graph[module] if layer(used) > layer(module)] == []
    assert set(TopologicalSorter(graph).static_order()) == set(graph)
