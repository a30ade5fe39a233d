"""What a file says about its own axes and values is believed, and no frame is dropped in silence."""

import io
import json
import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from lab_files import absorption_frames, fringes, hdf5, last, metamorph, netcdf, netcdf4, spe_regions, write_layout
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, PngImagePlugin

from pspr_core import AmbiguousInput, PSPRError, load, load_shots, preview

FRAMES = fringes()
OTHER = fringes(seed=1) // 2
BYTES = (FRAMES // 32).astype("u1")
ATOMS, PROBE, DARK, DENSITY = absorption_frames()


def answers(path, **options):
    """Return the frames that each answer to the question gives."""
    with pytest.raises(AmbiguousInput) as caught:
        load(path, **options)
    question = caught.value
    return {value: load(path, **options, **{question.option: value}).frames for value in question.choices.values()}


def ome(path, array, axes, **metadata):
    tifffile.imwrite(path, array, ome=True, photometric="minisblack", metadata={"axes": axes, **metadata})


def two_images(path):
    with tifffile.TiffWriter(path, ome=True) as writer:
        writer.write(FRAMES, metadata={"axes": "TYX"})
        writer.write(OTHER, metadata={"axes": "TYX"}, compression="zlib")


BOTH = np.stack([FRAMES, OTHER], axis=1)
TWO_SERIES = {
    "OME channels in turn": lambda path: ome(path, BOTH, "TCYX"),
    "OME channels in blocks": lambda path: ome(path, BOTH.swapaxes(0, 1), "CTYX"),
    "OME slices": lambda path: ome(path, BOTH, "TZYX"),
    "OME positions": two_images,
    "ImageJ": lambda path: tifffile.imwrite(path, BOTH, imagej=True, metadata={"axes": "TCYX"}),
    "ImageJ in one page": lambda path: tifffile.imwrite(path, BOTH, imagej=True, truncate=True),
    "tifffile's axes": lambda path: tifffile.imwrite(path, BOTH, metadata={"axes": "TCYX"}),
    "grey samples": lambda path: tifffile.imwrite(
        path, np.moveaxis(BOTH, 1, -1), photometric="minisblack", planarconfig="contig", metadata=None
    ),
    "netCDF": lambda path: netcdf(path, BOTH.astype("i4"), ("time", "camera", "y", "x")),
    "netCDF-4": lambda path: netcdf4(path, BOTH, ("time", "arm", "y", "x"), {"arm": ["north", "south"]}),
    "SPE regions": lambda path: spe_regions(path, [FRAMES, OTHER]),
}


@pytest.mark.parametrize("layout", TWO_SERIES)
def test_a_file_of_two_series_asks(tmp_path, layout):
    TWO_SERIES[layout](path := tmp_path / ("run.spe" if "SPE" in layout else "run"))
    first, second, *_ = answers(path).values()
    assert_array_equal(first, FRAMES)
    assert_array_equal(second, OTHER)


def test_series_may_differ_in_size_and_be_joined(tmp_path):
    spe_regions(tmp_path / "run.spe", [FRAMES, OTHER[:, :9, :11]])
    found = answers(tmp_path / "run.spe")
    assert_array_equal(found["region 2"], OTHER[:, :9, :11])
    assert_array_equal(found["region 1+region 2"][:, :9], np.dstack([FRAMES[:, :9], OTHER[:, :9, :11]]))
    assert np.isnan(found["region 1+region 2"][:, 9:, 28:]).all()
    with tifffile.TiffWriter(tmp_path / "run.tif", ome=True) as writer:
        writer.write(FRAMES, metadata={"axes": "TYX", "Name": "side"})
        writer.write(OTHER[:, :9], metadata={"axes": "TYX", "Name": "top"})
    assert_array_equal(answers(tmp_path / "run.tif")["top"], OTHER[:, :9])


def test_channels_in_one_file_a_shot_ask(tmp_path):
    for number, pair in enumerate(BOTH):
        ome(tmp_path / f"{number}.tif", pair, "CYX")
    assert_array_equal(answers(tmp_path)["channel 2"], OTHER)


@pytest.mark.parametrize("names", [["dark", "probe", "atoms"], None])
@pytest.mark.parametrize("axes", ["CTYX", "TCYX"])
def test_channels_give_the_roles(tmp_path, axes, names):
    channels = np.stack([DARK, PROBE, ATOMS], axis=axes.index("C"))
    ome(tmp_path / "run.tif", channels, axes, **({"Channel": {"Name": names}} if names else {}))
    assert_allclose(load(tmp_path / "run.tif", absorption=True).frames, DENSITY, atol=1e-6)


def test_an_ome_run_that_stopped_within_a_shot(tmp_path):
    ome(tmp_path / "whole.tif", np.stack([ATOMS, PROBE, DARK], axis=1), "TCYX")
    pages = np.stack([ATOMS, PROBE, DARK], axis=1).reshape(-1, 20, 28)[:-1]
    tifffile.imwrite(
        tmp_path / "run.tif", pages, description=tifffile.tiffcomment(tmp_path / "whole.tif"), metadata=None
    )
    stack = load(tmp_path / "run.tif", absorption=True)
    assert_allclose(stack.frames, DENSITY[:-1], atol=1e-6)
    assert stack.notes == ("Left out 1 empty shot: run.tif[5].",)


@pytest.mark.parametrize("write", [netcdf, netcdf4])
@pytest.mark.parametrize("axes", [("y", "x", "phase"), ("y", "phase", "x"), ("phase", "x", "y"), ("z", "x", "shot")])
def test_named_axes_settle_a_cube(tmp_path, write, axes):
    cube = np.random.default_rng(0).random((8, 8, 8))
    write(tmp_path / "run.nc", cube.transpose([{"y": 1, "z": 1, "x": 2}.get(axis, 0) for axis in axes]), axes)
    stack = load(tmp_path / "run.nc")
    assert_array_equal(stack.frames, cube)
    assert "x" not in stack.values
    assert_array_equal(stack.values["shot" if "shot" in axes else "phase"], np.arange(8) / 2)


@pytest.mark.parametrize("write", [netcdf, netcdf4])
@pytest.mark.parametrize("fill", ["_FillValue", "missing_value"])
def test_packed_values(tmp_path, write, fill):
    packed = FRAMES.astype("i2")
    packed[3, 4, 5] = -999
    write(tmp_path / "run.nc", packed, scale_factor=0.25, add_offset=-7.0, **{fill: np.int16(-999)})
    assert_array_equal(load(tmp_path / "run.nc").frames, np.where(packed < 0, np.nan, packed / 4 - 7))


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"BZERO": "32768"}, FRAMES + 32768),
        ({"BSCALE": "0.5", "BZERO": "1.0D1"}, FRAMES / 2 + 10),
        ({"BLANK": int(FRAMES[0, 0, 0])}, np.where(FRAMES[0, 0, 0] == FRAMES, np.nan, FRAMES)),
    ],
    ids=["offset as text", "scale as text", "blank"],
)
def test_fits_scale(tmp_path, cards, expected):
    header = fits.Header({"SIMPLE": True, "BITPIX": 16, "NAXIS": 3, "NAXIS1": 28, "NAXIS2": 20, "NAXIS3": 12} | cards)
    (tmp_path / "run.fits").write_bytes(header.tostring().encode() + FRAMES.astype(">i2").tobytes())
    assert_array_equal(load(tmp_path / "run.fits").frames, expected)


@pytest.mark.parametrize("write", [fits.writeto, tifffile.imwrite])
@pytest.mark.parametrize("dark_level", [0, 600])
def test_counts_that_wrapped_below_zero_are_restored(tmp_path, write, dark_level):
    counts = fringes(12, 40, 56).astype(int) * 8 - dark_level
    write(tmp_path / "run", counts.astype("i2"))
    stack = load(tmp_path / "run")
    assert_array_equal(stack.frames, counts)
    assert "restored" in stack.notes[0]


@pytest.mark.parametrize(
    "signed",
    [FRAMES.astype(int) * 8 - 25_000, np.random.default_rng(0).integers(-(2**15), 2**15, FRAMES.shape)],
    ids=["smooth", "noise"],
)
def test_true_negative_counts_stay(tmp_path, signed):
    tifffile.imwrite(tmp_path / "run.tif", signed.astype("i2"), imagej=False)
    stack = load(tmp_path / "run.tif", frame_axis=0)
    assert_array_equal(stack.frames, signed)
    assert stack.notes == ()


@pytest.mark.parametrize(
    ("bits", "stored"),
    [(13, FRAMES[0] << 3), (13, FRAMES[0] << 3 | FRAMES[0] >> 10), (13, FRAMES[0]), (16, FRAMES[0])],
    ids=["shifted", "with its top bits repeated", "only declared", "full"],
)
def test_png_significant_bits(tmp_path, bits, stored):
    (chunks := PngImagePlugin.PngInfo()).add(b"sBIT", bytes([bits]))
    Image.fromarray(stored).save(tmp_path / "shot.png", pnginfo=chunks)
    assert_array_equal(load_shots(tmp_path / "shot.png").frames[0], FRAMES[0])


@pytest.mark.parametrize("ending", [".png", ".bmp", ".tif"])
def test_a_false_colour_palette_gives_its_indices(tmp_path, ending):
    for number, frame in enumerate(BYTES):
        picture = Image.fromarray(frame)
        picture.putpalette([part for level in range(256) for part in (level, 2 * abs(level - 128) % 256, 255 - level)])
        picture.save(tmp_path / f"{number}{ending}")
    stack = load(tmp_path)
    assert_array_equal(stack.frames, BYTES)
    assert ["palette" in note for note in stack.notes] == [True]
    assert preview(tmp_path).notes == stack.notes


def test_a_shuffled_grey_palette_gives_its_levels(tmp_path):
    levels = np.random.default_rng(0).permutation(256).astype("u1")
    picture = Image.fromarray(np.argsort(levels).astype("u1")[BYTES[0]])
    picture.putpalette(np.repeat(levels, 3).tolist())
    picture.save(tmp_path / "shot.png")
    assert_array_equal(load_shots(tmp_path / "shot.png").frames[0], BYTES[0])


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"metadata": None}])
@pytest.mark.parametrize("frames", [FRAMES, BYTES], ids=["16 bits", "8 bits"])
def test_white_is_zero(tmp_path, frames, options):
    tifffile.imwrite(tmp_path / "run.tif", ~frames, photometric="miniswhite", **options)
    stack = load(tmp_path / "run.tif")
    assert_array_equal(stack.frames, frames)
    assert "zero is white" in stack.notes[0]


def appended_arrays(path):
    with path.open("wb") as file:
        for frame in BYTES:
            np.save(file, frame)


def animation(path):
    first, *rest = map(Image.fromarray, BYTES)
    first.save(path, "PNG", save_all=True, append_images=rest)


@pytest.mark.parametrize(
    "write",
    [
        appended_arrays,
        animation,
        lambda path: path.write_bytes(b"".join(b"P5 28 20 255\n" + f.tobytes() for f in BYTES)),
    ],
    ids=["npy", "png", "pgm"],
)
def test_every_frame_of_a_picture_is_read(tmp_path, write):
    write(tmp_path / "run")
    assert_array_equal(load(tmp_path / "run").frames, BYTES)


def test_metamorph_bursts(tmp_path):
    for number, burst in enumerate(np.split(FRAMES, 3)):
        metamorph(tmp_path / f"burst_{number}.stk", burst)
    assert_array_equal(load(tmp_path).frames, FRAMES)


def test_a_plugin_is_loaded_when_a_file_needs_it(tmp_path):
    code = "import sys, pspr_core; print(pspr_core.load(sys.argv[1]).frames.sum())"
    path = write_layout(tmp_path, "blosc.h5", FRAMES)
    assert int(subprocess.check_output([sys.executable, "-c", code, path], text=True)) == FRAMES.sum()


def test_an_unknown_compression_is_no_damage(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file.create_dataset("images", data=FRAMES, compression=40_000, allow_unknown_filter=True)
    with pytest.raises(PSPRError, match="HDF5 filter 40000, which is not installed"):
        load(tmp_path / "run.h5")


@pytest.mark.parametrize("category", [3, 16, 17], ids=["object", "function", "datetime"])
@pytest.mark.parametrize("compress", [False, True])
def test_a_matlab_object_costs_only_its_own_field(tmp_path, category, compress):
    fields = {"when": np.arange(12, dtype="u4"), "images": last(FRAMES), "power": np.arange(12.0)}
    scipy.io.savemat(buffer := io.BytesIO(), {"run": fields})
    data = buffer.getvalue().replace(struct.pack("<3I", 6, 8, 13), struct.pack("<3I", 6, 8, category))
    if compress:
        data = data[:128] + struct.pack("<II", 15, len(packed := zlib.compress(data[128:]))) + packed
    (tmp_path / "run.mat").write_bytes(data)
    stack = load(tmp_path / "run.mat")
    assert_array_equal(stack.frames, FRAMES)
    assert list(stack.values) == ["run/power"]


def test_artiq_runs_give_their_arguments(tmp_path):
    for rid, frame in enumerate(FRAMES, 700):
        expid = (
            f'{{"arguments": {{"detuning": -{rid}.5, "kick": true, "w": nparray((2,), "<f8", "AA=="), "arm": "up"}}}}'
        )
        fields = {"artiq_version": "8", "rid": rid, "start_time": 1.7e9 + 3 * rid, "expid": expid}
        hdf5(tmp_path / f"{rid:09}-Scan.h5", fields | {"datasets/image": frame})
    values = {name: column[1] for name, column in load(tmp_path).values.items()}
    expected = {"rid": 701, "start_time": 1.7e9 + 2103, "detuning": -701.5, "kick": 1, "arm": "up", "time": 3}
    assert values.items() >= expected.items()


@pytest.mark.parametrize("root", ["datasets/ndscan.", "datasets/ndscan.rid_7."])
def test_ndscan_axes_go_by_their_parameters(tmp_path, root):
    overrides = json.dumps({"overrides": {"lab.Raman.power": [{"path": "*", "value": 2.5}]}})
    arrays = {
        "axes": json.dumps([{"param": {"fqn": "lab.Raman.phase"}, "path": "*"}]),
        "points.axis_0": np.arange(12) / 4,
        "points.channel_atoms": np.arange(12),
        "points.channel_image": FRAMES,
    }
    fields = {"artiq_version": "8", "expid": json.dumps({"arguments": {"ndscan_params": overrides}})}
    hdf5(tmp_path / "run.h5", fields | {root + name: array for name, array in arrays.items()})
    values = load(tmp_path / "run.h5").values
    assert {name: column[2] for name, column in values.items()} == {"power": 2.5, "phase": 0.5, "atoms": 2}
