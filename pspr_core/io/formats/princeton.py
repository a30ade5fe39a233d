"""The formats of lab software: Princeton Instruments' .spe, Andor's .sif and Igor Pro's .ibw.

Each reader imports its own library, so that a file loads only the one that it needs.
"""

from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np
from imageio.plugins.spe import Spec
from numpy.typing import NDArray

from ..common.problems import Damaged
from .contents import Contents, OpenFile, Pages, StoredArray


def read(file: OpenFile) -> Contents:
    """Return the frames of each region of a Princeton Instruments .spe file, version 2 or 3."""
    # Only imageio's table of the header is used: its reader takes a truncated file for a shorter one, takes the time
    # stamps that LightField puts between frames for pixels, and knows no regions.
    file.require(Spec.data_start)
    head = file.stream.read(Spec.data_start)
    header = {name: np.frombuffer(head, field[1], 1, field[0]).item() for name, field in Spec.basic.items()}
    count = header["NumFrames"]
    shape = (header["ydim"], header["xdim"])
    footer = header["xml_footer_offset"]
    code: Any = Spec.dtypes[header["datatype"]]
    dtype = np.dtype(code).newbyteorder("<")
    if header["file_header_ver"] < 3 or footer <= Spec.data_start:
        return Contents({"": StoredArray(file.array_at(Spec.data_start, (count, *shape), dtype), frames_first=True)})

    stride, regions = _layout(file, footer)
    stride = stride or (footer - Spec.data_start) // count

    def frame(start: int, shape: tuple[int, int], number: int) -> NDArray[Any]:
        return file.array_at(start + number * stride, shape, dtype)[:, :]

    arrays = {}
    start = Spec.data_start
    for number, (region_shape, region_stride) in enumerate(regions or [(shape, 0)], 1):
        size = file.check_declared_size(region_shape, dtype)
        if start + size > Spec.data_start + stride or Spec.data_start + count * stride > footer:
            raise Damaged("the frames overlap")
        pages = Pages((count, *region_shape), dtype, partial(frame, start, region_shape))
        arrays[f"region {number}" if len(regions) > 1 else ""] = StoredArray(pages, frames_first=True)
        start += region_stride or size
    return Contents(arrays, all_images=True)


def _layout(file: OpenFile, footer: int) -> tuple[int, list[tuple[tuple[int, int], int]]]:
    """Return an .spe file's frame stride, and each region's shape and stride. Strides are in bytes, or 0 if absent."""
    file.require(footer + 1)
    file.stream.seek(footer)
    try:
        root = ElementTree.fromstring(file.stream.read().rstrip(b"\0"))
    except ElementTree.ParseError as error:
        raise Damaged from error
    frames = root.find("{*}DataFormat/{*}DataBlock")
    if frames is None:
        return 0, []
    regions = (region.attrib for region in frames.findall("{*}DataBlock[@type='Region']"))
    return int(frames.get("stride", 0)), [
        ((int(region["height"]), int(region["width"])), int(region.get("stride", 0))) for region in regions
    ]
