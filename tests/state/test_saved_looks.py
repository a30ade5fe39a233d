import json
from dataclasses import replace
from pathlib import Path

import pytest
from driver import Driver
from tour import Tour, as_shown, example

from pspr_app.plots import maps
from pspr_app.plots.images import Viewport
from pspr_app.plots.points import PointPlot, theta_points
from pspr_app.plots.traces import TracePlot, Traces
from pspr_app.state.display import Look
from pspr_app.state.migration import migrated_view
from pspr_app.state.workspace import Workspace
from pspr_app.widgets.picture import Picture, plot_card


def save_as_version_2(workspace, result, display):
    saved = workspace.save("Old", result.save, b"", "", {"display": display})
    path = saved.result_path.with_name("entry.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format_version": 2}))
    return saved.id


@pytest.mark.slow
def test_every_plot_shows_the_colours_and_zoom_that_it_had_in_version_2(tmp_path, monkeypatch):
    """The release at 04991eb saved `display` after each plot of the tour got values of its own, and showed `shown`."""
    released = json.loads(Path(__file__).with_name("looks-version-2.json").read_bytes())
    analysis = example()
    driver = Driver(tmp_path)
    driver.recent.restore(save_as_version_2(driver.recent.folder, analysis.result, released["display"]))
    state = driver.settle()
    workspace = Workspace(tmp_path / "workspace")
    identifier = save_as_version_2(workspace, analysis.result, released["display"])
    assert Driver(tmp_path, {"saved": identifier}).settle().display.values == state.display.values
    workspace.rename(identifier, "New")  # writes the present format, which must not be migrated again
    assert Driver(tmp_path, {"saved": identifier}).settle().display.values == state.display.values

    state.update(analysis=replace(state.analysis, stack=analysis.stack, truth=analysis.truth))
    tour = Tour(driver, monkeypatch)
    for stop, (name, expected) in zip(tour.stops(), released["shown"].items(), strict=True):
        shown = tour.shown()
        if stop == "Analysis: unwrapped":  # "corrected" now has images of its own in place of the pair's
            expected = expected[2:]
        # A page now holds more than one of the old ones, and a refinement may fit further terms.
        assert (stop, [look for look in expected if look not in shown]) == (name, [])
    driver.on_disk()


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("θ (rad) against detuning + 1.5e+16", "theta/detuning@-1.5e+16"),
        ("θ (rad) against file, in sorted order", "theta/file"),
        ("θ (rad) against for against, to scale", "theta/for against, to scale"),
        ("Offset OD against shot", "term_offset/shot"),
        ("Ports' separation along y px against shot", "term_separation_y/shot"),
        ("ports' Z(9, 9) (rad) against run", "trend_54_rad/run"),
        ("ports' deviation (mrad) against averaging time τ (s)", "allan/seconds"),
        ("ports' sum (OD) against shot", "port_sums/shot"),
    ],
)
def test_zooms_of_version_2_that_the_tour_does_not_reach(name, key):
    view = migrated_view({"display": {"zooms": {name: [0, 1, 2, 3]}}}, 2)
    assert view["display"]["zooms"][key] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("old", "page", "views"),
    [
        ("Cleaning", "data", {"data": "cleaning"}),
        ("Plan a run", "data", {"data": "planning"}),
        ("Analysis", "components", {}),
        ("All pairs", "components", {}),
        ("Noise", "signal", {"shots": "noise"}),
        ("Shots", "signal", {"shots": "each_shot"}),
        ("Wavefront", "wavefront", {}),
    ],
)
def test_an_old_page_opens_as_the_matching_new_one(old, page, views):
    view = migrated_view({"page": old, "display": {}}, 2)
    assert (view["page"], view["display"]["views"]) == (page, views)


@pytest.mark.parametrize(
    ("old", "plot"),
    [
        ({"bias": "m/s²"}, "acceleration"),
        ({"bias": "phase", "wavefront detail": "residual"}, "phase"),
        ({"bias": "phase", "wavefront detail": "cut y"}, "cut_y"),
    ],
)
def test_the_two_old_wavefront_switches_lead_to_the_one_plot(old, plot):
    assert migrated_view({"display": {"views": old}}, 2)["display"]["views"] == {"wavefront_plot": plot}


def test_a_damaged_display_of_version_2_does_not_hide_the_rest(tmp_path):
    workspace = Workspace(tmp_path)
    result = example().result
    save_as_version_2(workspace, result, {"looks": []})
    good = save_as_version_2(workspace, result, {})
    assert [saved.id for saved in workspace.list()] == [good]


def test_rewording_titles_and_labels_keeps_colours_and_zooms(tmp_path):
    state = Driver(tmp_path).state
    result = example().result
    window = (1, 9, 5, 1)
    drawn = maps.contrast_map(result)
    state.change_display(looks={drawn.key: Look("fire", 0.25, 0.5)}, zooms={drawn.zoom_name: window})
    picture = Picture(state, Viewport())
    picture.show(replace(drawn, title="Visibility"), "Fringe visibility")
    assert as_shown(picture) == ["fire", 0.25, 0.5, list(window)]

    for kind, view in ((PointPlot, theta_points(result)), (TracePlot, Traces([], "x", "y", key="cut_x"))):
        before = kind()
        before.show(view)
        state.zoom(before.zoom.name, window)
        after = kind()
        plot_card(state, after, title="Another title")
        after.show(replace(view, x_label="across", y_label="up"))
        assert as_shown(after) == list(window)
