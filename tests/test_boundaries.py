"""The layout of docs/development.md, read from the import statements."""

import ast
import importlib
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest

import pspr_core

ROOT = Path(__file__).parents[1]
UI_LIBRARIES = {"bokeh", "colorcet", "jinja2", "matplotlib", "panel", "panel_material_ui", "param", "tornado"}
FILES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)).removesuffix(".__init__"): path
    for package, folder in (("pspr_core", "pspr_core"), ("pspr_app", "app"))
    for path in sorted((ROOT / folder).rglob("*.py"))
}


def within(module, package):
    return f"{module}.".startswith(f"{package}.")


def statements(node, deferred):
    """All below a node, or with `deferred=False` only what runs on import."""
    for child in ast.iter_child_nodes(node):
        is_deferred = (
            isinstance(child, ast.FunctionDef) or getattr(getattr(child, "test", 0), "id", 0) == "TYPE_CHECKING"
        )
        if deferred or not is_deferred:
            yield child
            yield from statements(child, deferred)


def imports_of(module, deferred=True):
    """(module, name) for each import. The name is None for a whole module."""
    path = FILES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in statements(ast.parse(path.read_text(encoding="utf-8")), deferred):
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
    if source.count(".") > 1:
        return False
    return name in importlib.import_module(source).__all__ if FILES[source].stem == "__init__" else name[0] != "_"


def test_the_app_takes_only_from_the_loose_files_and_what_a_toolkit_exports():
    taken = [entry for entry in imported_by("pspr_app") if within(entry[1], "pspr_core")]
    assert taken
    assert [(module, source, name) for module, source, name in taken if not is_exported(source, name)] == []


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("pspr_core", {*UI_LIBRARIES, "pspr_app", "pspr_static"}),
        ("pspr_app.state", {"bokeh", "panel", "panel_material_ui", "pspr_app.pages", "pspr_app.widgets"}),
    ],
)
def test_a_layer_imports_nothing_from_above(package, forbidden):
    found = imported_by(package)
    assert found
    assert [entry for entry in found if any(within(entry[1], name) for name in forbidden)] == []


def test_the_five_steps_stand_on_numpy_and_scikit_learn_alone():
    sources = {source for source, _ in IMPORTS["pspr_core.method"]} - sys.stdlib_module_names
    assert sources == {"numpy", "numpy.typing", "sklearn.decomposition", "pspr_core.errors", "pspr_core.types"}


def modules_after(script):
    return set(
        subprocess.check_output([sys.executable, "-c", f"import sys\n{script}\nprint(*sys.modules)"], text=True).split()
    )


def test_importing_the_core_loads_next_to_nothing():
    loaded = modules_after("import pspr_core")
    assert 1 <= sum(within(module, "pspr_core") for module in loaded) <= 10
    assert "scipy" not in loaded


@pytest.mark.slow
def test_the_papers_method_loads_no_reader_refinement_or_ui_library(tmp_path):
    images = pspr_core.simulate(images=200, contrast=0.7, random_phases=True).images
    fading = images.mean(axis=0) + (images - images.mean(axis=0)) * np.linspace(1, 0.05, 200)[:, None, None]
    assert pspr_core.analyze(fading).verdict.finding("fading_contrast")
    np.save(tmp_path / "runs.npy", [images, fading, np.random.default_rng(0).normal(size=images.shape)])
    loaded = modules_after(
        f"""
import numpy, pspr_core
for result in map(pspr_core.analyze, numpy.load({str(tmp_path / "runs.npy")!r})):
    result.theta, result.gamma, result.mask, result.flagged, repr(result)
"""
    )
    assert "pspr_core.method" in loaded
    unwanted = {*UI_LIBRARIES, "h5py", "scipy.signal", "pspr_core.io", "pspr_core.physics", "pspr_core.refinement"}
    assert not loaded & unwanted


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        module: {source for source, _ in imports_of(module, deferred=False) if source in FILES} for module in FILES
    }
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)  # a circle raises, and is named
