"""Findings from the sentences that format versions 1 and 2 stored. Only their migration reads a sentence."""

import re
from typing import Any

_TYPICAL_ERRORS = re.compile(r"^Typical errors: .*? in a pixel\. (?=.)")
_ADVICE = re.compile(r"(.*?)(?:; |\. (?=Try |If no pair |Leaving out ))(.*)", re.DOTALL)
_QUOTED = re.compile(r"“.*”", re.DOTALL)  # a column's name, which may hold any words

# A phrase of each sentence, its code, and whether it made a result doubtful. The first match counts.
_PHRASES = (
    ("Typical errors", "typical_errors", False),
    ("Not refined", "not_refined", False),
    ("it does in", "scan_in_other_unit", False),
    ("does not follow the scan", "scan_not_followed", False),
    ("over the run, so this map", "gamma_changes_with_time", False),
    ("so this map is a mixture", "gamma_changes_with_column", False),
    ("triples of atoms", "absorption_off", True),
    ("distinct phases", "too_few_phases", True),
    ("draws an arc", "moving_cloud", True),
    ("an open curve", "no_ellipse", True),
    ("of an ellipse; scan", "tiny_arc", True),
    ("fill a blob", "blob", True),
    ("may form an ellipse", "fringe_below_noise", True),
    ("swings like a cosine", "flat_phase", True),
    ("uncertain", "large_errors", True),
    ("by chance", "too_few_shots", True),
    ("resemble the cloud", "resembles_movement", True),
    ("fixes the ellipse badly", "short_arc", True),
    ("is smeared", "readout_smear", False),
    ("contrast fades", "fading_contrast", False),
    ("ring is bent", "bent_ellipse", True),
    ("broad", "broad_ellipse", True),
    ("Technical noise", "technical_noise", False),
    ("bend the result", "harmful_outliers", True),
    ("far from the rest", "outliers", False),
    ("imitates a wavefront", "drift_during_scan", True),
    ("a multiple of θ", "harmonics", True),
    ("forms an ellipse of", "ellipse", False),
    ("Refined with", "refined", False),
    ("the camera moves", "unknown_motion", False),
    ("some of its neighbour", "image_lag", False),
    ("residuals follow θ", "residuals_follow_theta", True),
    ("strong structure", "strong_residuals", True),
    ("some structure", "weak_residuals", False),
    ("stands in for", "misspecified_term", True),
    ("share their noise", "correlated_noise", False),
    ("not to depend on θ", "atoms_conserved", False),
    ("dark frame", "changing_background", False),
    ("contrast varies", "contrast_scatter", True),
)


def findings_of_sentences(verdict: str, sentences: list[str]) -> list[dict[str, Any]]:
    """Return the stored findings that give the same verdict, and the same sentences in the same order.

    A sentence of a check that no longer exists gets the code "other".
    """
    findings = [_finding(sentence) for sentence in sentences]
    # Doubts were stored before notes, except that a sentence on the scan came first without being a doubt.
    first = next(index for index, (finding, _) in enumerate(findings) if not finding["code"].startswith("scan_"))
    last = max(index for index, (_, is_doubt) in enumerate(findings) if is_doubt or index == first)
    return [
        finding | {"level": verdict if verdict != "good" and index <= last else "note"}
        for index, (finding, _) in enumerate(findings)
    ]


def _finding(sentence: str) -> tuple[dict[str, Any], bool]:
    """Return a stored finding without its level, and whether the sentence made the result doubtful."""
    statement = _TYPICAL_ERRORS.sub("", sentence)  # they shared an entry with the first doubt
    masked = _QUOTED.sub(lambda name: "_" * len(name[0]), statement)
    code, is_doubt = next(
        ((code, is_doubt) for phrase, code, is_doubt in _PHRASES if phrase in masked), ("other", False)
    )
    text = statement
    advice = ""
    if halves := _ADVICE.match(masked):
        text = statement[: halves.end(1)] + "."
        advice = halves[2][0].upper() + halves[2][1:]
    return {"code": code, "text": text, "advice": advice, "sentence": sentence, "numbers": {}}, is_doubt
