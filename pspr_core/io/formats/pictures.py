"""PNG, JPEG and BMP."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, ImageFile, ImageMode, JpegImagePlugin, PngImagePlugin

from .contents import Contents, OpenFile, Pages, StoredArray

_BIT_DEPTH, _COLOUR_TYPE = 24, 25  # offsets in a PNG file


def read_png(file: OpenFile) -> Contents:
    file.require(_COLOUR_TYPE + 1)
    header = file.stream.read(26)
    file.stream.seek(0)
    PngImagePlugin.PngImageFile(file.stream).verify()  # the checksums, and that the file reaches its end
    file.stream.seek(0)
    image = PngImagePlugin.PngImageFile(file.stream)
    if header[_BIT_DEPTH] < 16 or not header[_COLOUR_TYPE]:
        return _contents(file, image)
    # Pillow would cut 16-bit colour to 8 bits.
    from imagecodecs import png_decode

    file.limits.check_frame(file.name, image.height, image.width)
    file.stream.seek(0)
    return Contents({"": StoredArray(png_decode(file.stream.read()), frames_first=True, colour=True)})


def read_jpeg(file: OpenFile) -> Contents:
    return _contents(file, JpegImagePlugin.JpegImageFile(file.stream))


def read_bmp(file: OpenFile) -> Contents:
    return _contents(file, BmpImagePlugin.BmpImageFile(file.stream))


def _contents(file: OpenFile, image: ImageFile.ImageFile) -> Contents:
    file.limits.check_frame(file.name, image.height, image.width)
    colour = image.mode not in ("1", "L", "I", "I;16", "F")
    shape = (1, image.height, image.width, *([3] if colour else []))

    def decoded(number: int) -> NDArray[Any]:
        image.info.pop("transparency", None)
        return np.asarray(image.convert("RGB") if colour else image)

    dtype = np.dtype(ImageMode.getmode(image.mode).typestr)
    return Contents({"": StoredArray(Pages(shape, dtype, decoded), frames_first=True, colour=colour)})
