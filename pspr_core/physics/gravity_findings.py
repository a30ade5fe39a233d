"""The level and the wording of the findings of a fit of g. A code never changes."""

from ..findings import DOUBTFUL, NOTE, Finding
from ..quality.messages import Message

_MESSAGES = {
    "one_pulse_separation": Message(
        NOTE,
        "With one T, φ₀ cannot be told from g, and is taken to be 0 or π at the port's centre.",
        "Scan a second and a third T, or give φ₀.",
    ),
    "rival_fringe": Message(
        DOUBTFUL,
        "Other fringes fit as well, and this is the one nearest to {guess}.",
        "Give a nearby g that is good to {tolerance:.1e} m/s², or add a shorter T.",
    ),
    "outside_scan": Message(
        DOUBTFUL, "The central fringe lies outside the scanned chirps.", "Centre the scan on it, to confirm it."
    ),
    "not_earths_g": Message(
        DOUBTFUL, "The chirps cancel {g:.4g} m/s², which is not g on Earth.", "Check k_eff and the chirp's unit."
    ),
    "phases_disagree": Message(
        DOUBTFUL,
        "The phases of the parts miss one g by {factor:.1f} times their errors, so the error bar is widened.",
        "Look for a shift that depends on T.",
    ),
    "wrong_chirp_slope": Message(
        DOUBTFUL,
        "θ changes {slope:.2f} times as fast with the chirp as 2π·T² predicts.",
        "Check T, or take the chirps in random order.",
    ),
    "ports_differ": Message(
        DOUBTFUL,
        "The parts show different numbers of ports, so their phases may be half a turn apart.",
        "Put an aperture on the same port for all.",
    ),
    "drift_removed": Message(NOTE, "The phase drifts by {drift:.2g} rad over the run, and g is that of its middle."),
    "drift_between_parts": Message(
        DOUBTFUL,
        "The phase drifts by {drift:.2g} rad within a part, so the error bar is widened.",
        "Log each shot's time on one clock.",
    ),
    "phase_wanders": Message(
        DOUBTFUL,
        "The phase wanders slowly, by {factor:.1f} times what white noise would give, so the error bar is widened.",
        "Change T with every shot.",
    ),
    "maps_from_components": Message(
        NOTE,
        "Each setting's γ comes from the components of the whole run.",
        "With the images and a whole fringe at every T, each is analysed on its own.",
    ),
    "doubtful_phases": Message(DOUBTFUL, "The phases come from a doubtful result. {reason}"),
    "shots_not_fitted": Message(
        NOTE, "{count:,} of {total:,} shots are left out: they are flagged, or lack a phase, a chirp or a T."
    ),
    "no_cycle_time": Message(NOTE, "No column holds the shots' times.", "Give the cycle time, for the sensitivity."),
}


def gravity_finding(code: str, **numbers: float | str) -> Finding:
    """Return the finding with this code, worded with these numbers."""
    level, *parts = _MESSAGES[code]
    text, advice = (part.format(**numbers) for part in parts)
    return Finding(code, level, text, advice, f"{text} {advice}".rstrip(), numbers)
