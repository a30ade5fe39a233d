"""Every command's flags. A flag that stands for a keyword of the core has its name, and the core has its default."""

import glob
import os
import sys
from argparse import SUPPRESS, Action, ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .terminal import complain, say

READING = ("absorption", "dataset", "frame_axis", "roles", "dark", "table", "match", "split")
ZERNIKE = ("zernike_order", "apertures", "k_eff", "pulse_separation")
_BOX = ("TOP", "BOTTOM", "LEFT", "RIGHT")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{self.prog}: {message}; see `{self.prog} --help`.")
        sys.exit(2)


class _Version(Action):
    def __call__(self, *_: object, **__: object) -> None:
        from importlib.metadata import version

        say(f"pspr {version('pspr')}")
        sys.exit(0)


def given(flags: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named flags that the user set."""
    return {name: value for name in names if (value := getattr(flags, name, None)) is not None}


def parse(words: Sequence[str]) -> Namespace:
    parser = _Parser(
        prog="pspr",
        description="Spatial phase reconstruction for atom interferometry. Without a command, open the dashboard.",
        epilog="`pspr COMMAND --help` lists a command's flags.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, default=SUPPRESS, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    commands = {}
    for name, (summary, add_flags) in _COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        commands[name] = subparsers.add_parser(name, help=summary, description=description, allow_abbrev=False)
        commands[name].set_defaults(command=name)
        add_flags(commands[name])
    first = words[0] if words else "-"
    if first in commands:
        flags = commands[first].parse_intermixed_args(words[1:]) if "--" not in words else parser.parse_args(words)
        if "inputs" in flags:
            flags.inputs = [path for word in flags.inputs for path in _expanded(word)]
        return flags
    if first not in ("-h", "--help", "--version") and (
        first.startswith("-") or os.path.lexists(_expanded(Path(first))[0])
    ):
        return parse(["serve", *words])
    return parser.parse_args(words)


def _expanded(path: Path) -> list[Path]:
    """What a POSIX shell would have made of ~, * and ?, which the shells of Windows pass on as they are."""
    if os.path.lexists(path):
        return [path]
    pattern = os.path.expanduser(path)  # noqa: PTH111 - never raises
    return sorted(map(Path, glob.glob(pattern.replace("[", "[[]")))) or [Path(pattern)]  # noqa: PTH207 - may be absolute


def _reading(parser: ArgumentParser, description: str | None = None) -> None:
    add = parser.add_argument_group("reading the images", description).add_argument
    add("--absorption", action=BooleanOptionalAction, help="turn atoms, probe and dark frames into optical density")
    add("--dataset", metavar="NAME", help="the array to read, in files that hold several; A+B joins ports")
    add("--match", metavar="PATTERN", help="the files to read, with * for any text and # for a number; A+B joins ports")
    add("--frame-axis", type=int, metavar="AXIS", help="the array's axis that counts the frames, from 0")
    add("--roles", nargs="+", metavar="ROLE", help="for each frame of a shot: atoms, probe, dark, atoms_dark, "
        "probe_dark or ignore; without --absorption, a shot is atoms minus dark; colours alone averages an array's "
        "planes")  # fmt: skip
    add("--split", nargs=2, type=int, metavar=("ROWS", "COLUMNS"), help="cut each frame into parts that get roles: "
        "2 1 for atoms above probe")  # fmt: skip
    add("--dark", type=Path, metavar="FILE", help="one dark frame to subtract from every frame")
    add("--table", type=Path, metavar="FILE.csv", help="per-shot values, also .xlsx; matched by name, number or row")


def _serve(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", type=Path, metavar="INPUT", help="files or folders that each new tab opens")
    add("--port", type=int, metavar="N", help="0 takes any free port (default: 5006)")
    add("--no-browser", action="store_true", help="do not open a browser")
    add("--address", help="where to listen (default: localhost); any other needs a password in PSPR_PASSWORD")
    add("--no-password", action="store_true", help="let everyone in on an address other than localhost")
    add("--prefix", metavar="PATH", help="serve under a proxy's path, such as /lab/pspr")
    add("--allow-host", action="append", default=[], metavar="NAME", help="a further host name; may be repeated")
    add("--workspace", type=Path, metavar="FOLDER", help="where analyses are saved (default: ~/.pspr/workspace)")
    add("--data", type=Path, metavar="FOLDER", help="a folder that the page may browse")
    _reading(parser)


def _run(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="files, folders, or zip or tar archives")
    add("--out", type=Path, metavar="RESULT.h5", help="the result file; needed unless --preview is given")
    add("--csv", type=Path, metavar="SHOTS.csv", help="also write a row for each shot")
    add("--maps", type=Path, metavar="MAPS.npz", help="also write the maps")
    add("--allan", type=Path, metavar="ALLAN.csv", help="also write the Allan deviation of theta minus the scan")
    add("--preview", action="store_true", help="say how the input would be read, and stop")
    _analysis(parser)


def _series(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="one run's files, several result files, or see --runs")
    add("--by", metavar="COLUMN", help="the per-shot column to split by; of several runs, the one with their settings, "
        "or date")  # fmt: skip
    add("--every", type=int, metavar="SHOTS", help="split into blocks, in time or in the order of --by")
    add("--runs", action="store_true", help="each input is a run of its own")
    add("--values", nargs="+", metavar="VALUE", help="each run's setting (default: their numbers from 1)")
    add("--out", action="append", default=[], type=Path, metavar="FILE", help=".csv for the terms, .npz for the maps, "
        ".html for a report, or .pdf, .png or .svg for a figure; may be repeated")  # fmt: skip
    add("--term", type=int, metavar="NOLL", help="the term to follow (default: the one that changes most)")
    add("--title", default="", metavar="TEXT", help="the heading of the report and the figure")
    _analysis(parser)


def _wavefront(parser: ArgumentParser) -> None:
    _result(parser)
    add = parser.add_argument
    add("--terms", type=Path, metavar="TERMS.csv", help="write a row for each port and Zernike term")
    add("--bias", type=Path, metavar="BIAS.csv", help="write a row for each port and detector radius")
    add("--maps", type=Path, metavar="MAPS.npz", help="write the maps, with gamma unwrapped and the terms")
    add("--bump", nargs=3, type=float, metavar=("ROW", "COLUMN", "RADIUS"), help="measure the feature in this circle "
        "of camera pixels, in place of printing the terms")  # fmt: skip
    add("--images", nargs="+", type=Path, metavar="INPUT", help="the run's files for --bump, if they have moved")
    _zernike(parser, "These override the result's own choices.")


def _gravity(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="one run's files, or one or more result files")
    add("--chirp", metavar="COLUMN", help="the per-shot chirp rate (default: the column with a usual name)")
    add("--chirp-unit", metavar="UNIT", help="such as MHz/s (default: the unit in the title, or Hz/s)")
    add("--pulse-separation-unit", metavar="UNIT", help="such as ms (default: the unit in the title, or s)")
    add("--nearby-g", type=float, metavar="M_PER_S2", help="chooses among fringes that fit alike (default: the middle "
        "of the scan)")  # fmt: skip
    add("--phase-offset", type=float, metavar="RAD", help="the phase of the first port at the central fringe, if known")
    add("--direction", metavar="COLUMN", help="the per-shot direction of k (default: the sign of the chirp)")
    add("--cycle-time", type=_number_or_column, metavar="SECONDS|COLUMN", help="the time from shot to shot, or the "
        "column of the shots' times (default: the one with a usual name)")  # fmt: skip
    _analysis(parser, separation_column=True)


def _number_or_column(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


def _zernike(parser: ArgumentParser, description: str | None = None, separation_column: bool = False) -> None:
    add = parser.add_argument_group("Zernike terms and their bias", description).add_argument
    add("--zernike-order", type=int, metavar="N", help="the highest radial order, up to 12 (default: 4)")
    add("--aperture", dest="apertures", nargs=3, action="append", type=float, metavar=("ROW", "COLUMN", "RADIUS"),
        help="a round aperture in camera pixels; may be repeated (default: found for each port)")  # fmt: skip
    add("--k-eff", type=float, metavar="RAD_PER_M", help="the effective wave number, for the bias as an acceleration")
    if separation_column:
        add("--pulse-separation", dest="separation", type=_number_or_column, metavar="SECONDS|COLUMN",
            help="the time T between the pulses, or its column (default: the one with a usual name)")  # fmt: skip
    else:
        add("--pulse-separation", type=float, metavar="SECONDS", help="the time T between the pulses, for the same")
    add("--waves", action="store_true", help="show the terms in waves; tables in files stay in radians")


def _analysis(parser: ArgumentParser, separation_column: bool = False) -> None:
    parser.add_argument("--like", type=Path, metavar="RESULT.h5", help="take over an earlier result's settings; flags "
        "that are given override them")  # fmt: skip
    _reading(parser)
    add = parser.add_argument_group(
        "the analysis", "Boxes are in camera pixels, without BOTTOM and RIGHT."
    ).add_argument
    add("--pair", nargs=2, type=int, metavar=("J", "K"), help="two components, from 1 (default: the suggestion)")
    add("--mix", type=_mix, metavar="WEIGHTS", help="mix several components in place of a pair: auto, or two rows of "
        "weights, as in 1,0,0.2/0,1,-0.5")  # fmt: skip
    add("--method", choices=("paper", "refined"), help="refined adds a weighted fit of every shot (default: paper)")
    add("--motion", choices=("unknown", "cloud", "camera"), help="what moves between shots, for the refined method: "
        "the cloud under a fixed fringe, or the camera (default: θ is the phase that the images show)")  # fmt: skip
    add("--region", nargs=4, type=int, metavar=_BOX, help="analyse only this box")
    add("--binning", type=int, metavar="N", help="average squares of N pixels a side")
    add("--exclude", nargs="+", action="extend", type=int, metavar="FRAME", help="frames to leave out, from 0")
    add("--components", type=int, metavar="N", help="how many components to find (default: 8)")
    add("--flip", action=BooleanOptionalAction, help="reverse the sign of theta and gamma")
    add("--mask-threshold", type=float, metavar="SHARE", help="mask below this share of the peak fringe amplitude "
        "(default: 0.05)")  # fmt: skip
    add("--scan", metavar="COLUMN", help="the per-shot value that is the scanned phase; it fixes sign and offset")
    add("--scan-unit", choices=("rad", "deg", "turns"), help="the unit of that column (default: rad)")
    add("--scan-multiplier", type=float, metavar="FACTOR", help="the scanned phase over that column (default: 1)")
    add("--port-box", dest="ports", nargs=4, action="append", type=int, metavar=_BOX,
        help="a port for the wavefront fit; may be repeated (default: found in the images)")  # fmt: skip
    add("--pixel-size", type=float, metavar="MICRONS", help="a camera pixel's size at the atoms")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    add = parser.add_argument_group("cleaning", "Each step acts only where it is needed.").add_argument
    add("--skip-cleaning", nargs="+", action="extend", metavar="STEP", help="probe, pixels, spikes, failed, or all")
    add("--atom-box", dest="atom_boxes", nargs=4, action="append", type=int, metavar=_BOX,
        help="where the atoms are, so that the probe is fitted outside; may be repeated (default: found)")  # fmt: skip
    add("--saturation", type=float, metavar="COUNTS", help="the counts in a pixel at the saturation intensity")
    add("--offset", metavar="COUNTS", help="a camera offset to subtract, or auto to measure it beside the clouds")
    _zernike(parser, separation_column=separation_column)


def _mix(word: str) -> str | list[list[str]]:
    return word if word == "auto" else [row.split(",") for row in word.split("/")]


def _named_size(word: str) -> tuple[str, float]:
    name, _, size = word.partition("=")
    try:
        return name, float(size)
    except ValueError:
        raise ArgumentTypeError(f"{word!r} is not like width=0.04") from None


def _simulate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="STACK.npz", help="the simulated images and their truth")
    add("--example", metavar="NAME", help="start from curved, tilted, gentle, weak-aberration, buried-fringe, "
        "gradiometer, raw-absorption or chirp-scan")  # fmt: skip
    add("--pattern", metavar="NAME", help="the spatial phase: curved (default), tilted or gentle")
    add("--strength", type=float, metavar="FACTOR", help="a factor on the pattern (default: 1)")
    add("--images", type=int, metavar="N", help="the number of shots (default: 1000)")
    add("--atoms", type=float, metavar="N", help="atoms in a shot (default: 1e5)")
    add("--contrast", type=float, metavar="C", help="from 0 to 1 (default: 1)")
    add("--shape", nargs=2, type=int, metavar=("ROWS", "COLUMNS"), help="the image's size (default: 32 64)")
    add("--span", type=float, metavar="RAD", help="the range that theta covers (default: a full period)")
    add("--random-phases", action=BooleanOptionalAction, help="draw theta at random instead of stepping it")
    add("--shot-noise", action=BooleanOptionalAction, help="draw each atom's pixel at random (default: on)")
    add("--number-noise", type=float, metavar="SHARE", help="relative standard deviation of the atom number")
    add("--movement", nargs=2, type=float, metavar=("X", "Y"), help="standard deviation of the camera's position, px")
    add("--read-noise", type=float, metavar="COUNTS", help="standard deviation of the camera's noise")
    add("--loss", type=float, metavar="SHARE", help="share of the atoms in two faint clouds between the ports")
    add("--ports", metavar="LAYOUT", help="side-by-side (default), stacked, diagonal, overlapping, single, three or "
        "gradiometer")  # fmt: skip
    add("--disturbances", nargs="+", action="extend", type=_named_size, metavar="NAME=SIZE",
        help="such as cloud_x=0.6 or width=0.04; a wrong name lists them all")  # fmt: skip
    add("--optical-density", type=float, metavar="OD", help="write raw absorption triples with this peak density")
    add("--seed", type=int, metavar="N", help="of the random numbers (default: 0)")


def _result(parser: ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5", help="a result file of `pspr run` or the dashboard")


def _report(parser: ArgumentParser) -> None:
    _result(parser)
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="FILE", help=".html for the report; .pdf, .png or .svg for a figure")
    add("--title", default="", metavar="TEXT", help="the heading")
    add("--notes", default="", metavar="TEXT", help="text for the .html report")
    add("--plot", metavar="NAME", help="one plot alone instead of the 16:9 summary; a wrong name lists them all")
    _zernike(parser, "These override the result's own choices.")


def _compare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("first", type=Path, metavar="A.h5", help="a result file")
    add("second", type=Path, metavar="B.h5", help="another; the difference is B minus A")
    add("--remove", choices=("offset", "tilt"), help="unwrap each port, and take this off it first")
    add("--align", action=BooleanOptionalAction, help="lay clouds that have moved on each other (default: only for the "
        "ratio, if that fits better)")  # fmt: skip
    add("--out", type=Path, metavar="FILE", help=".npz for the difference map; .pdf, .png or .svg for a figure")


def _apply(parser: ArgumentParser) -> None:
    _result(parser)
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="the new shots; with --watch, folders")
    add("--out", type=Path, metavar="SHOTS.csv", help="a row for each shot; needed unless --json is given")
    add("--json", action="store_true", help="print one line of JSON for each shot, and all else on stderr")
    add("--threshold", action="append", default=[], type=_named_size, metavar="NAME=LIMIT", help="your own limit on "
        "image_residual, ellipse_residual or novelty; may be repeated (default: the run's)")  # fmt: skip
    add("--watch", action="store_true", help="go on measuring shots as they are saved, until Ctrl+C")
    _reading(parser, "These override the options that the result was read with.")


def _rebuild(parser: ArgumentParser) -> None:
    _result(parser)
    add = parser.add_argument
    add("--frames", nargs="+", action="extend", type=int, metavar="FRAME", help="counted from 0 (default: all)")
    add("--out", type=Path, metavar="FRAMES.npy", help="write the rebuilt frames")


def _validate(parser: ArgumentParser) -> None:
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="save plots of the scaling laws there")
    parser.add_argument("--quick", action="store_true", help="fewer runs, and so larger uncertainties")


_COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], None]]] = {
    "serve": ("open the dashboard", _serve),
    "run": ("analyse a stack of images and save the result", _run),
    "report": ("write an offline report or a figure of a result", _report),
    "wavefront": ("give a result's Zernike terms, and the bias that they cause", _wavefront),
    "gravity": ("fit g to a chirp scan", _gravity),
    "series": ("give the phase map for each setting, block of shots or run", _series),
    "compare": ("compare the phase maps of two results", _compare),
    "apply": ("measure new shots against a saved result", _apply),
    "rebuild": ("rebuild frames from a result, and report the compression", _rebuild),
    "simulate": ("write a simulated stack of the paper's two-port interferometer", _simulate),
    "validate": ("reproduce the paper's results on simulated images", _validate),
}
