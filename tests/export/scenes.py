"""Results to export, and a way to find a map in a rendered picture."""

from dataclasses import replace
from functools import cache

import numpy as np
from PIL import Image, ImageColor
from scipy import ndimage

from pspr_app.plots.style import PALETTES
from pspr_core import Source, Stack, analyze, simulate
from pspr_core.simulation import EXAMPLES

AWKWARD = """=1+1 $x^$ $$\\bad$$ "a" 'b' ../c </script><img src="x" onerror="window.ran=1"> <!-- {{ 7*7 }} &amp;"""


@cache
def buried():
    """Refined and flipped, its pair in descending order, a frame left out, and another ring from a second harmonic."""
    keywords = dict(EXAMPLES["buried-fringe"], images=300)
    simulation = simulate(**keywords)
    harmonic = np.zeros(simulation.images.shape)
    harmonic[:, :2] = 20 * np.cos(2 * simulation.theta[:, None, None] + np.arange(64) * np.pi / 8)
    images = simulation.images + harmonic
    stack = Stack(images, tuple(map(str, range(300))), source=Source(options={"simulate": keywords}))
    return analyze(stack, (4, 2), "refined", flip=True, exclude=[7], mask_threshold=0.1, pixel_size=6.5)


@cache
def no_fringe():
    return analyze(simulate(images=60, contrast=0).images)


@cache
def doubtful():
    return analyze(simulate(images=60, span=2.2).images)


@cache
def cornered(shape=(24, 48)):
    """Uniform but for the top right corner, a third of the height and a quarter of the width."""
    corner = np.zeros(shape)
    corner[: shape[0] // 3, -shape[1] // 4 :] = 1
    theta = np.linspace(0, 2 * np.pi, 40, endpoint=False)[:, None, None]
    images = 100 + (30 + 50 * corner) * np.cos(theta + 2 * corner)
    return analyze(images + np.random.default_rng(0).normal(0, 0.01, images.shape))


def from_awkward_files(result):
    source = Source((AWKWARD,), (AWKWARD, "\udcff.png"), "0f" * 32, {"dataset": AWKWARD})
    return replace(result, decomposition=replace(result.decomposition, source=source, notes=(AWKWARD,)))


def assert_corner_in_place(picture, drawn):
    """A map of `cornered` is in the picture: in its palette's colours, the right way up, and with square pixels."""
    pixels = np.asarray(Image.open(picture).convert("RGB"), int)

    def patch(value, pixels):
        palette = PALETTES[drawn.palette]
        level = int(np.clip((value - drawn.low) / (drawn.high - drawn.low) * len(palette), 0, len(palette) - 1))
        labels, _ = ndimage.label(np.abs(pixels - ImageColor.getrgb(palette[level])).max(axis=-1) < 12)
        return ndimage.find_objects(labels)[np.bincount(labels.ravel())[1:].argmax()]

    frame = pixels[patch(drawn.values[-1, 0], pixels)]
    height, width, _ = frame.shape
    rows, columns = patch(drawn.values[0, -1], frame)
    place = rows.start / height, rows.stop / height, columns.start / width, columns.stop / width
    np.testing.assert_allclose(place, [0, 1 / 3, 3 / 4, 1], atol=0.03)
    np.testing.assert_allclose(width / height, drawn.values.shape[1] / drawn.values.shape[0], rtol=0.03)
