"""The smallest page that uses all of the server layer. Its work is the list of uploaded paths."""

import argparse
import json
import os
from pathlib import Path

import numpy as np
import panel_material_ui as material

from pspr_app.server import Settings, serve
from pspr_app.widgets.downloader import Downloader
from pspr_app.widgets.uploader import Uploader
from pspr_core import PSPRError


def make_page(tab):
    paths, ballast = tab.inherited or ((), np.ones(int(tab.query.get("megabytes", 0)) * 10**6, np.uint8))
    work = material.TextInput(label="Work", value=json.dumps(paths))
    note = material.TextInput(label="Note", value=json.dumps(tab.query))
    name = material.TextInput(label="Name", value=tab.query.get("name", "table.csv"))
    downloader = Downloader(tab)
    tab.keep((paths, ballast))
    tab.on_close(lambda: print(f"closed {tab.query.get('name')}", flush=True))

    def take(uploaded):
        paths = tuple(map(str, uploaded))
        tab.keep((paths, ballast))
        tab.release_uploads(keep=uploaded)
        work.value = json.dumps(paths)

    async def take_table(uploaded):
        note.value = uploaded[0].read_text()

    def write(path):
        path.write_text(f"written as {path.suffix}")
        if path.suffix == ".bad":
            raise PSPRError("No such format.")

    async def download(event):
        try:
            await downloader.send(name.value, write)
        except PSPRError as error:
            note.value = str(error)

    return material.Page(
        title="Tiny",
        sidebar=[Uploader(tab, take, "Images", whole_page=True), Uploader(tab, take_table, "Table", compact=True)],
        sidebar_width=280,
        main=[work, note, name, material.Button(label="Download", on_click=download), downloader],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--no-browser", dest="open_browser", action="store_false")
    parser.add_argument("--port", type=int)
    parser.add_argument("--workspace", type=Path)
    parser.add_argument("--address", default="localhost")
    parser.add_argument("--prefix", default="")
    parser.add_argument("--allow-host", dest="allowed_hosts", action="append", default=[])
    if (largest := int(os.environ.get("LARGEST_FILE", 0))) and os.name == "posix":
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (largest, largest))
    serve(Settings(password=os.environ.get("PSPR_PASSWORD"), **vars(parser.parse_args())), make_page)
