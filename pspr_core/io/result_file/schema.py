"""What the current format version holds, key by key.

The keys are listed here, not taken from the dataclasses, so a new field changes no file until it is given a key.
A new key needs a migration that fills it in. Terms of the refinement are stored by name, and need neither.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engine.grid import Grid
from ...choices import Choices
from ...cleaning import Cleaning, CleaningStep
from ...cleaning.failed import StructureGauge
from ...cleaning.probe import ProbeModel
from ...cleaning.spikes import SpikeLimits
from ...decomposition import Decomposition
from ...findings import Finding, Verdict
from ...fit import Fit
from ...method import Ellipse
from ...quality import Disturbance, Health, ShotHealth, Thresholds
from ...quality.noise import NoiseLaw
from ...refinement import Refinement
from ...refinement.coarsening import Coarsening
from ...refinement.model import ImageModel
from ...refinement.outcome import ShotPrior
from ...stack import Source
from ...types import Array
from .container import Group

ANSWERS = ("theta", "theta_std", "flagged", "gamma", "gamma_std", "mask", "background", "amplitude", "contrast")
"""The datasets at the root, for other programs. PSPR itself reads only /analysis."""


@dataclass(frozen=True)
class Codec:
    """Two functions: `write` turns a value into what is stored, and `read` turns that back."""

    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def _record(build: Callable[..., Any], plain: str = "", keys: Mapping[str, str] = {}, **others: Codec) -> Codec:
    """Return the codec of a group with the attributes named in `plain`, which are stored as they are, and the `others`.

    Each is stored under its own name, unless `keys` has another for it.
    """
    codecs = dict.fromkeys(plain.split(), _PLAIN) | others
    return Codec(
        lambda value: Group(
            {keys.get(name, name): codec.write(getattr(value, name)) for name, codec in codecs.items()}
        ),
        lambda group: build(**{name: codec.read(group[keys.get(name, name)]) for name, codec in codecs.items()}),
    )


def _optional(codec: Codec) -> Codec:
    """Return a codec like this one that also stores None."""
    return Codec(
        lambda value: None if value is None else codec.write(value),
        lambda stored: None if stored is None else codec.read(stored),
    )


def _each(codec: Codec) -> Codec:
    """Return the codec of a tuple of records that hold no arrays, which is stored as a JSON list."""
    return Codec(lambda values: [codec.write(value) for value in values], lambda stored: tuple(map(codec.read, stored)))


def _numbered(codec: Codec) -> Codec:
    """Return the codec of a tuple of records, each of which is stored in a numbered group."""
    return Codec(
        lambda values: Group({str(number): codec.write(value) for number, value in enumerate(values)}),
        lambda group: tuple(codec.read(group[str(number)]) for number in range(len(group))),
    )


def _write_columns(columns: Mapping[str, Array]) -> list[Any]:
    """Return the logged columns as a JSON list, since a column's name is the user's text and may be no valid key."""
    return [[name, column.dtype.kind == "f", column.tolist()] for name, column in columns.items()]


def _read_columns(stored: list[Any]) -> dict[str, Array]:
    """Return the logged columns by name, from the list of `_write_columns`."""
    return {name: np.array(column, float if numeric else str) for name, numeric, column in stored}


_PLAIN = Codec(lambda value: value, lambda stored: tuple(stored) if isinstance(stored, list) else stored)
_JSON_MAPPING = Codec(dict, dict)
_ARRAYS_BY_NAME = Codec(Group, lambda group: dict(sorted(group.items())))
_FINDINGS = _each(_record(Finding, "code level text advice sentence", numbers=_JSON_MAPPING))
_VERDICT = Codec(lambda verdict: _FINDINGS.write(verdict.findings), lambda stored: Verdict(_FINDINGS.read(stored)))

_CHOICES = _record(
    Choices,
    "pair method region binning exclude components flip mask_threshold scan scan_unit ports pixel_size motion "
    "skip_cleaning atom_boxes saturation offset scan_multiplier apertures zernike_order k_eff pulse_separation mix",
)
_CLEANING = _record(
    Cleaning,
    "atoms_box looks_like_triples offset saturation",
    {"probe_model": "probe", "spike_limits": "spikes"},
    steps=_numbered(_record(CleaningStep, "name text shown before after box")),
    probe_model=_optional(_record(ProbeModel, "modes empty slip_filter")),
    spike_limits=_optional(_record(SpikeLimits, "low high binning")),
    gauge=_optional(_record(StructureGauge, "rows columns weights least")),
)
_DECOMPOSITION = _record(
    Decomposition,
    "mean components coefficients kept pixel_variance frame_squares names notes value_bytes weights",
    cleaning=_CLEANING,
    grid=_record(Grid, "camera_shape region binning"),
    choices=_CHOICES,
    values=Codec(_write_columns, _read_columns),
    source=_record(Source, "paths files checksum modified", options=_JSON_MAPPING),
)
_HEALTH = _record(
    Health,
    "explained_variance ellipse_scatter",
    shots=_record(ShotHealth, "image_residual ellipse_residual novelty"),
    thresholds=_record(Thresholds, "image_residual ellipse_residual novelty"),
)
_REFINEMENT = _record(
    Refinement,
    "theta_change gamma_change residual residual_ratio rounds conserved_atoms structure structure_following_theta "
    "basic_terms_only gaps_filled scan_key "
    "chi_square theta_shared_variance gamma_modes gamma_sharing residual_patterns residual_strengths",
    coarsening=_record(Coarsening, "window binning"),
    values=_ARRAYS_BY_NAME,
    stds=_ARRAYS_BY_NAME,
    prior=_record(ShotPrior, "cloud_shares", spreads=_JSON_MAPPING, levels=_JSON_MAPPING),
    model=_record(
        ImageModel,
        "maps trust floor level unit pixel correlation mean_slope",
        patterns=_ARRAYS_BY_NAME,
        noise=_record(NoiseLaw, "base gain"),
    ),
)

ANALYSIS = _record(
    dict,
    "pair mix version shear",
    {"fitted_ellipse": "ellipse"},
    decomposition=_DECOMPOSITION,
    choices=_CHOICES,
    verdict=_VERDICT,
    health=_HEALTH,
    budget=_each(_record(Disturbance, "name size unit theta_cost")),
    refinement=_optional(_REFINEMENT),
    fitted_ellipse=_optional(_record(Ellipse, "centre axes")),
    fit=_record(Fit, "theta theta_std background fringe gamma_std"),
)
"""The codec of /analysis. It writes a `Result`, and reads the keywords that build one."""
