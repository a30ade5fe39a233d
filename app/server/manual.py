"""The manual as web pages, from the Markdown files that install with the package."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from tornado.template import Template
from tornado.web import HTTPError, RequestHandler, StaticFileHandler

from ..assets import asset_text

_FOLDER = Path(str(files("pspr_manual")))
_FIRST_PAGES = ("tutorial.md", "dashboard.md")


class ManualPage(RequestHandler):
    def get(self, name: str) -> None:
        pages = {path.name: path.read_text(encoding="utf-8") for path in sorted(_FOLDER.glob("*.md"))}
        if name not in pages:
            raise HTTPError(404)
        titles = {page: re.findall("^# (.*)", pages[page], re.MULTILINE)[0] for page in (*_FIRST_PAGES, *pages)}
        markdown = MarkdownIt("commonmark", {"html": False}).enable("table").use(anchors_plugin, max_level=3)
        template = Template(asset_text("manual/manual.html"))
        style = asset_text("manual/manual.css")
        self.finish(template.generate(name=name, titles=titles, text=markdown.render(pages[name]), style=style))


def manual_routes() -> list[Any]:
    return [(r"/manual/([\w-]+\.md)", ManualPage), (r"/manual/(.+\.png)", StaticFileHandler, {"path": str(_FOLDER)})]
