"""The layout of docs/development.md, read from the import statements."""

import ast
import importlib
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UI_LIBRARIES = {"bokeh", "colorcet", "jinja2", "matplotlib", "panel", "panel_material_ui", "param", "tornado"}
FILES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)).removesuffix(".__init__"): path
    for package, folder in (("pspr_core", "pspr_core"), ("pspr_app", "app"))
    for path in sorted((ROOT / folder).rglob("*.py"))
}


def within(module, package):
    return f"{module}.".startswith(f"{package}.")


def imports_of(module):
    """(module, name) for each import, also inside functions. The name is None for a whole module."""
    path = FILES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield (f"{source}.{alias.name}", None) if f"{source}.{alias.name}" in FILES else (source, alias.name)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "pspr_core":
            yield "pspr_core", node.attr


IMPORTS = {module: set(imports_of(module)) for module in FILES}


def imported_by(package):
    return [(module, *pair) for module in FILES if within(module, package) for pair in IMPORTS[module]]


def is_exported(source, name):
    if name is None:
        return source == "pspr_core"
    is_public_package = FILES[source].stem == "__init__" and source.count(".") <= 1 and "._" not in source
    return is_public_package and name in importlib.import_module(source).__all__


def test_the_app_takes_only_what_the_core_exports():
    taken = [entry for entry in imported_by("pspr_app") if within(entry[1], "pspr_core")]
    assert taken
    assert [(module, source, name) for module, source, name in taken if not is_exported(source, name)] == []


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("pspr_core", {*UI_LIBRARIES, "pspr_app", "pspr_static"}),
        ("pspr_core.method", {f"pspr_core.{name}" for name in ("_blocks", "derived", "io", "quality", "refinement")}),
        ("pspr_app.state", {"bokeh", "panel", "panel_material_ui", "pspr_app.pages", "pspr_app.widgets"}),
    ],
)
def test_a_layer_imports_nothing_from_above(package, forbidden):
    found = imported_by(package)
    assert found
    assert [entry for entry in found if any(within(entry[1], name) for name in forbidden)] == []


def test_an_analysis_loads_no_ui_library():
    script = "import sys, pspr_core as p; p.analyze(p.simulate(images=20).images); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "pspr_core.method" in loaded
    assert not loaded & UI_LIBRARIES


def test_the_core_has_few_loose_modules():
    assert 0 < len(list((ROOT / "pspr_core").glob("*.py"))) <= 12


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: {source for source, _ in IMPORTS[module] if source in FILES} for module in FILES}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)  # a circle raises, and is named
