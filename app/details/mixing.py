"""A mix's weights as shares from −1 to 1, in which a weak and a strong component count alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pspr_core import Decomposition
from pspr_core.types import Floats


@dataclass(frozen=True, eq=False)
class MixScale:
    """The weights (2, components) for which each share is 1."""

    full: Floats

    @classmethod
    def of(cls, decomposition: Decomposition, mix: Floats) -> "MixScale":
        """Return the scale on which the component that adds most spread to an axis has the share ±1."""
        spreads = np.sqrt(decomposition.variances)
        largest = np.abs(mix * spreads).max(axis=1, keepdims=True)
        return cls(largest / np.where(spreads > 0, spreads, largest))

    def shares(self, mix: Floats) -> Floats:
        return mix / self.full

    def mix(self, shares: Sequence[Sequence[float]]) -> tuple[tuple[float, ...], ...]:
        """Return the weights as `Choices.mix` holds them."""
        return tuple(map(tuple, (self.full * shares).tolist()))
