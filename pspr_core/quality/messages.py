"""The level and the wording of every finding. No code reads a sentence, so any of them can be reworded here alone.

A code is part of the public interface and of saved files, and never changes. Braces name a finding's numbers. Beside
Python's own formats, `mrad` writes a phase in rad as "12 mrad", and `shots` a count as "1 shot" or "3 shots".
"""

from string import Formatter
from typing import Any, NamedTuple

from ..findings import DOUBTFUL, NO_FRINGE, NOTE, Finding, Level
from ..wording import counted, milliradians


class Message(NamedTuple):
    level: Level
    text: str
    advice: str = ""


MESSAGES = {
    # No fringe.
    "too_few_phases": Message(
        NO_FRINGE,
        "The shots repeat only {phases} distinct phases, which do not define an ellipse.",
        "Record at least five different phases, or name the logged phase as the scan and use the refined method.",
    ),
    "two_phases": Message(
        NO_FRINGE,
        "The shots repeat only {phases} distinct phases, which do not define an ellipse.",
        "Analyse a scan of the whole fringe, and measure mid-fringe shots against it with apply.",
    ),
    "moving_cloud": Message(
        NO_FRINGE, "{pair} draws an arc, but its components are the cloud moving across the camera, not a fringe."
    ),
    "no_ellipse": Message(NO_FRINGE, "The points of {pair} lie on a line or an open curve, not on an ellipse."),
    "tiny_arc": Message(NO_FRINGE, "{pair} covers only {coverage:.0%} of an ellipse.", "Scan at least half a period."),
    "blob": Message(NO_FRINGE, "The points of {pair} fill a blob instead of lying on an ellipse."),
    "fringe_below_noise": Message(
        NO_FRINGE, "{pair} may form an ellipse, but no pixel's fringe stands out of its noise.", "Bin the pixels."
    ),
    # The run as a whole, by either method.
    "absorption_off": Message(
        DOUBTFUL,
        "These frames look like triples of atoms, probe and dark, but absorption is off.",
        "Turn it on to get optical densities.",
    ),
    "scan_not_followed": Message(
        DOUBTFUL,
        "θ does not follow the scan in {unit}, so the sign and offset taken from it mean little.",
        "Check the column, its unit and its multiplier.",
    ),
    "scan_in_other_unit": Message(
        DOUBTFUL,
        "θ does not follow the scan in {unit}, but it does in {better_unit}.",
        "Set the scan's unit to {better_unit}.",
    ),
    "mid_fringe": Message(
        DOUBTFUL,
        "A run at mid-fringe cannot calibrate itself.",
        "Analyse a scan, and measure these shots against it with apply.",
    ),
    "short_arc": Message(
        DOUBTFUL, "The shots cover only {coverage:.0%} of a period, which fixes the ellipse badly.", "Scan further."
    ),
    "resembles_movement": Message(
        DOUBTFUL, "The two components resemble the cloud moving across the camera.", "Check that they show a fringe."
    ),
    "images_differ_with_column": Message(
        DOUBTFUL,
        "The images differ with “{column}”, and each value has its own ellipse, so this map is a mixture.",
        "Split the run by that column.",
    ),
    "gamma_changes_with_column": Message(
        DOUBTFUL,
        "γ changes by at least {change:.2g} rad RMS with “{column}”, so this map is a mixture.",
        "Split the run by that column.",
    ),
    "gamma_changes_with_time": Message(
        DOUBTFUL,
        "γ changes by at least {change:.2g} rad RMS over the run, so this map is a mixture.",
        "Split the run into blocks of {every} shots.",
    ),
    "readout_smear": Message(
        DOUBTFUL,
        "The fringe is smeared along the {along}, by {percent:.2g} % of their sum, which moves γ by {gamma_bias:mrad}.",
        "Keep the light off the camera while it reads out.",
    ),
    "harmful_outliers": Message(
        DOUBTFUL, "Outliers can bias the result: {count:shots} far from the rest.", "Leave them out."
    ),
    "outliers": Message(NOTE, "Outliers: {count:shots} far from the rest."),
    "fading_contrast": Message(
        NOTE, "The contrast fades over the run, and shots without a fringe have wide error bars."
    ),
    "typical_errors": Message(NOTE, "Typical errors: θ {theta_std:mrad} in a shot, γ {gamma_std:mrad} in a pixel."),
    # The paper's method.
    "bent_ellipse": Message(
        DOUBTFUL,
        "The ellipse is bent by {bend:.1%}, as by a drift or by nonlinear detection, so θ may be far off.",
        "Try the refined method, or take the phases in random order.",
    ),
    "drift_during_scan": Message(
        DOUBTFUL,
        "pc{component} drifts during the scan, which imitates a wavefront.",
        "Try the refined method, or take the phases in random order.",
    ),
    "harmonics": Message(
        DOUBTFUL,
        "pc{component} follows a multiple of θ, so the fringe is no pure cosine and θ may be far off.",
        "Try the refined method.",
    ),
    "broad_ellipse": Message(
        DOUBTFUL,
        "The points scatter broadly about the ellipse.",
        "Try the refined method, or a region closer round the clouds.",
    ),
    "flat_phase": Message(
        DOUBTFUL,
        "pc{component} varies like a cosine, without a clear sine beside it.",
        "If no pair forms a sharp ellipse, the phase is flat (γ is only 0 or π): read the port populations instead.",
    ),
    "large_errors": Message(
        DOUBTFUL, "At {theta_std:mrad} in a shot, θ is too uncertain to vouch for.", "Try the refined method."
    ),
    "too_few_shots": Message(
        DOUBTFUL, "With only {count:shots}, an ellipse this sharp can arise by chance.", "Record more shots."
    ),
    "mix_is_sharper": Message(
        NOTE, "A mix of components forms a sharper ellipse.", "Try the mix, or the refined method."
    ),
    "normalising_is_sharper": Message(
        NOTE, "The atom number varies, and normalised shots form a sharper ellipse.", "Try the refined method."
    ),
    "technical_noise": Message(
        NOTE,
        "Technical noise raises the scatter to {excess:,.1f} times pixel noise, so the error bars may be too small.",
        "The refined method can fit its causes.",
    ),
    "ellipse": Message(NOTE, "{pair} forms an ellipse with {scatter:.1%} scatter over {coverage:.0%} of a period."),
    # The refined method.
    "residuals_follow_theta": Message(
        DOUBTFUL,
        "The residuals follow θ in a way that no term describes, so γ may be biased.",
        "Look at the residual patterns.",
    ),
    "strong_residuals": Message(
        DOUBTFUL,
        "The residuals hold strong structure that no term describes.",
        "Look at the residual patterns for its cause.",
    ),
    "misspecified_term": Message(
        DOUBTFUL,
        "A fitted term scatters differently at different θ, so it stands in for something that no term describes.",
        "Compare with the paper's method.",
    ),
    "contrast_scatter": Message(
        DOUBTFUL, "The contrast varies by {scatter:.0%} between shots, so the ellipse says little.", "Find the cause."
    ),
    "large_refined_errors": Message(
        DOUBTFUL,
        "At {theta_std:mrad} in a shot, θ is too uncertain to vouch for.",
        "Use more atoms, contrast or shots.",
    ),
    "image_lag": Message(
        NOTE,
        "Image lag: each frame holds some of its neighbour, which adds {theta_cost:mrad} to θ's error bars.",
        "Clear the camera between shots.",
    ),
    "unknown_motion": Message(
        NOTE,
        "The images cannot tell whether the cloud or the camera moves, which adds {theta_cost:mrad} to θ's error bars.",
        "θ is the phase that they show; state what moves for tighter bars.",
    ),
    "refined": Message(
        NOTE,
        "Refined with {terms}: θ moved by {theta_change:mrad} and γ by {gamma_change:mrad} RMS, and the residual is "
        "{residual_ratio:.0%} of what it was.",
    ),
    "weak_residuals": Message(
        NOTE,
        "The residuals hold some structure that no term describes, and the error bars are widened for it.",
        "Look at the residual patterns for its cause.",
    ),
    "correlated_noise": Message(
        NOTE, "Neighbouring pixels share their noise, as under blur, and the error bars are {factor:.1f} times as wide."
    ),
    "atoms_conserved": Message(NOTE, "The total number of atoms was taken not to depend on θ, as the data allow."),
    "changing_background": Message(
        NOTE,
        "Part of the image has no fringe and changes on its own.",
        "If it is stray light, subtract a dark frame.",
    ),
    "other_start": Message(NOTE, "The fit started from {origin}."),
    "not_refined": Message(NOTE, "Not refined, because {cause}; this is the result of the paper's method."),
    # The fit of a port's wavefront.
    "ports_overlap": Message(
        DOUBTFUL,
        "The ports overlap and cannot be told apart, so these terms are of a mixture.",
        "Let the clouds part further.",
    ),
    "doubtful_result": Message(DOUBTFUL, "The result is {verdict}, and so are these terms."),
    "poor_wavefront_fit": Message(
        DOUBTFUL,
        "The fit leaves {residual:mrad}, {excess:,.1f} times the noise, so its terms describe the map only in part.",
        "Fit Zernike terms of a higher order, or see the map of what it leaves.",
    ),
    "higher_orders": Message(
        DOUBTFUL,
        "Higher orders stand out of the noise, so the terms depend on the order of the fit.",
        "Fit Zernike terms of a higher order, or see the map of what it leaves.",
    ),
    "aperture_too_large": Message(
        DOUBTFUL,
        "The port's pixels fill only {filled:.0%} of the aperture, so the terms extrapolate.",
        "Make it smaller.",
    ),
    "port_without_fit": Message(
        NOTE,
        "Port {port} gives no fit, because its trusted pixels do not determine the terms.",
        "Move or widen it, lower the mask, or fit fewer terms.",
    ),
    "no_detector_phase": Message(
        DOUBTFUL,
        "There is no bias to give, because on every detector the summed fringe is under {ratio:g} times its error.",
        "Check the frames for saturation, or record more shots.",
    ),
    # A series.
    "sign_from_scan": Message(NOTE, "The scan fixes the common sign."),
    "sign_from_theta": Message(NOTE, "The common sign is the one with which θ runs on steadily from shot to shot."),
    "sign_from_gamma": Message(
        NOTE, "The common sign is the one with which the fewest terms change.", "Name a scan to measure it."
    ),
    "sign_guessed": Message(
        DOUBTFUL, "Either sign fits about as well, so the relative signs are a guess.", "Name a scan to fix them."
    ),
    "part_not_good": Message(DOUBTFUL, "For {part} the verdict is “{verdict}”."),
    "more_doubtful_fits": Message(DOUBTFUL, "The terms of {count} more of the results have doubts too."),
    "shots_without_value": Message(NOTE, "Left out for having no value of “{column}”: {count:shots}."),
}


class _NumberFormatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "mrad":
            return milliradians(value)
        if format_spec == "shots":
            return counted(value, "shot")
        return format(value, format_spec)


def finding(code: str, level: Level | None = None, /, **numbers: float | str | None) -> Finding:
    """Return the finding with this code, worded with these numbers. `level` replaces its usual one."""
    message = MESSAGES[code]
    text, advice = (_NumberFormatter().format(part, **numbers) for part in (message.text, message.advice))
    return Finding(code, level or message.level, text, advice, f"{text} {advice}".rstrip(), numbers)


def in_one_sentence(cause: Finding) -> str:
    """Return a finding as errors and the readers' notes word it: the cause, a semicolon, and the remedy."""
    return f"{cause.text.removesuffix('.')}; {cause.advice[:1].lower()}{cause.advice[1:]}"
