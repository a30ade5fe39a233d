"""Finding the interferometer's ports."""

import numpy as np
from scipy import ndimage

from .types import Floats

_MOST_PORTS = 4
_CORE_LEVEL, _EDGE_LEVEL = 0.3, 0.03  # shares of the peak at which clouds are told apart, and at which they end
_WEAKEST_PORT = 0.15  # as a share of the strongest


def find_ports(signal: Floats) -> list[tuple[slice, slice]]:
    """The rows and columns of each bright cloud in a map of the signal, from left to right or top to bottom."""
    from skimage.segmentation import watershed

    smooth = ndimage.gaussian_filter(np.nan_to_num(signal), min(signal.shape) / 40)
    cores, count = ndimage.label(smooth > _CORE_LEVEL * smooth.max())
    if not count:
        return []
    strengths = ndimage.sum_labels(smooth, cores, np.arange(1, count + 1))
    strong = 1 + np.argsort(-strengths)[: min(_MOST_PORTS, int((strengths > _WEAKEST_PORT * strengths.max()).sum()))]
    clouds = watershed(-smooth, np.where(np.isin(cores, strong), cores, 0), mask=smooth > _EDGE_LEVEL * smooth.max())
    ports: list[tuple[slice, slice]] = [box for box in ndimage.find_objects(clouds) if box]
    centres = np.array([[part.start + part.stop for part in port] for port in ports])
    return [ports[index] for index in np.argsort(centres[:, np.argmax(np.ptp(centres, axis=0))])]
