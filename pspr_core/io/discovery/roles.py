"""Decide which frames of a shot are the atoms, the probe and the dark."""

import re
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ...errors import AmbiguousInput, PSPRError, Remedy

IMAGE = "image"  # the role of a frame that is a shot by itself
COLOURS = "colours"  # given alone, in place of a role for each plane
ROLES = ("atoms", "probe", "dark", "atoms_dark", "probe_dark", "ignore")
TRIPLE = ROLES[:3]
PAIR = ROLES[:2]
TWO_DARKS = (*PAIR, "atoms_dark", "probe_dark")
_USUAL = {2: PAIR, 3: TRIPLE, 4: TWO_DARKS}
MOST_GROUPS = 6  # the four frames of `TWO_DARKS`, and two to ignore

# How far a shot's darks must lie below both lit frames, and in how many of the shots. These are empirical.
_GAP_PER_LIT_SPREAD = 0.25
_GAP_PER_LIT_COUNTS = 0.1
_SHARE_OF_SHOTS = 0.7  # lets one of four fail

_PROBE = r"no ?atom|with ?out|w ?o ?atom|pwoa|probe|light|laser|beam|bright|flat"
_ATOMS = r"atom|pwa|shadow|cloud|signal|\b(image|img|abs|absorption)\b"
_DARK = r"dark|no ?(light|probe|laser|beam)|bias"
_DARK_OR_PROBE = r"ref|back ?g|\b(bg|bkg|bkgd|bgd|back)\b"  # the dark in one lab, the probe in another


class ShotKind(Enum):
    """The composition of a shot, as the user gave it with `absorption` and `roles`."""

    UNSPECIFIED = auto()
    ONE_FRAME = auto()
    COLOURS = auto()
    FLUORESCENCE = auto()
    ABSORPTION = auto()

    @property
    def has_roles(self) -> bool:
        """Whether several frames make a shot."""
        return self in (ShotKind.FLUORESCENCE, ShotKind.ABSORPTION)

    @property
    def allows_colours(self) -> bool:
        """Whether three or four planes may be read as colours."""
        return self in (ShotKind.UNSPECIFIED, ShotKind.COLOURS)


def kind_without_absorption(roles: Sequence[str]) -> ShotKind:
    """Return the kind of shot that these roles form without absorption, or `UNSPECIFIED` if they form none."""
    if len(roles) == 1:
        return {COLOURS: ShotKind.COLOURS, "atoms": ShotKind.ONE_FRAME}.get(roles[0], ShotKind.UNSPECIFIED)
    is_shot = _used(roles) in (["atoms"], ["atoms", "dark"], ["atoms", "atoms_dark"])
    return ShotKind.FLUORESCENCE if is_shot else ShotKind.UNSPECIFIED


def explain_invalid_roles(roles: Sequence[str]) -> tuple[str, str]:
    """Return the cause and the remedy for roles that do not form a shot without absorption."""
    remedy = "give one atoms and at most one dark, and mark any others as ignore"
    if "probe" in roles:
        return f"The roles {','.join(roles)} have a probe, but absorption is off", f"turn it on, or {remedy}"
    return f"The roles {','.join(roles)} make no shot", remedy


def named_roles(labels: Sequence[str]) -> list[str | None]:
    """Return the role that each label names, or None. Words that all labels share are ignored."""
    words = [re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()) for label in labels]
    shared = [word for word in words[0] if all(word in other for other in words)]
    for own in words:
        for word in set(shared):
            if len(own) > 1 or len({len(other) for other in words}) == 1:
                own.remove(word)
    texts = [" ".join(own) for own in words]
    roles: list[str | None] = []
    for text in texts:
        rest = re.sub(f"{_DARK}|{_DARK_OR_PROBE}", "", text)
        light = "probe" if re.search(_PROBE, rest) else "atoms" if re.search(_ATOMS, rest) else None
        if light and rest != text:
            roles.append(f"{light}_dark")
        else:
            roles.append("dark" if re.search(_DARK, text) else light)
    if ("atoms_dark" in roles) != ("probe_dark" in roles):
        roles = ["dark" if role and role.endswith("_dark") else role for role in roles]
    for index in sorted(range(len(texts)), key=lambda index: "ref" not in texts[index]):
        if roles[index] is None and re.search(_DARK_OR_PROBE, texts[index]):
            roles[index] = "dark" if "probe" in roles else "probe"
    return [role if roles.count(role) == 1 else None for role in roles]


def is_dark_name(name: str) -> bool:
    """Return whether the name suggests a dark or background frame."""
    return re.search(f"{_DARK}|{_DARK_OR_PROBE}", re.sub("[^a-z]+", " ", name.lower())) is not None


def include_a_background(labels: Sequence[str], kind: ShotKind) -> bool:
    """Return whether the shot is fluorescence and some, but not all, of the labels suggest a dark frame."""
    return kind is ShotKind.FLUORESCENCE and 0 < sum(map(is_dark_name, labels)) < len(labels)


def in_role_order(labels: Sequence[str]) -> list[str]:
    """Return the labels in the order of `ROLES`, atoms first. Those that name no role keep their order."""
    roles = dict(zip(labels, roles_by_name(labels) or ["ignore"] * len(labels), strict=True))
    return sorted(labels, key=lambda label: ROLES.index(roles[label]))


def roles_by_name(labels: Sequence[str]) -> tuple[str, ...] | None:
    """Return the named roles, giving missing ones to the unnamed groups, or None if they do not form a shot."""
    named = named_roles(labels)
    wanted = PAIR if {"atoms_dark", "probe_dark"} & set(named) else TRIPLE
    missing = [role for role in wanted if role not in named]
    if not any(named) or (named.count(None) > len(missing) > 0 and missing != ["dark"]):
        return None
    roles = tuple(role or (missing.pop(0) if missing else "ignore") for role in named)
    return roles if _is_shot(roles) else None


def look_like_absorption(labels: Sequence[str]) -> bool:
    """Return whether the labels alone imply absorption. An image and its background could also be fluorescence."""
    named = named_roles(labels)
    certain = len(labels) > 2 or any(re.search(_PROBE, label.lower()) for label in labels)
    return certain and "probe" in named and sum(map(bool, named)) > 1 and roles_by_name(labels) is not None


def roles_by_brightness(means: Sequence[float], period: int | None = None) -> tuple[str, ...] | None:
    """Return the roles from the periodic pattern of lit and dark in the first frames' mean counts, or None."""
    for length in (period,) if period else (3, 4, 2):
        if length not in _USUAL or len(means) < length:
            continue
        shots = np.reshape(means[: len(means) // length * length], (-1, length))
        order = np.argsort(np.median(shots, axis=0), kind="stable")
        if length == 2:
            if np.all(shots[:, 0] < shots[:, 1]):
                return PAIR
            continue
        darks = order[:-2]
        lit = order[-2:]
        # Dark, lit, dark, lit are two shots of two frames, unless the layout says that a shot has four.
        alternates = length == 4 and not period and set(darks) == {0, 2}
        if _are_darks(shots[:, darks], shots[:, lit]) and not alternates:
            lit_roles = iter(PAIR)
            dark_roles = iter(_USUAL[length][2:])
            return tuple(next(lit_roles if place in lit else dark_roles) for place in range(length))
    return None


def _are_darks(dark: NDArray[np.float64], lit: NDArray[np.float64]) -> bool:
    """Return whether the `dark` frames are alike and far below both `lit` ones, given (shots, frames) mean counts."""
    gap = lit.min(1) - dark.max(1)
    is_clear = (
        (gap > _GAP_PER_LIT_SPREAD * np.ptp(lit, axis=1))
        & (gap > _GAP_PER_LIT_COUNTS * np.abs(lit.min(1)))
        & (gap > np.ptp(dark, axis=1))
    )
    return bool(np.mean(is_clear) > _SHARE_OF_SHOTS)


def usual_roles(name: str, groups: int | None, frames: int) -> tuple[str, ...]:
    """Return the conventional roles for this many groups or frames. Raise `AmbiguousInput` if several fit."""
    if groups is not None and groups in _USUAL:
        return _USUAL[groups]
    if groups is None and (frames % 2 or frames < 2):
        return TRIPLE
    if groups is None and frames % 3:
        return PAIR
    padding = ("ignore",) * ((groups or 0) - 3)
    ways = [TRIPLE + padding, padding + TRIPLE] if groups else [TRIPLE, PAIR, TWO_DARKS]
    choices = {",".join(way): way for way in ways}
    remedy = Remedy("choose with ", "roles", on_page="choose")
    raise AmbiguousInput(
        f"The frames of {name} could be {' or '.join(choices)} in turn", choices=choices, remedy=remedy
    )


def check_absorption_roles(roles: Sequence[str]) -> None:
    """Refuse roles that do not form an absorption shot."""
    if kind_without_absorption(roles) is not ShotKind.UNSPECIFIED:
        raise PSPRError(
            f"The roles {','.join(roles)} make no shot with absorption, which needs a probe; give one frame that "
            "role, or turn absorption off."
        )
    if not _is_shot(roles):
        raise PSPRError(
            f"The roles {','.join(roles)} make no shot; give one atoms, one probe, and either no dark, one dark, "
            "or atoms_dark and probe_dark, and mark any others as ignore."
        )


def _is_shot(roles: Sequence[str]) -> bool:
    """Return whether the roles form an absorption shot."""
    return _used(roles) in [sorted(usual) for usual in _USUAL.values()]


def _used(roles: Sequence[str]) -> list[str]:
    """Return the roles other than "ignore", sorted."""
    return sorted(role for role in roles if role != "ignore")
