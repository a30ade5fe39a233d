"""How results and stacks show themselves in a notebook."""

from collections.abc import Mapping
from html import escape


def summary_html(title: str, facts: Mapping[str, str]) -> str:
    """A small table. Names of files and columns are the user's, so all text is escaped."""
    rows = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(fact)}</td></tr>'
        for name, fact in facts.items()
        if fact
    )
    return f"<table><caption>{escape(title)}</caption>{rows}</table>"
