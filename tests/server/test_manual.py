"""The manual, as the server shows it."""

import re
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin

import requests

DOCS = Path(__file__).parents[2] / "docs"


def test_every_page_opens_and_every_link_within_it_leads_somewhere(start_tiny):
    base = f"{start_tiny('--prefix', 'lab').url}manual/"
    session = requests.Session()
    session.trust_env = False
    pages = {base + path.name: session.get(base + path.name).text for path in DOCS.glob("*.md")}
    assert "<table>" in pages[f"{base}dashboard.md"]
    for page, text in pages.items():
        for link in re.findall(r'(?:href|src)="(?!https:|data:)([^"]*)"', text):
            address, heading = urldefrag(urljoin(page, link))
            assert address.startswith(base), (page, link)
            assert address in pages or session.get(address).content.startswith(b"\x89PNG"), (page, link)
            assert not heading or f'id="{unquote(heading)}"' in pages[address], (page, link)
    assert session.get(f"{base}missing.md").status_code == 404
