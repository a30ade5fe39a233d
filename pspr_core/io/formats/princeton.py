"""Princeton Instruments' .spe, versions 2 and 3."""

from typing import Any

import numpy as np
from imageio.plugins.spe import Spec

from .contents import Contents, LazyArray, OpenFile, Pages, StoredArray


def read(file: OpenFile) -> Contents:
    # Only imageio's table of the header is used: its reader takes a truncated file for a shorter one, and takes
    # the time stamps that LightField puts between frames for pixels.
    file.require(Spec.data_start)
    head = file.stream.read(Spec.data_start)
    header = {name: np.frombuffer(head, field[1], 1, field[0]).item() for name, field in Spec.basic.items()}
    count, rows, columns = header["NumFrames"], header["ydim"], header["xdim"]
    code: Any = Spec.dtypes[header["datatype"]]
    dtype = np.dtype(code).newbyteorder("<")
    data: LazyArray = file.array_at(Spec.data_start, (count, rows, columns), dtype)
    if header["file_header_ver"] >= 3 and header["xml_footer_offset"] > Spec.data_start:
        stride = (header["xml_footer_offset"] - Spec.data_start) // count

        def frame(number: int) -> Any:
            return file.array_at(Spec.data_start + number * stride, (rows, columns), dtype)[:, :]

        data = Pages(data.shape, dtype, frame)
    return Contents({"": StoredArray(data, frames_first=True)})
