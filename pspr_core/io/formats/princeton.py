"""Princeton Instruments' .spe, versions 2 and 3."""

from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np
from imageio.plugins.spe import Spec
from numpy.typing import NDArray

from ..common.problems import Damaged
from .contents import Contents, OpenFile, Pages, StoredArray


def read(file: OpenFile) -> Contents:
    # Only imageio's table of the header is used: its reader takes a truncated file for a shorter one, takes the time
    # stamps that LightField puts between frames for pixels, and knows no regions.
    file.require(Spec.data_start)
    head = file.stream.read(Spec.data_start)
    header = {name: np.frombuffer(head, field[1], 1, field[0]).item() for name, field in Spec.basic.items()}
    count, shape, footer = header["NumFrames"], (header["ydim"], header["xdim"]), header["xml_footer_offset"]
    code: Any = Spec.dtypes[header["datatype"]]
    dtype = np.dtype(code).newbyteorder("<")
    if header["file_header_ver"] < 3 or footer <= Spec.data_start:
        return Contents({"": StoredArray(file.array_at(Spec.data_start, (count, *shape), dtype), frames_first=True)})

    stride, regions = _layout(file, footer)
    stride = stride or (footer - Spec.data_start) // count

    def frame(start: int, shape: tuple[int, int], number: int) -> NDArray[Any]:
        return file.array_at(start + number * stride, shape, dtype)[:, :]

    arrays, start = {}, Spec.data_start
    for number, (region_shape, region_stride) in enumerate(regions or [(shape, 0)], 1):
        size = file.check_claim(region_shape, dtype)
        if start + size > Spec.data_start + stride or Spec.data_start + count * stride > footer:
            raise Damaged("the frames overlap")
        pages = Pages((count, *region_shape), dtype, partial(frame, start, region_shape))
        arrays[f"region {number}" if len(regions) > 1 else ""] = StoredArray(pages, frames_first=True)
        start += region_stride or size
    return Contents(arrays, all_images=True)


def _layout(file: OpenFile, footer: int) -> tuple[int, list[tuple[tuple[int, int], int]]]:
    """The bytes from one frame to the next, and each region's shape and bytes; 0 for what the footer does not say."""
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
