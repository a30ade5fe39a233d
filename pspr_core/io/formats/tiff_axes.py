"""Map the pages of a TIFF file to frames, by the description that OME, ImageJ or tifffile wrote.

tifffile's `series` knows these too, but may open other files that a description names.
"""

import json
import math
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from .contents import OpenFile

_AXIS_NAMES = {"T": "time", "Z": "z", "C": "channel", "R": "position", "Y": "y", "X": "x"}
MISSING = -1


@dataclass(frozen=True)
class PageTable:
    """The page at each place of a series, or `MISSING`. `labels` name the places along some axes."""

    pages: NDArray[np.int_]
    axis_names: tuple[str, ...]
    labels: dict[int, list[str]] = field(default_factory=dict)


def shaped_description(description: str) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Return the shape and axis names in tifffile's description: JSON, or in old files "shape=(12, 480, 640)"."""
    if description.startswith("shape="):
        return tuple(map(int, description.removeprefix("shape=")[1:-1].split(","))), ()
    noted = json.loads(description)
    return tuple(noted["shape"]), tuple(_AXIS_NAMES.get(letter, "") for letter in str(noted.get("axes", "")).upper())


def described_series(file: OpenFile, tiff: tifffile.TiffFile, count: int) -> dict[str, PageTable]:
    """Return the series among `count` pages by name, or {} if the pages are simply the frames."""
    series = _ome_series(file, tiff.ome_metadata, count) if tiff.is_ome and tiff.ome_metadata else {}
    if not series and (noted := tiff.imagej_metadata):
        sizes = [max(1, int(noted.get(key, 1))) for key in ("frames", "slices", "channels")]
        sizes[0] = math.ceil(count / sizes[1] / sizes[2])  # An aborted run has fewer pages than it announced.
        # tifffile calls the planes of any plain stack channels, but does not ask for them to be shown in colour.
        if sizes[2] < count or count == 2 or noted.get("mode") in ("composite", "color"):
            file.limits.check_files(file.name, sizes[1] * sizes[2])
            pages = np.arange(math.prod(sizes)).reshape(sizes)
            series = {"": PageTable(np.where(pages < count, pages, MISSING), ("time", "z", "channel"))}
    if all(table.pages.size == 1 for table in series.values()):
        return {}
    described = np.concatenate([table.pages.ravel() for table in series.values()])
    if len(rest := np.setdiff1d(np.arange(count), described)):
        series = {name or "described pages": table for name, table in series.items()}
        series["other pages"] = PageTable(rest, ("time",))
    return series if len(series) > 1 else {"": series.popitem()[1]}


def _ome_series(file: OpenFile, xml: str, count: int) -> dict[str, PageTable]:
    """Return a page table for each image in the OME-XML, by name."""
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return {}
    series: dict[str, PageTable] = {}
    first_page = 0
    for number, image in enumerate(root.findall("{*}Image"), 1):
        if (pixels := image.find("{*}Pixels")) is None:
            continue
        table = _ome_table(file, pixels, root.get("UUID"), range(first_page, count))
        if table.pages.size:
            name = image.get("Name", "").replace("/", " ")
            series[name if name and name not in series else f"image {number}"] = table
            first_page = int(table.pages.max()) + 1
    return series


def _ome_table(file: OpenFile, pixels: ElementTree.Element, uuid: str | None, free_pages: range) -> PageTable:
    """Return the page table of the part of one OME image that is in this file."""
    letters = pixels.get("DimensionOrder", "XYCZT")[:1:-1]  # slowest first
    channels = pixels.findall("{*}Channel")
    sizes = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in letters}
    sizes["C"] = max(1, sizes["C"] // int(channels[0].get("SamplesPerPixel", 1) if channels else 1))
    shape = tuple(sizes.values())
    file.check_declared_size(shape, np.int64)
    pages = np.full(math.prod(shape), MISSING)
    whole = ElementTree.Element("TiffData", IFD=str(free_pages.start), PlaneCount=str(pages.size))
    for run in pixels.findall("{*}TiffData") or [whole]:
        if _is_in_file(run.find("{*}UUID"), uuid, file.name):
            place = np.ravel_multi_index([int(run.get(f"First{letter}", 0)) for letter in letters], shape)
            first = int(run.get("IFD", 0))
            length = int(run.get("PlaneCount", 1 if "IFD" in run.attrib else pages.size))
            numbers = range(first, min(first + length, free_pages.stop))[: pages.size - place]
            pages[place : place + len(numbers)] = numbers
    table = pages.reshape(shape)
    present = [np.unique(indices) for indices in np.nonzero(table != MISSING)]
    names = [channel.get("Name", "") for channel in channels] + [""] * sizes["C"]
    labels = {letters.index("C"): [names[index] for index in present[letters.index("C")]]}
    return PageTable(table[np.ix_(*present)], tuple(_AXIS_NAMES[letter] for letter in letters), labels)


def _is_in_file(holder: ElementTree.Element | None, uuid: str | None, name: str) -> bool:
    """Return whether a TiffData's UUID element, if any, refers to this file."""
    if holder is None:
        return True
    return (holder.text or "").strip() == uuid if uuid else holder.get("FileName") == PurePosixPath(name).name
