"""A small simulated run, and writers that save it as labs do."""

import io
import struct
import tarfile
import zipfile
from pathlib import Path

import h5py
import hdf5plugin
import hdf5storage
import imagecodecs
import numpy as np
import scipy.io
import tifffile
from astropy.io import fits
from PIL import Image


def fringes(count=12, rows=20, columns=28, seed=0, theta=None):
    """Return the counts of an off-centre cloud with tilted fringes, which looks different under every flip."""
    random = np.random.default_rng(seed)
    theta = random.uniform(-np.pi, np.pi, count) if theta is None else theta
    y, x = np.meshgrid(np.linspace(-1, 1, rows), np.linspace(-1, 1, columns), indexing="ij")
    cloud = 3000 * np.exp(-((x - 0.15) ** 2) / 0.5 - (y + 0.1) ** 2 / 0.4)
    return random.poisson(50 + cloud * (1 + 0.7 * np.cos(theta[:, None, None] + 5 * x + 2 * y**2 + y))).astype("u2")


def absorption_frames(count=6):
    """Return atoms, probe and dark frames, and their optical density."""
    random = np.random.default_rng(1)
    cloud = fringes(count) / 4000
    dark = random.integers(400, 420, cloud.shape).astype("u2")
    probe = dark + random.poisson(20000, cloud.shape).astype("u2")
    atoms = (dark + (probe - dark) * np.exp(-cloud)).astype("u2")
    return atoms, probe, dark, -np.log((atoms - dark) / (probe - dark))


def hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **options)


def labscript(path, images, number=0, failed=False):
    with h5py.File(path, "w") as file:
        file.attrs.update({"run number": number, "run time": f"20260302T2300{number:02}.500000"})
        file.create_group("globals").attrs.update({"detuning": 0.5 * number, "mode": "=a", "unset": h5py.Reference()})
        file["data/traces/photodiode"] = np.ones((50, 20))
        for name, image in images.items():
            file.create_dataset(f"images/{name}", data=image, dtype="u2", compression="gzip")
            file["images"][name.split("/")[0]].attrs["failed_shot"] = failed


def artiq(path, frames):
    hdf5(path, {"artiq_version": "8.0", "rid": 7, "datasets/images": frames, "datasets/scan": np.arange(len(frames))})


def sif(path, frames):
    count, rows, columns = frames.shape
    lines = [
        "Andor Technology Multi-Channel File",
        "65538 1",
        f"65559 0 0 1 1772490000 -70 {'0 ' * 6}0.1 0.1 0.1 1 0 0.1 1e-07 {'0 ' * 26}0",
        *("Camera", f" {columns} {rows} 5", "a.sif ", "65538 0", "", "65538 0 0 0 0 0 0"),
        *["0 0"] * 9,
        *("65539 0", *["0 1 0 0"] * 3, "0", "16", "16", "1", "x1", "c1"),
        f"y65538 1 {rows} {columns} 1 {count} 1 {frames.size} {rows * columns}",
        f"65538 1 {rows} {columns} 1 1 1 0",
        *["0"] * count,
    ]
    header = "\n".join(lines) + "\n"
    path.write_bytes(header.encode() + frames.astype("<f4").tobytes())


def spe(path, frames, stamp=b""):
    """Write an .spe file of version 2 or, with a time stamp after each frame, version 3."""
    header = bytearray(4100)
    body = b"".join(frame.astype("<u2").tobytes() + stamp for frame in frames)
    fields = {42: ("H", frames.shape[2]), 108: ("h", 3), 656: ("H", frames.shape[1]), 1446: ("i", len(frames))}
    fields |= {678: ("Q", 4100 + len(body)), 1992: ("f", 3)} if stamp else {2996: ("i", 0x01234567)}
    for offset, (code, value) in fields.items():
        struct.pack_into("<" + code, header, offset, value)
    path.write_bytes(header + body + (b"<SpeFormat/>" if stamp else b""))


def spe_regions(path, regions):
    """Write an .spe file of version 3, with a time stamp after each frame's regions."""
    body = b"".join(
        b"".join(region.astype("<u2").tobytes() for region in frame) + bytes(8) for frame in zip(*regions, strict=True)
    )
    blocks = "".join(
        f'<DataBlock type="Region" width="{r.shape[2]}" height="{r.shape[1]}" stride="{2 * r[0].size}"/>'
        for r in regions
    )
    frames = f'<DataBlock type="Frame" stride="{len(body) // len(regions[0])}">{blocks}</DataBlock>'
    header = bytearray(4100)
    for offset, code, value in (
        (108, "h", 3),
        (1446, "i", len(regions[0])),
        (678, "Q", 4100 + len(body)),
        (1992, "f", 3),
    ):
        struct.pack_into("<" + code, header, offset, value)
    path.write_bytes(
        header + body + f'<SpeFormat xmlns="urn:spe"><DataFormat>{frames}</DataFormat></SpeFormat>'.encode()
    )


def igor(path, wave, order="<"):
    """Write a version 5 Igor wave of unsigned 16-bit integers."""
    header = bytearray(384)
    struct.pack_into(order + "hhi", header, 0, 5, 0, 320 + 2 * wave.size)
    struct.pack_into(order + "ih", header, 76, wave.size, 0x50)
    struct.pack_into(order + "4i", header, 132, *wave.shape, *[0] * (4 - wave.ndim))
    path.write_bytes(header + wave.astype(order + "u2").tobytes("F"))


def netcdf(path, array, axes=("shot", "y", "x"), records=False, **attributes):
    with scipy.io.netcdf_file(path, "w") as file:
        for place, (axis, side) in enumerate(zip(axes, array.shape, strict=True)):
            file.createDimension(axis, None if records and not place else side)
            file.createVariable(axis, "d", (axis,))[:] = np.arange(side) / 2
        variable = file.createVariable("images", array.dtype, axes)
        variable[:] = array
        for name, value in attributes.items():
            setattr(variable, name, value)


def netcdf4(path, array, axes=("shot", "y", "x"), labels=None, **attributes):
    """Write HDF5 with dimension scales, which is all that netCDF-4 adds."""
    with h5py.File(path, "w") as file:
        images = file.create_dataset("images", data=array)
        images.attrs.update(attributes)
        for dimension, axis, side in zip(images.dims, axes, array.shape, strict=True):
            file[axis] = (labels or {}).get(axis, np.arange(side) / 2)
            file[axis].make_scale(axis)
            dimension.attach_scale(file[axis])


def metamorph(path, frames):
    """Write a MetaMorph stack: one page, with a tag that counts the planes that follow its pixels."""
    count, rows, columns = frames.shape
    tags_at = 8 + frames.nbytes + 24 * count
    planes_at = 8 + frames.nbytes
    tags = [(256, 4, 1, columns), (257, 4, 1, rows), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1), (273, 4, 1, 8)]
    tags += [(278, 4, 1, rows), (279, 4, 1, frames[0].nbytes), (33629, 5, count, planes_at)]
    entries = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    planes = struct.pack("<6I", 1, 1, 2461000, 0, 2461000, 0) * count
    path.write_bytes(b"II*\0" + struct.pack("<I", tags_at) + frames.astype("<u2").tobytes() + planes + entries)


def cells(frames):
    array = np.empty((1, len(frames)), object)
    array[0, :] = list(frames)
    return array


def matlab73(path, variables):
    hdf5storage.savemat(str(path), variables, store_python_metadata=False)


def pages(path, frames):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest)


def appended(path, frames):
    for frame in frames:
        tifffile.imwrite(path, frame, append=True)


def packed(path, frames):
    files = {}
    for number, frame in enumerate(frames):
        tifffile.imwrite(buffer := io.BytesIO(), frame)
        files[f"run/{number}.tif"] = buffer.getvalue()
    pack(path, files)


def pack(path, files):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        return
    with tarfile.open(path, "w" if path.suffix == ".tar" else f"w:{path.suffix[1:]}") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def asc(path, frame):
    rows = ("\t".join(map(str, [number, *row])) + "\t\r\n" for number, row in enumerate(frame, 1))
    path.write_text("".join(rows) + "\r\n\r\nDate and Time:\tMon Mar 2 2026\r\nTemperature (C):\t-70\r\n", newline="")


def pgm(path, frame):
    path.write_bytes(b"P5\n# camera\n%d %d\n8191\n" % frame.shape[::-1] + frame.astype(">u2").tobytes())


def last(frames):
    return np.ascontiguousarray(np.moveaxis(frames, 0, -1))


def channels(frames, count=3):
    return np.stack([frames] * 3 + [np.full_like(frames, 255)] * (count - 3), axis=-1)


def numbered(frames):
    return {f"frame_{number}": frame for number, frame in enumerate(frames)}


STACK_WRITERS = {
    "plain.npy": np.save,
    "big-endian.npy": lambda path, frames: np.save(path, frames.astype(">f4")),
    "fortran.npy": lambda path, frames: np.save(path, np.asfortranarray(frames)),
    "singletons.npy": lambda path, frames: np.save(path, frames[None, :, None, :, :, None]),
    "last.npy": lambda path, frames: np.save(path, last(frames)),
    "rgb.npy": lambda path, frames: np.save(path, channels(frames)),
    "rgba.npy": lambda path, frames: np.save(path, channels(frames, 4)),
    "plain.npz": lambda path, frames: np.savez(path, images=frames, mean=frames.mean(0), gain=2),
    "compressed.npz": lambda path, frames: np.savez_compressed(path, frames.astype("i4")),
    "last.npz": lambda path, frames: np.savez_compressed(path, last(frames)),
    "fortran.npz": lambda path, frames: np.savez(path, np.asfortranarray(frames)),
    "separate.npz": lambda path, frames: np.savez(path, *frames),
    "plain.h5": lambda path, frames: hdf5(path, {"a/b": frames, "mask": frames[0]}),
    "gzip.h5": lambda path, frames: hdf5(path, {"images": frames.astype(">u2")}, compression="gzip"),
    "last.h5": lambda path, frames: hdf5(path, {"images": last(frames)}, chunks=True),
    "separate.h5": lambda path, frames: hdf5(path, numbered(frames)),
    "artiq.h5": artiq,
    "repeats.h5": lambda path, frames: labscript(path, {"side/fluorescence/frame": frames}),
    "v5.mat": lambda path, frames: scipy.io.savemat(path, {"stack": last(frames), "note": "x", "n": 3}),
    "v7.mat": lambda path, frames: scipy.io.savemat(path, {"run": {"stack": last(frames)}}, do_compression=True),
    "first.mat": lambda path, frames: scipy.io.savemat(path, {"stack": frames}),
    "cells.mat": lambda path, frames: scipy.io.savemat(path, {"images": cells(frames)}),
    "rgb.mat": lambda path, frames: scipy.io.savemat(path, {"movie": last(channels(frames))}),
    "v73.mat": lambda path, frames: matlab73(path, {"stack": last(frames), "note": "some text"}),
    "cells73.mat": lambda path, frames: matlab73(path, {"images": cells(frames)}),
    "bzero.fits": fits.writeto,
    "float.fits": lambda path, frames: fits.writeto(path, frames.astype("f4")),
    "extensions.fits": lambda path, frames: fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, frames)]).writeto(
        path
    ),
    "rice.fits": lambda path, frames: fits.CompImageHDU(frames).writeto(path),
    "plain.tif": tifffile.imwrite,
    "last.tif": lambda path, frames: tifffile.imwrite(path, last(frames)),
    "zlib.tif": lambda path, frames: tifffile.imwrite(path, frames, compression="zlib", bigtiff=True),
    "imagej.tif": lambda path, frames: tifffile.imwrite(path, frames, imagej=True, byteorder=">"),
    "one-page-imagej.tif": lambda path, frames: tifffile.imwrite(path, frames, imagej=True, truncate=True),
    "stack.ome.tif": tifffile.imwrite,
    "rgb.tif": lambda path, frames: tifffile.imwrite(path, channels(frames), compression="lzw"),
    "planar.tif": lambda path, frames: tifffile.imwrite(
        path, np.stack([frames] * 3, 1), photometric="rgb", planarconfig="separate"
    ),
    "pillow.tif": pages,
    "appended.tif": appended,
    "andor.sif": sif,
    "v2.spe": spe,
    "v3.spe": lambda path, frames: spe(path, frames, stamp=b"12345678"),
    "region.spe": lambda path, frames: spe_regions(path, [frames]),
    "layers.ibw": lambda path, frames: igor(path, last(frames)),
    "classic.nc": lambda path, frames: netcdf(path, frames.astype("i4")),
    "records.nc": lambda path, frames: netcdf(path, frames.astype("i2"), records=True),
    "four.nc": lambda path, frames: netcdf4(path, frames.T, ("x", "y", "shot")),
    "blosc.h5": lambda path, frames: hdf5(path, {"images": frames}, **hdf5plugin.Blosc()),
    "planes.stk": metamorph,
    "run.zip": packed,
    "run.tar": packed,
    "run.tar.gz": packed,
    "run.tar.xz": packed,
}

FRAME_WRITERS = {
    ".npy": np.save,
    ".tif": tifffile.imwrite,
    ".png": lambda path, frame: Image.fromarray(frame).save(path),
    "-rgb.png": lambda path, frame: path.write_bytes(imagecodecs.png_encode(channels(frame))),
    ".pgm": pgm,
    "-pillow.pgm": lambda path, frame: Image.fromarray(frame).save(path),
    ".fits": lambda path, frame: fits.writeto(path, frame[None]),
    ".h5": lambda path, frame: labscript(path, {"side/fluorescence/frame": frame}),
    ".mat": lambda path, frame: scipy.io.savemat(path, {"image": frame}),
    "-v73.mat": lambda path, frame: matlab73(path, {"image": frame}),
    ".sif": lambda path, frame: sif(path, frame[None]),
    ".ibw": lambda path, frame: igor(path, frame, ">"),
    ".asc": asc,
    ".txt": np.savetxt,
    ".csv": lambda path, frame: np.savetxt(path, frame, "%d", ","),
}


def write_frames(folder: Path, frames, ending=".tif", prefix="shot_"):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{prefix}{number}{ending}" for number in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        FRAME_WRITERS[ending](path, frame)
    return paths


def write_layout(folder: Path, layout: str, frames) -> Path:
    """Save a stack as one of STACK_WRITERS, or as a folder of one of FRAME_WRITERS."""
    if layout in FRAME_WRITERS:
        write_frames(folder / "run", frames, layout)
        return folder / "run"
    STACK_WRITERS[layout](folder / layout, frames)
    return folder / layout
