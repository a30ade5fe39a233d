"""PNG, JPEG, BMP, PGM and PPM."""

import re
import struct
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, ImageFile, ImageMode, JpegImagePlugin, PngImagePlugin

from ..common.problems import Damaged
from .contents import Contents, LazyArray, OpenFile, Pages, StoredArray, stack_appended
from .views import FALSE_COLOUR_NOTE, Converted, is_false_colour

# Offsets in a PNG file.
_SIGNATURE_BYTES = 8
_BIT_DEPTH = 24
_COLOUR_TYPE = 25
# PNG colour types.
_GREY = 0
_PALETTE = 3

_NETPBM_FIELD = rb"(?:\s|#[^\r\n]*+)++([0-9]+)"
_NETPBM_HEADER = re.compile(rb"\s*P([2356])" + 3 * _NETPBM_FIELD + rb"\s")
_LONGEST_NETPBM_HEADER = 4096


def read_png(file: OpenFile) -> Contents:
    """Return the frames of a PNG or animated PNG file, at the camera's bit depth."""
    file.require(_COLOUR_TYPE + 1)
    header = file.stream.read(_COLOUR_TYPE + 1)
    depth = header[_BIT_DEPTH]
    colour_type = header[_COLOUR_TYPE]
    file.stream.seek(0)
    PngImagePlugin.PngImageFile(file.stream).verify()  # the checksums, and that the file reaches its end
    bits = _significant_bits(file.stream)
    file.stream.seek(0)
    image = PngImagePlugin.PngImageFile(file.stream)
    if depth < 16 or colour_type == _GREY:
        # An animation may start with a fallback picture that is not one of its frames.
        array = _array(file, image, range(int(bool(image.default_image)), image.n_frames))
    else:
        from imagecodecs import apng_decode, png_decode  # Pillow would cut 16-bit colour to 8 bits.

        file.limits.check_frame(file.name, image.height, image.width)
        file.check_declared_size((image.n_frames, image.height, image.width, 4), np.uint16)
        file.stream.seek(0)
        pixels = (apng_decode if image.is_animated else png_decode)(file.stream.read())
        array = StoredArray(pixels, frames_first=True, colour=True)
    if 0 < bits < depth and depth >= 8 and colour_type != _PALETTE:
        array = replace(array, data=Converted(array.data, array.data.dtype, lambda block: _counts(block, bits, depth)))
    return Contents({"": array})


def read_jpeg(file: OpenFile) -> Contents:
    return Contents({"": _array(file, JpegImagePlugin.JpegImageFile(file.stream))})


def read_bmp(file: OpenFile) -> Contents:
    return Contents({"": _array(file, BmpImagePlugin.BmpImageFile(file.stream))})


def _significant_bits(stream: IO[bytes]) -> int:
    """Return the bit depth in a PNG's sBIT chunk, which Pillow ignores, or 0 if there is none."""
    stream.seek(_SIGNATURE_BYTES)
    while True:
        length, kind = struct.unpack(">I4s", stream.read(8))
        if kind in (b"sBIT", b"IDAT"):
            return max(stream.read(length)[:3]) if kind == b"sBIT" else 0
        stream.seek(stream.tell() + length + 4)  # past the data and their checksum


def _counts(block: NDArray[Any], bits: int, depth: int) -> NDArray[Any]:
    """Return the counts shifted down from `depth` to `bits` bits, unless the low bits show no shift was applied."""
    was_never_shifted = block.max() < 2**bits and np.any(block % 2 ** (depth - bits) > 1)
    return block if was_never_shifted else block >> (depth - bits)


def _array(file: OpenFile, image: ImageFile.ImageFile, frames: range = range(1)) -> StoredArray:
    """Return these frames of a Pillow image as a lazy (frames, rows, columns) array, with a last axis for RGB."""
    file.limits.check_frame(file.name, image.height, image.width)
    as_indices = image.mode == "P" and is_false_colour(np.reshape(image.getpalette() or [], (-1, 3)))
    colour = not as_indices and image.mode not in ("1", "L", "I", "I;16", "F")
    shape = (len(frames), image.height, image.width, *([3] if colour else []))

    def decoded(number: int) -> NDArray[Any]:
        image.seek(frames[number])
        image.info.pop("transparency", None)
        return np.asarray(image.convert("RGB") if colour else image)

    pages = Pages(shape, np.dtype(ImageMode.getmode(image.mode).typestr), decoded)
    return StoredArray(pages, frames_first=True, colour=colour, notes=(FALSE_COLOUR_NOTE,) if as_indices else ())


def read_netpbm(file: OpenFile) -> Contents:
    """Return all images of a PGM or PPM file.

    Pillow is not used: it stretches 12-bit counts to 16 bits, and sees only a file's first image.
    """
    images = []
    start = 0
    while header := _NETPBM_HEADER.match(file.stream.read(_LONGEST_NETPBM_HEADER)):
        kind, columns, rows, largest = map(int, header.groups())
        file.limits.check_frame(file.name, rows, columns)
        colour = kind in (3, 6)
        shape = (rows, columns, *([3] if colour else []))
        dtype = np.dtype("u1" if largest < 256 else ">u2")
        start += header.end()
        data: LazyArray
        if kind >= 5:
            data = file.array_at(start, shape, dtype)
            length = file.check_declared_size(shape, dtype)
        else:
            file.stream.seek(start)
            text = file.stream.read().partition(b"P")[0]
            values = np.array(text.split(), dtype)
            length = len(text)
            if values.nbytes != file.check_declared_size(shape, dtype):
                raise Damaged("another number of pixels")
            data = values.reshape(shape)
        images.append(StoredArray(data, frames_first=True, colour=colour))
        start = file.stream.seek(start + length)
    if not images:
        raise Damaged("no header")
    return Contents({"": stack_appended(file.name, images)})
