"""Measure what `pspr run` and `pspr report` allocate on large .npy stacks, apart from the files' mapped pages."""

import tempfile
import time
from argparse import ArgumentParser
from pathlib import Path

from measuring import print_machine, print_table, run_python
from stacks import Size, add_cache_flag, cached_stack, size

from pspr_core import Choices, load_result
from pspr_core._engine.memory import memory_needed

SIZES = [Size(10_000, 256, 512), Size(12, 2048, 2048), Size(5, 5700, 5120)]


def measure(stack: Path, shape: Size, method: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        out, report, start = Path(folder, "result.h5"), Path(folder, "report.html"), time.perf_counter()
        _, peak = run_python("-m", "pspr_app", "run", stack, "--method", method, "--out", out)
        seconds = time.perf_counter() - start
        _, report_peak = run_python("-m", "pspr_app", "report", out, "--out", report)
        estimate = memory_needed(shape, "uint16", False, Choices(method=method))
        megabytes = peak, estimate / 1e6, out.stat().st_size / 1e6, report_peak, report.stat().st_size / 1e6
        result = load_result(out)
    label = method if result.method == method else f"{method} (failed)"
    return [str(shape), label, result.verdict, f"{seconds:.1f}", *(f"{figure:,.0f}" for figure in megabytes)]


def main() -> None:
    parser = ArgumentParser(description=__doc__, allow_abbrev=False)
    add_cache_flag(parser)
    parser.add_argument("--sizes", nargs="+", type=size, default=SIZES, metavar="FRAMESxROWSxCOLUMNS")
    parser.add_argument("--methods", nargs="+", choices=Choices.METHODS, default=Choices.METHODS)
    flags = parser.parse_args()
    print_machine()
    rows = [
        measure(cached_stack(flags.cache, shape), shape, method) for shape in flags.sizes for method in flags.methods
    ]
    megabytes = ["Peak (MB)", "Estimate", "Result file", "Report's peak", "Report file"]
    print_table(["Stack", "Method", "Verdict", "Time (s)", *megabytes], rows)


if __name__ == "__main__":
    main()
