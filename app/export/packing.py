"""Arrays as compact text, for report.js to unpack."""

import base64
import hashlib
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pspr_core.types import Array


class Packer:
    """Collects float32 arrays in `arrays`, each distinct one once."""

    def __init__(self) -> None:
        self.arrays: list[dict[str, Any]] = []
        self._numbers: dict[tuple[tuple[int, ...], bytes], int] = {}

    def columns(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """A Bokeh source's data, with each array's place in `arrays` standing in for it."""
        return {name: self._column(column) for name, column in data.items()}

    def _column(self, column: Any) -> Any:
        if isinstance(column, np.ndarray):
            return {"array": self._number(column)}
        return [self._column(item) for item in column] if isinstance(column, list) else column

    def _number(self, array: Array) -> int:
        values = np.ascontiguousarray(array, "<f4")
        key = values.shape, hashlib.sha256(values.data).digest()
        if key not in self._numbers:
            self._numbers[key] = len(self.arrays)
            self.arrays.append({"shape": values.shape, "bytes": _deflated(values)})
        return self._numbers[key]


def _deflated(values: Array) -> str:
    bits = values.view("<u4").ravel()
    if values.ndim == 2:
        # Maps keep 16 significant bits. Unlike with fixed steps, a hot pixel then costs the others no precision.
        bits = np.where(np.isfinite(values).ravel(), bits + 0x80, bits).astype("<u4") & 0xFFFFFF00
    planes = bits.view(np.uint8).reshape(-1, 4).T  # like bytes side by side deflate far better
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()
