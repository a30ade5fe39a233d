"""The examples in docstrings and in the manual run as written."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import pspr_core

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    "name",
    [
        "pspr_core.analysis",
        "pspr_core.method.alignment",
        "pspr_core.simulation.scenes",
        "pspr_app.formatting",
    ],
)
def test_docstring_examples(name):
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed


def test_library_page_runs_and_names_everything_public(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = (DOCS / "library.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, scope)
    assert scope["result"].verdict == "good"
    assert [name for name in pspr_core.__all__ if f"`{name}" not in text] == []
