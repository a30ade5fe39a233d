"""Other people's measurements, which lie beside the repository."""

from pathlib import Path

import numpy as np
import pytest

import pspr_core
from pspr_core import load, load_shots, preview

MEASURED = Path(__file__).parents[3] / "shared" / "data" / "measured"
pytestmark = pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured data is not beside the repository")


def test_mirror_steps_by_sixty_degrees():
    stack = load(MEASURED / "mirror-12")
    assert stack.names == tuple(f"Image{number}.jpg" for number in range(5, 17))
    steps = np.degrees(np.angle(np.exp(1j * np.diff(pspr_core.analyze(stack, pair=(1, 2)).theta))))
    assert abs(steps.mean()) == pytest.approx(60, abs=1)
    assert steps.std() < 3.5


def test_optical_density_matches_the_labs_own():
    (density,) = load_shots(MEASURED / "absorption-fits", absorption=True).frames
    theirs = np.load(MEASURED / "absorption-fits" / "Test_Image_OD.npy")
    compared = np.isfinite(density) & (theirs > -np.log(2)) & (theirs < 5)
    assert compared[:, 300:].mean() > 0.8
    np.testing.assert_allclose(density[compared], theirs[compared], rtol=0, atol=1e-5)


def test_prefixed_triples():
    assert load(MEASURED / "absorption-tiff", absorption=True).shape == (6, 512, 512)
    seen = preview(MEASURED / "absorption-tiff", absorption=True)
    assert dict(zip(seen.groups, seen.roles, strict=True)) == {
        "Image_*": "atoms",
        "Probe_*": "probe",
        "Background_*": "dark",
    }


def test_camera_formats():
    folder = MEASURED / "camera-formats"
    np.testing.assert_array_equal(load_shots(folder / "image.sif").frames, np.load(folder / "image.npz")["arr_0"])
    frames = load(folder / "spestack_test.spe").frames
    assert (frames.shape, frames.dtype) == ((5, 128, 128), np.uint16)


@pytest.mark.slow
def test_three_exposures_are_no_colours():
    with pytest.raises(pspr_core.AmbiguousInput, match="colours or exposures"):
        load(MEASURED / "stripes")
    assert load(MEASURED / "stripes", roles=["ignore", "atoms", "dark"]).shape == (26, 512, 512)
