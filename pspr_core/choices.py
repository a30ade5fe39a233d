"""Everything that a user decides about an analysis."""

from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from .errors import PSPRError
from .types import Aperture, Box

_MOST_COMPONENTS = 32
_PHYSICAL_RANGE = 1e-30, 1e30  # in SI units; products of such numbers neither overflow nor vanish


@dataclass(frozen=True)
class Choices:
    """The keywords of `analyze` that made a result: `analyze(stack, **vars(result.choices))` repeats it."""

    METHODS: ClassVar = ("paper", "refined")
    MOTIONS: ClassVar = ("unknown", "cloud", "camera")
    CLEANING_STEPS: ClassVar = ("probe", "pixels", "spikes", "failed")
    SCAN_UNITS: ClassVar = {"rad": 1.0, "deg": np.pi / 180, "turns": 2 * np.pi}
    HIGHEST_ZERNIKE_ORDER: ClassVar = 12
    LATE: ClassVar = (
        "flip", "mask_threshold", "scan", "scan_unit", "scan_multiplier", "ports", "pixel_size",
        "apertures", "zernike_order", "k_eff", "pulse_separation",
    )  # fmt: skip
    """The choices that need no new fit."""

    pair: tuple[int, int] | None = None
    method: str = "paper"
    region: Box | None = None
    binning: int = 1
    exclude: tuple[int, ...] = ()
    components: int = 8
    flip: bool = False
    mask_threshold: float = 0.05
    scan: str | None = None
    scan_unit: str = "rad"
    ports: tuple[Box, ...] | None = None
    pixel_size: float | None = None
    motion: str = "unknown"
    skip_cleaning: tuple[str, ...] = ()
    atom_boxes: tuple[Box, ...] | None = None
    saturation: float | None = None
    offset: float | str = 0.0
    scan_multiplier: float = 1.0
    apertures: tuple[Aperture, ...] | None = None
    zernike_order: int = 4
    k_eff: float | None = None
    pulse_separation: float | None = None
    mix: str | tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        plain: dict[str, Any] = {
            "pair": None if self.pair is None else _whole_numbers(self.pair, 2, "pair"),
            "mix": _mix(self.mix),
            "region": None if self.region is None else _whole_numbers(self.region, 4, "region"),
            "binning": _whole_numbers([self.binning], 1, "binning")[0],
            "exclude": tuple(sorted(set(frame_numbers(self.exclude)))),
            "components": _whole_numbers([self.components], 1, "number of components")[0],
            "flip": bool(self.flip),
            "mask_threshold": float(self.mask_threshold),
            "ports": None if self.ports is None else tuple(_whole_numbers(box, 4, "port") for box in self.ports),
            "pixel_size": None if self.pixel_size is None else float(self.pixel_size),
            "skip_cleaning": _cleaning_steps(self.skip_cleaning),
            "atom_boxes": tuple(_whole_numbers(box, 4, "box round the atoms") for box in self.atom_boxes)
            if self.atom_boxes
            else None,
            "saturation": None if self.saturation is None else float(self.saturation),
            "offset": _offset(self.offset),
            "scan_multiplier": float(self.scan_multiplier),
            "apertures": None if self.apertures is None else _apertures(self.apertures),
            "zernike_order": _whole_numbers([self.zernike_order], 1, "Zernike order")[0],
            "k_eff": _positive(self.k_eff, "k_eff", "rad/m, such as 1.61e7"),
            "pulse_separation": _positive(self.pulse_separation, "The pulse separation T", "seconds, such as 0.1"),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.pair is not None and (min(self.pair) < 1 or self.pair[0] == self.pair[1]):
            raise PSPRError(f"{self.pair} is no pair; choose two different components, counted from 1.")
        if not 2 <= self.components <= _MOST_COMPONENTS:
            raise PSPRError(f"Cannot work with {self.components} components; choose from 2 to {_MOST_COMPONENTS}.")
        if self.method not in self.METHODS:
            raise PSPRError(f"There is no method {self.method!r}; choose 'paper' or 'refined'.")
        if self.motion not in self.MOTIONS:
            raise PSPRError(f"There is no motion {self.motion!r}; choose one of {', '.join(self.MOTIONS)}.")
        if not 0 <= self.mask_threshold <= 1:
            raise PSPRError(f"The mask threshold cannot be {self.mask_threshold:g}; choose a share from 0 to 1.")
        if self.scan_unit not in self.SCAN_UNITS:
            raise PSPRError(f"There is no scan unit {self.scan_unit!r}; choose one of {', '.join(self.SCAN_UNITS)}.")
        if not _PHYSICAL_RANGE[0] < abs(self.scan_multiplier) < _PHYSICAL_RANGE[1]:
            raise PSPRError(f"The scan's multiplier cannot be {self.scan_multiplier:g}; give a number other than 0.")
        if self.pixel_size is not None and not _PHYSICAL_RANGE[0] < self.pixel_size < _PHYSICAL_RANGE[1]:
            raise PSPRError(f"The pixel size cannot be {self.pixel_size:g}; give a positive length in µm.")
        if not 1 <= self.zernike_order <= self.HIGHEST_ZERNIKE_ORDER:
            raise PSPRError(
                f"The Zernike order cannot be {self.zernike_order}; choose from 1 to {self.HIGHEST_ZERNIKE_ORDER}."
            )
        if self.saturation is not None and not _PHYSICAL_RANGE[0] < self.saturation < _PHYSICAL_RANGE[1]:
            raise PSPRError(f"The saturation cannot be {self.saturation:g}; give the positive count that I_sat gives.")

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "Choices":
        """Return the choices among a function's arguments, which go by the same names. Its `stack` checks a mask."""
        given = {choice.name: arguments[choice.name] for choice in fields(cls) if choice.name in arguments}
        given["exclude"] = frame_numbers(given.get("exclude", ()), arguments.get("stack"))
        return cls(**given)

    @property
    def components_needed(self) -> int:
        """The number of components, raised to hold those that the pair or the mix names."""
        named = [*(self.pair or ()), len(self.mix[0]) if isinstance(self.mix, tuple) else 0]
        return max(self.components, min(max(named), _MOST_COMPONENTS))

    @property
    def scan_factor(self) -> float:
        """The phase in rad that one unit of the scan's column stands for."""
        return float(self.scan_multiplier * self.SCAN_UNITS[self.scan_unit])

    @property
    def scan_key(self) -> tuple[str, float] | None:
        """The scan's column and `scan_factor`, which a refinement depends on; None without a scan."""
        return None if self.scan is None else (self.scan, self.scan_factor)

    @property
    def for_decomposition(self) -> dict[str, Any]:
        """The choices that `decompose` takes, and that only a new decomposition can change."""
        names = ("region", "binning", "exclude", "components", "skip_cleaning", "atom_boxes", "saturation", "offset")
        return {name: getattr(self, name) for name in names}


def frame_numbers(exclude: Any, stack: Any = None) -> tuple[int, ...]:
    """Return the numbers of the frames to leave out, from such numbers or from a mask with one entry for each frame."""
    given = list(exclude) if isinstance(exclude, Iterable) else []
    numbers = _whole_numbers(given or exclude, None, "frames to leave out")
    has_one_for_each = isinstance(stack, Sized) and len(given) == len(stack)
    is_boolean = all(isinstance(value, bool | np.bool_) for value in given)
    if not (given and (is_boolean or (has_one_for_each and set(numbers) <= {0, 1}))):
        return numbers
    if isinstance(stack, Sized) and not has_one_for_each:
        raise PSPRError(
            f"The mask of frames to leave out has {len(given):,} entries for {len(stack):,} frames; give one for each."
        )
    return tuple(np.flatnonzero(given).tolist())


def _cleaning_steps(given: Any) -> tuple[str, ...]:
    names = {given} if isinstance(given, str) else set(given)
    if unknown := names - {*Choices.CLEANING_STEPS, "all"}:
        raise PSPRError(
            f"There is no cleaning step {min(unknown)!r}; choose among {', '.join(Choices.CLEANING_STEPS)}, or all."
        )
    return tuple(step for step in Choices.CLEANING_STEPS if step in names or "all" in names)


def _apertures(given: Any) -> tuple[Aperture, ...] | None:
    with suppress(TypeError, ValueError):
        circles = tuple((float(row), float(column), float(radius)) for row, column, radius in given)
        if np.isfinite(circles).all() and all(radius > 0 for _, _, radius in circles):
            return circles or None
    raise PSPRError(
        f"The apertures cannot be {given!r}; give a list of (row, column, radius) in camera pixels, with radii above 0."
    )


def _mix(given: Any) -> str | tuple[tuple[float, ...], ...] | None:
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    with suppress(TypeError, ValueError):
        weights = np.array(given, float)
        if weights.ndim == 2 and len(weights) == 2 and weights.shape[1] >= 2 and np.isfinite(weights).all():
            return tuple(map(tuple, weights.tolist()))
    raise PSPRError(
        "The mix must be 'auto', or two rows of numbers with a weight for each component; give one of these."
    )


def _positive(given: Any, name: str, unit: str) -> float | None:
    with suppress(TypeError, ValueError):
        if given is None or _PHYSICAL_RANGE[0] < float(given) < _PHYSICAL_RANGE[1]:
            return None if given is None else float(given)
    raise PSPRError(f"{name} cannot be {given!r}; give a positive number in {unit}.")


def _offset(given: Any) -> float | str:
    with suppress(TypeError, ValueError):
        if given == "auto" or np.isfinite(given := float(given)):
            return given  # type: ignore[no-any-return]
    raise PSPRError(f"The offset cannot be {given!r}; give a number of counts, or 'auto'.")


def _whole_numbers(values: Any, count: int | None, name: str) -> tuple[int, ...]:
    """Return `values` as plain integers, or raise `PSPRError` with what `name` should be."""
    try:
        given = list(values)
        if all(int(value) == value for value in given) and count in (None, len(given)):
            return tuple(int(value) for value in given)
    except (TypeError, ValueError, OverflowError):
        pass
    expected = "a whole number" if count == 1 else f"{count or 'a list of'} whole numbers"
    raise PSPRError(f"The {name} cannot be {values!r}; give {expected}.")
