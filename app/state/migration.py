"""Brings the `view` of a workspace entry from an earlier format to the present one.

Format 2 named colours, zooms and views by the words on its screen. The tables here hold those words as they were
released, so they must not follow any rewording of the pages.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

from pspr_core import Choices
from pspr_core.physics import noll_number, zernike_name

from .display import IMAGE_ZOOM, zoom_key

_MAPS = {
    "Mean image": "mean",
    "Whole frame": "whole_frame",
    r"pc(\d+)": r"component_\1",
    "Phase map γ": "phase",
    "Phase map γ unwrapped": "phase_unwrapped",
    "Phase map γ less each port's piston": "phase_less_piston",
    "Phase map γ less each port's tilt": "phase_less_tilt",
    "Error bar of γ": "phase_error",
    "Contrast": "contrast",
    "Background A": "background",
    "Amplitude B": "amplitude",
    "Raw image": "shot_image",
    "Model": "shot_model",
    "Residual": "shot_residual",
    r"Full phase θ \+ γ": "shot_phase",
    "Each pixel's standard deviation": "pixel_std",
    "Before": "before_cleaning",
    "After": "after_cleaning",
    r"Residual pattern (\d+)": r"residual_pattern_\1",
    "γ unwrapped": "wavefront",
    "Left after the fit": "wavefront_residual",
    "On screen": "aligned_phase",
    "On screen minus reference": "difference",
    "Difference": "series_difference",
    "True γ": "true_phase",
}
_PLOTS = {
    r"pc(\d+) coefficient against pc(\d+) coefficient": r"ellipse/\2_\1",
    r"pc(\d+) coefficient against pc(\d+) coefficient, to scale": r"ellipse/\2_\1/to_scale",
    "corrected, sin θ against corrected, cos θ, to scale": "ellipse/corrected/to_scale",
    r"Reference pc(\d+) coefficient against pc(\d+) coefficient": r"reference_ellipse/\2_\1",
    r"On screen pc(\d+) coefficient against pc(\d+) coefficient": r"current_ellipse/\2_\1",
    r"intensity \(\w+\) against θ \(rad\)": "pixel_fringe",
    r"unwrapped \(rad\) against shot": "signal",
    r"error \(mrad\) against true θ \(rad\)": "true_theta_error",
    r"ports' shots against phase \(rad\)": "histogram",
    r"ports' deviation \(mrad\) against averaging time τ \(s\)": "allan/seconds",
    r"ports' deviation \(mrad\) against averaging time τ \(shots\)": "allan/shots",
    r"ports' bias \(rad\) against detector radius \((\w+)\)": r"detector_bias/\1",
    r"ports' bias \(m/s²\) against detector radius \((\w+)\)": r"detector_acceleration/\1",
    r"ports' phase read \(rad\) against detector radius \((\w+)\)": r"detector_phase/\1",
    r"ports' contrast against detector radius \((\w+)\)": r"detector_contrast/\1",
    r"ports' γ less piston \(rad\) against ([xy]) \((\w+)\)": r"cut_\1/\2",
    r"ports' sum \(\w+\) against θ \(rad\)": "port_sums/theta",
    r"ports' sum \(\w+\) against shot": "port_sums/shot",
}
# What stood before " against <the label of a column>".
_PLOTS_AGAINST_COLUMN = {
    r"θ \(rad\)": "theta",
    r"Image residual RMS \(\w+\)": "image_residual",
    "Off the ellipse % of the radius": "ellipse_residual",
    "Error bar of θ mrad": "theta_error",
    "θ minus the scan rad": "theta_minus_scan",
    "θ minus the flipped scan rad": "theta_minus_flipped_scan",
    "Atom number relative": "term_scale",
    "([xy]) position px": r"term_shift_\1",
    r"Offset \w+": "term_offset",
    "Contrast relative": "term_strength",
    "Cloud width relative": "term_width",
    "Ports' separation along ([xy]) px": r"term_separation_\1",
    "Transfer between ports relative": "term_transfer",
    "Light without a fringe relative": "term_idle",
    "Phase gradient along ([xy]) rad/px": r"term_gradient_\1",
    "Phase curvature rad/px²": "term_curvature",
    "Differential phase rad": "term_differential_phase",
} | {
    # The Zernike terms' names are released values of the tables, and so cannot be reworded.
    rf"ports' {re.escape(zernike_name((n, m)))} \((rad|waves)\)": rf"trend_{noll_number((n, m))}_\1"
    for n in range(Choices.HIGHEST_ZERNIKE_ORDER + 1)
    for m in range(-n, n + 1, 2)
}
_SWITCHES_AND_VIEWS = {
    "Shots": "shots",
    "each shot": "each_shot",
    "θ as a signal": "signal",
    "Compare": "compare",
    "two analyses": "two_analyses",
    "a series": "series",
    "series reference": "series_reference",
    "m/s²": "acceleration",
    "wavefront detail": "wavefront_detail",
    "cut x": "cut_x",
    "cut y": "cut_y",
}
# Each page's key, and the views that it must show for what the old page held.
_PAGES: dict[str, tuple[str, dict[str, str]]] = {
    "Data": ("data", {}),
    "Cleaning": ("data", {"data": "cleaning"}),
    "Plan a run": ("data", {"data": "planning"}),
    "Shots": ("signal", {}),
    "Noise": ("signal", {"shots": "noise"}),
    "Wavefront": ("wavefront", {}),
    "Compare": ("compare", {}),
}


def migrated_view(view: dict[str, Any], version: int) -> dict[str, Any]:
    """Return the `view` of an entry of this format version as the present format has it."""
    if version == 1 and "display" not in view:  # it held the display choices alone, and always showed γ wrapped
        return {"display": {"phase_view": "wrapped", **view}}
    if version > 2 or "display" not in view:
        return view
    display = view["display"]
    renamed = _SWITCHES_AND_VIEWS.get
    keyed = {
        "looks": _rekeyed(display.get("looks", {}), _look_keys),
        "zooms": _rekeyed(display.get("zooms", {}), _zoom_keys),
        "views": {renamed(name, name): renamed(shown, shown) for name, shown in display.get("views", {}).items()},
    }
    # One plot now shows the bias or a cut. The residual is always in sight, and the sums are under Signal.
    bias = keyed["views"].pop("bias", None)
    detail = keyed["views"].pop("wavefront_detail", "residual")
    if plot := detail if detail.startswith("cut") else bias:
        keyed["views"]["wavefront_plot"] = plot
    if "page" in view:
        page, views = _PAGES.get(view["page"], ("components", {}))
        keyed["views"] |= views
        if view["page"] == "Shots" and not view.get("choices", {}).get("scan"):  # it then began on each shot
            keyed["views"].setdefault("shots", "each_shot")
        view = view | {"page": page}
    return view | {"display": display | keyed}


def _rekeyed(saved: Mapping[str, Any], keys_for: Callable[[str], list[str]]) -> dict[str, Any]:
    return {key: value for name, value in saved.items() for key in keys_for(name)}


def _look_up(table: Mapping[str, str], name: str) -> list[str]:
    """Return the keys of a table whose regular expressions match the whole name."""
    return [match.expand(key) for pattern, key in table.items() if (match := re.fullmatch(pattern, name))]


def _look_keys(name: str) -> list[str]:
    """Return the keys of the maps whose titles began with this name."""
    return ["series_phase", "true_phase_error"] if name == "γ" else _look_up(_MAPS, name)


def _zoom_keys(name: str) -> list[str]:
    """Return the keys of the plots whose zoom had this name."""
    if region := re.fullmatch(r"images of rows (\d+)–(\d+), columns (\d+)–(\d+)", name):
        top, last_row, left, last_column = map(int, region.groups())
        return [f"{IMAGE_ZOOM}{top}_{last_row + 1}_{left}_{last_column + 1}"]
    plot, _, label = name.partition(" against ")
    return _look_up(_PLOTS, name) or [
        zoom_key(key, column) for key in _look_up(_PLOTS_AGAINST_COLUMN, plot) for column in _column_keys(label)
    ]


def _column_keys(label: str) -> list[str]:
    """Return the keys of the columns that may have had this axis label: "t + 1" may be a name, or t with a base."""
    if shifted := re.fullmatch(r"(.+) ([−+]) (\d[\d.e+-]*)", label):
        name, sign, size = shifted.groups()
        return [label, f"{name}@{'-' if sign == '+' else ''}{size}"]
    if text := re.fullmatch(r"(.+?)(: 0 .*|, in sorted order)", label):
        return [label, text[1]]
    return [label]
