"""The page, as a user handles it."""

import io
import time

import numpy as np
from playwright.sync_api import expect

import pspr_core

TIMEOUT = 30_000
expect.set_options(timeout=TIMEOUT)


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.2)
    return condition()


def upload(name, images, **columns):
    """Return a run as a file for `Dashboard.upload`."""
    file = io.BytesIO()
    np.savez(file, images=images, **columns)
    return {"name": name, "mimeType": "application/zip", "buffer": file.getvalue()}


class Dashboard:
    def __init__(self, browser, url, query=""):
        self.page = page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
        self.complaints = []
        page.set_default_timeout(TIMEOUT)
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.complaints.append(line.text))
        page.on(
            "request", lambda asked: asked.url.startswith((url, "blob:", "data:")) or self.complaints.append(asked.url)
        )
        page.goto(url + query)
        self.see("Components")

    # Unlike `expect`, `wait_for` does not describe the whole page at each try, which takes a tenth of a second.
    def see(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for()

    def miss(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for(state="hidden")

    def field(self, label):
        return self.page.get_by_label(label).filter(visible=True)

    def see_command(self, part):
        self.open("Share")
        if not self.page.get_by_label("Copy the command").is_visible():
            self.click("Reproduce it")
        self.see(part)

    def open(self, drawer):
        """Open a drawer, unless it is open."""
        if not self.page.get_by_role("heading", name=drawer, exact=True).is_visible():
            self.click("All findings" if drawer == "Findings" else drawer)
        self.page.get_by_role("heading", name=drawer, exact=True).wait_for()

    def close(self):
        self.click("Close")
        self.page.locator("section.drawer").wait_for(state="hidden")

    def click(self, name, exact=True):
        self.page.get_by_role("button", name=name, exact=exact).first.click()

    def select(self, label, option):
        self.page.get_by_role("combobox", name=label).select_option(label=option)

    def enter(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")

    def upload(self, paths, label="Drop images or a folder here"):
        self.page.get_by_label(f"{label}: files").set_input_files(paths)

    def analyse(self, paths):
        self.upload(paths)
        self.miss("Phase map γ")
        self.click("Analyse")
        self.drawn()

    def drawn(self):
        self.see("Phase map γ")
        self.page.wait_for_function("Bokeh.documents[0].get_model_by_name('phase') && Bokeh.documents[0].is_idle")

    def download(self, label):
        self.open("Share")
        with self.page.expect_download() as waiting:
            self.click(label, exact=False)
        self.miss("Writing the")
        self.close()
        return waiting.value

    def result(self):
        return pspr_core.load_result(self.download("Result file").path())

    def image(self, name, until="image"):
        """The pixels that a named plot holds, once the JavaScript condition on `image` is true."""
        source = f"Bokeh.documents[0].get_model_by_name('{name}').data.image[0]"
        self.page.wait_for_function(f"() => {{ const image = {source}; return Boolean({until}) }}")
        found = self.page.evaluate(f"() => {{ const image = {source}; return image && [image.shape, [...image]] }}")
        return found and np.array(found[1], float).reshape(found[0])

    def on_screen(self, source, x, y):
        """Where a point of the plot with the named source lies in the window, once the plot has stopped moving."""
        script = """([name, x, y]) => {
            const source = Bokeh.documents[0].get_model_by_name(name)
            const plot = [...Bokeh.index.all_views()].find(
                (view) => view.repainted && view.model.renderers.some((one) => one.data_source === source))
            if (!plot?.el.clientWidth) return false
            const box = plot.el.getBoundingClientRect()
            return [box.x + plot.frame.x_scale.compute(x), box.y + plot.frame.y_scale.compute(y)]
        }"""
        before, place = None, self.page.wait_for_function(script, arg=[source, x, y]).json_value()
        while place != before:
            self.page.wait_for_timeout(250)
            before, place = place, self.page.evaluate(script, [source, x, y])
        return place

    def in_sight(self, source, until="true"):
        """The (left, right, bottom, top) of the plot with the named source, once the JavaScript condition is true."""
        script = f"""(name) => {{
            const plot = [...(Bokeh.documents[0]?.all_models ?? [])].find(
                (model) => model.x_range && model.renderers?.some?.((one) => one.data_source?.name === name))
            if (!plot) return false
            const [{{start: left, end: right}}, {{start: bottom, end: top}}] = [plot.x_range, plot.y_range]
            return Number.isFinite(left) && ({until}) && [left, right, bottom, top]
        }}"""
        return self.page.wait_for_function(script, arg=source).json_value()

    def drag(self, source, *points):
        self.drag_through(*(self.on_screen(source, *point) for point in points))

    def drag_through(self, first, *rest):
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for place in rest:
            self.page.mouse.move(*place, steps=4)
        self.page.mouse.up()
