"""Which finding matters most, and the button that acts on each, by its code."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pspr_core.findings import NOTE, Finding

from ...state.series import take_suggested_split
from ...state.tab_state import State

_REFINE = (
    "bent_ellipse", "drift_during_scan", "harmonics", "broad_ellipse", "large_errors", "normalising_is_sharper",
    "technical_noise",
)  # fmt: skip
_NO_ELLIPSE = ("blob", "no_ellipse", "moving_cloud", "tiny_arc", "resembles_movement", "flat_phase")
_SPLIT = ("images_differ_with_column", "gamma_changes_with_column", "gamma_changes_with_time")
_RESIDUALS = ("residuals_follow_theta", "strong_residuals", "weak_residuals", "unknown_motion")
_SUMMARIES = ("refined", "ellipse")


class Remedy(NamedTuple):
    label: str
    act: Callable[[], object]


def main_finding(state: State) -> Finding | None:
    """Return the gravest finding. Of mere notes, it is the first that has a remedy, or else the fit's summary."""
    if state.result is None:
        return None
    verdict = state.result.verdict
    weighty = (finding for finding in verdict.findings if finding.level != NOTE or remedy_for(finding.code, state))
    return next(weighty, None) or verdict.finding(*_SUMMARIES)


def remedy_for(code: str, state: State) -> Remedy | None:
    """Return what one click can do about a finding, if anything."""
    analysis = state.analysis
    if analysis is None:
        return None

    def choose(label: str, **choices: object) -> Remedy:
        return Remedy(label, partial(state.choose, None, **choices))

    def show(label: str, page: str, switch: str, view: str) -> Remedy:
        def act() -> None:
            state.switch_view(switch, view)
            state.page = page

        return Remedy(label, act)

    has_images = analysis.stack is not None
    if code in _NO_ELLIPSE and analysis.suggested and set(analysis.suggested) != set(analysis.pair):
        return choose("Use pc{}/pc{}".format(*analysis.suggested), pair=None)
    if code in (*_NO_ELLIPSE, "mix_is_sharper") and not analysis.choices.mix:
        return choose("Mix in others", mix="auto")
    if code in (*_REFINE, *_NO_ELLIPSE) and has_images and analysis.choices.method == "paper":
        return choose("Refine", method="refined")
    if code in ("outliers", "harmful_outliers") and has_images and state.outliers:
        return Remedy("Leave them out", lambda: state.leave_out(state.outliers))
    if code == "fringe_below_noise" and has_images:
        return choose("Bin the pixels", binning=2 * analysis.choices.binning)
    if code == "scan_in_other_unit" and state.result and (finding := state.result.verdict.finding(code)):
        unit = finding.numbers.get("better_unit")
        return choose(f"Use {unit}", scan_unit=unit) if unit else None
    if code == "misspecified_term":
        return choose("Use the paper's method", method="paper")
    if code in _SPLIT and has_images:
        return Remedy("Split the run", partial(take_suggested_split, state))
    if code in _RESIDUALS:
        return show("Show the noise", "signal", "shots", "noise")
    if code in ("too_few_phases", "scan_not_followed"):
        return show("Name the scan", "signal", "shots", "signal")
    if code == "absorption_off" and state.chosen_files:
        return show("Open the preview", "data", "data", "preview")
    return None
