"""Migrations from each format version to the next. They change the stored tree, and do not use the dataclasses."""

from collections.abc import Callable

import numpy as np

from .container import Group
from .old_sentences import findings_of_sentences


def _from_1_to_2(analysis: Group) -> None:
    """Migrate a tree from version 1, in place.

    That had five terms, a fringe that moved with the cloud, and no cleaning, budget or test of residuals.
    """
    refinement = analysis["refinement"]
    analysis["budget"] = []
    for choices in (analysis["choices"], analysis["decomposition"]["choices"]):
        # With every step skipped, the saved choices repeat the saved numbers.
        choices.update(motion="unknown", skip_cleaning=["all"], atom_boxes=None, saturation=None, offset=0.0)
        choices.update(scan_multiplier=1.0, apertures=None, zernike_order=4, k_eff=None, pulse_separation=None)
    absent = dict.fromkeys(("atoms_box", "saturation", "probe", "spikes", "gauge"))
    cleaning = Group(absent, steps=Group(), looks_like_triples=False, offset=0.0)
    analysis["decomposition"].update(cleaning=cleaning, weights=None)
    if refinement is None:
        return
    names = ("scale", "shift_x", "shift_y", "offset", "strength")
    pixel = refinement["binning"] * analysis["decomposition"]["grid"]["binning"]
    spreads = {
        name: float(spread) * (pixel if name.startswith("shift") else 1)  # shifts were in the model's pixels
        for name, spread in zip(names, refinement["spreads"][1:], strict=True)
        if spread > 1e-9  # a smaller spread stood for a term that was not fitted
    }
    refinement["model"].update(pixel=pixel, correlation=1.0, mean_slope=[0.0, 0.0], patterns=Group())
    rows, columns = analysis["decomposition"]["mean"].shape
    refinement.update(
        coarsening=Group(window=[0, rows, 0, columns], binning=refinement["binning"]),
        values=Group({name: refinement.pop(name) for name in names}),
        stds=Group(),
        prior=Group(spreads=spreads, levels={}, cloud_shares=[0.0, 0.0]),
        structure=0.0,
        structure_following_theta=0.0,
        basic_terms_only=False,
        gaps_filled=False,
        gamma_sharing=1.0,
        residual_patterns=np.zeros((0, *refinement["model"]["trust"].shape)),
        residual_strengths=np.zeros(0),
    )


def _from_2_to_3(analysis: Group) -> None:
    """Migrate a tree from version 2, in place.

    That had sentences for findings, no mix, no filter on the probe's fit, and no scan in the refinement.
    """
    verdict, *sentences = analysis["verdict"]
    analysis["verdict"] = findings_of_sentences(verdict, sentences)
    for record in (analysis, analysis["choices"], analysis["decomposition"]["choices"]):
        record["mix"] = None
    analysis["decomposition"]["source"]["modified"] = None
    if (probe := analysis["decomposition"]["cleaning"]["probe"]) is not None:
        probe["slip_filter"] = None
    if analysis["refinement"] is not None:
        analysis["refinement"]["scan_key"] = None


_MIGRATIONS: dict[int, Callable[[Group], None]] = {1: _from_1_to_2, 2: _from_2_to_3}
FORMAT_VERSION = max(_MIGRATIONS) + 1


def migrated(analysis: Group, version: int) -> Group:
    """Return a tree of this format version, migrated in place to the current one."""
    for older in range(version, FORMAT_VERSION):
        _MIGRATIONS[older](analysis)
    return analysis
