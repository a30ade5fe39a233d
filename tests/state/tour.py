"""A walk past every map and plot of the pages, without a browser. Its stops bear the names of version 2's pages."""

from dataclasses import replace

import numpy as np

from pspr_app.pages.compare import page as compare
from pspr_app.pages.components.gallery import Gallery
from pspr_app.pages.components.page import ComponentsPage
from pspr_app.pages.data import cleaning, planning
from pspr_app.pages.exports import Exports
from pspr_app.pages.shell.region import RegionEditor
from pspr_app.pages.signal import page as shots
from pspr_app.pages.signal.boxes import BoxIntegration
from pspr_app.pages.signal.noise import NoiseBudget
from pspr_app.pages.wavefront import page as wavefront
from pspr_app.plots.points import PointPlot
from pspr_app.plots.traces import TracePlot
from pspr_app.state import analysis as steps
from pspr_app.widgets.fragment import Fragment
from pspr_app.widgets.picture import Picture
from pspr_app.widgets.view_choice import ViewChoice
from pspr_core import Choices

SHOTS = 60
PAGES = {
    "Analysis": "components",
    "All pairs": "components",
    "Cleaning": "data",
    "Plan a run": "data",
    "Noise": "signal",
    "Shots": "signal",
}


def example():
    options = {"images": SHOTS, "shape": (16, 32), "number_noise": 0.1, "movement": (0.3, 0.3)}
    stack, truth = steps.simulated(options, lambda *_: None)
    columns = {
        "scan": truth.theta,
        "chirp": 25e6 + np.arange(SHOTS) % 2,
        "t + 1": np.arange(SHOTS, dtype=float),
        "state": np.array(["up", "down"] * (SHOTS // 2)),
    }
    stack = replace(stack, values=columns)
    return replace(steps.from_stack("Example", stack, Choices(), lambda *_: None), truth=truth)


class Tour:
    def __init__(self, driver, monkeypatch):
        self.driver = driver
        self.state = driver.state
        self.parts = {}
        self.place = ""
        self.monkeypatch = monkeypatch
        for kind in (Picture, PointPlot, TracePlot, Fragment, Gallery, ViewChoice):
            monkeypatch.setattr(kind, "__init__", self._recording(kind.__init__))

    def _recording(self, construct):
        def record(part, *args, **options):
            construct(part, *args, **options)
            self.parts.setdefault(self.place, []).append(part)

        return record

    def plots(self):
        """Return the pictures and plots of the page in front that show something."""
        self.driver.settle()
        plots = [part for part in self.parts[self.place] if not isinstance(part, Fragment | Gallery | ViewChoice)]
        return [part for part in plots if getattr(part, "plot", part).view is not None]

    def shown(self):
        """Return the colours and windows of those plots, under each view of the page."""
        looks = []
        for view in ("maps", "shot"):
            self.state.switch_view("inspector", view)
            looks += map(as_shown, self.plots())
        for menu in self.parts[self.place]:  # the list grows as views are built
            if isinstance(menu, ViewChoice) and self.place != "Compare":
                for view in menu.widget.options.values():
                    menu.choose(view)
                    looks += map(as_shown, self.plots())
        return looks

    def stops(self):
        """Put each page and view in front in turn, and yield a name for it."""
        for name in self._stops():
            yield f"{self.place}: {name}"

    def _turn_to(self, page, build, *args):
        self.place = page
        self.state.page = PAGES.get(page, page.lower())
        build(self.state, *args)
        self.driver.settle()

    def _choose(self, **choices):
        self.state.choose(**choices)
        self.driver.settle()

    def _stops(self):
        state = self.state
        show = state.change_display
        exports = Exports(state, self.driver.tab)
        self._turn_to("Analysis", ComponentsPage, exports)
        for view in ("wrapped", "unwrapped", "less piston", "less tilt"):
            show(phase_view=view, corrected=view == "unwrapped", equal_axes=view == "less tilt", x_axis="")
            yield view
        state.param.update(shot=3, pixel=(8, 8))
        next(part for part in self.parts[self.place] if isinstance(part, Gallery)).viewed = 0
        yield "a shot, a pixel and the mean"
        for column in ("chirp", "t + 1", "state"):
            show(x_axis=column)
            yield column
        self._turn_to("All pairs", RegionEditor)
        state.adjusting_region = True
        yield "region"
        state.adjusting_region = False
        self._turn_to("Cleaning", cleaning.CleaningView)
        yield "no step"
        self._turn_to("Plan a run", planning.Planner)
        yield "errors"
        self._turn_to("Noise", NoiseBudget, exports)
        yield "patterns"
        self._turn_to("Wavefront", wavefront.WavefrontPage, exports)
        self.monkeypatch.setattr(BoxIntegration, "page", None)
        BoxIntegration(state, exports)  # version 2 had it on this page
        yield "as it opens"
        for unit, choices in (("px", {}), ("µm", {"pixel_size": 5.0, "k_eff": 1.6e7, "pulse_separation": 0.1})):
            self._choose(**choices)
            yield from (f"view {place} in {unit}" for place in range(4))
        state.reference = state.analysis
        show(phase_view="wrapped")  # the only view in which version 2 compared
        self._turn_to("Compare", compare.ComparePage, exports)
        yield "as it opens"
        state.switch_view("compare", "two_analyses")
        yield "two analyses"
        state.switch_view("compare", "series")
        for term, column in ((4, ""), (5, "chirp"), (7, "state")):
            show(trend_term=term, in_waves=term == 5, split_by=column, split_every=0 if column else SHOTS // 2)
            yield f"term {term}"
        self._turn_to("Shots", shots.SignalPage, exports)
        yield "as it opens"
        yield "state"
        show(x_axis="")
        for choices in ({"scan": "scan"}, {"flip": True}, {"method": "refined"}):
            self._choose(**choices)
            yield ", ".join(choices)
        yield "signal"
        self.place = "Cleaning"
        state.page = "data"  # `choose` would drop the zooms, as the components change
        state.update(analysis=steps.with_choices(state.analysis, Choices(offset=1.0), lambda *_: None))
        yield "offset"


def as_shown(plot):
    """Return the colours and the window that a picture is drawn with, or a plot's window."""
    if isinstance(plot, Picture):
        drawn = plot.plot.view
        return [drawn.palette, drawn.low, drawn.high, drawn.window and list(drawn.window)]
    return plot.figure.tags[1:]
