"""The examples in docstrings and in the manual run as written."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import pspr_core

DOCS = Path(__file__).parents[1] / "docs"
PUBLIC_FUNCTIONS = [name for name in pspr_core.__all__ if inspect.isfunction(getattr(pspr_core, name))]


def modules_with_examples():
    for package in ("pspr_core", "pspr_app"):
        for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            if ">>> " in Path(module.module_finder.find_spec(module.name).origin).read_text(encoding="utf-8"):
                yield module.name


@pytest.mark.slow
@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(name), extraglobs={"pspr_core": pspr_core})
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("name", PUBLIC_FUNCTIONS)
def test_public_functions_are_documented(name):
    function = getattr(pspr_core, name)
    text = inspect.getdoc(function)
    assert {"Parameters", "Returns", "Examples"} <= set(re.findall(r"^(\w+)\n-+$", text, re.MULTILINE))
    assert [parameter for parameter in inspect.signature(function).parameters if parameter not in text] == []


@pytest.mark.slow
def test_library_page_runs_and_names_everything_public(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = (DOCS / "library.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, scope)
    assert scope["result"].verdict == "good"
    assert [name for name in pspr_core.__all__ if f"`{name}" not in text] == []
