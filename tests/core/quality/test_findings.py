import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

from pspr_app.export.headlines import findings, headlines
from pspr_core import Stack, analyze, analyze_series, fit_zernike, load_result, simulate
from pspr_core.findings import Verdict
from pspr_core.io.result_file.old_sentences import findings_of_sentences
from pspr_core.physics import suggested_split
from pspr_core.quality.messages import MESSAGES, finding

SCENE = {"images": 120, "shape": (16, 32), "contrast": 0.7, "random_phases": True}


def two_settings():
    """γ differs with a column whose name holds the words and marks of the findings themselves."""
    runs = [simulate(lambda x, y, tilt=tilt: 2 * x * x + 3 * y + tilt * x, **SCENE) for tilt in (0, 1.5)]
    setting = np.arange(120) % 2
    images = np.where(setting[:, None, None], runs[1].images, runs[0].images)
    noise = np.random.default_rng([0, 1]).uniform(0, 6, 120)
    return replace(Stack.numbered(images), values={"U; V. Try": 1.0 * setting, "noise": noise, "scan": runs[0].theta})


def test_the_verdict_is_the_gravest_level_and_its_reasons_are_the_sentences():
    note, doubt, failure = finding("atoms_conserved"), finding("mid_fringe"), finding("blob", pair="pc1/pc2")
    assert [Verdict(some) for some in ([note], [note, doubt], [doubt, failure])] == ["good", "doubtful", "no fringe"]
    verdict = Verdict([note, doubt])
    assert verdict.reasons == (f"{doubt.text} {doubt.advice}", note.text)
    for twin in (pickle.loads(pickle.dumps(verdict)), copy.deepcopy(verdict)):
        assert (twin, twin.findings) == ("doubtful", (doubt, note))


def test_findings_are_saved_whole_and_exported_whole(tmp_path):
    result = analyze(two_settings())
    first = result.verdict.findings[0]
    assert (first.code, first.level, first.numbers["column"]) == ("gamma_changes_with_column", "doubtful", "U; V. Try")
    assert first.numbers["change"] > 0.1
    assert findings(result)[0].endswith("with “U; V. Try”, so this map is a mixture.")
    result.save(tmp_path / "result.h5")
    assert load_result(tmp_path / "result.h5").verdict.findings == result.verdict.findings


def behaviour():
    stack = two_settings()
    results = [analyze(stack, scan=scan) for scan in ("noise", "scan")]
    results.append(results[0].with_choices(results[1].choices))
    results.append(analyze(simulate(**SCENE, ports="overlapping").images))
    series = [analyze_series(stack, by="U; V. Try", scan=scan) for scan in ("noise", "scan")]
    judged = [*(result.verdict for result in results), *series, *fit_zernike(results[-1])]
    return (
        [[(one.code, one.level) for one in each.findings] for each in judged],
        [
            (result.follows_scan, suggested_split(result), headlines(result), len(findings(result)))
            for result in results
        ],
        [one.terms for one in series],
    )


def test_rewording_every_finding_changes_no_behaviour(monkeypatch):
    before = behaviour()
    assert {"scan_not_followed", "sign_from_scan", "ports_overlap"} <= {code for each in before[0] for code, _ in each}
    for code, message in MESSAGES.items():
        monkeypatch.setitem(MESSAGES, code, message._replace(text="Words.", advice="More words."))
    assert analyze(two_settings()).verdict.reasons[0] == "Words. More words."
    assert behaviour() == before


ERRORS = "Typical errors: θ 9.5 mrad in a shot, γ 31 mrad in a pixel."
SCAN = "θ does not follow the scan in rad, so the sign and offset taken from it mean little; it does in deg."
MIXTURE = (
    "γ changes by at least 0.3 rad RMS with “ring is bent; a”, so this map is a mixture; split the run by that column."
)


@pytest.mark.parametrize(
    ("verdict", "sentences", "codes"),
    [
        ("good", [SCAN, ERRORS, "2 shots are far from the rest."], "scan_in_other_unit typical_errors outliers"),
        (
            "doubtful",
            [SCAN, f"{ERRORS} {MIXTURE}", "The ring is broad; try the refined method.", "A check that is gone."],
            "scan_in_other_unit gamma_changes_with_column broad_ellipse other",
        ),
        ("doubtful", ["A doubt that is gone.", ERRORS], "other typical_errors"),
        ("no fringe", ["The points of pc1/pc2 fill a blob instead of lying on a ring."], "blob"),
    ],
)
def test_the_sentences_of_old_files_become_findings(verdict, sentences, codes):
    migrated = Verdict(replace(finding("mid_fringe"), **one) for one in findings_of_sentences(verdict, sentences))
    assert (migrated, migrated.reasons) == (verdict, tuple(sentences))
    assert [one.code for one in migrated.findings] == codes.split()
    if mixture := migrated.finding("gamma_changes_with_column"):
        assert (mixture.text, mixture.advice) == (MIXTURE.rpartition(";")[0] + ".", "Split the run by that column.")
        assert migrated.findings[-1].level == "note"
