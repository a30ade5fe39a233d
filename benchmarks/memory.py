"""Measure what `pspr run` allocates on a large .npy stack, apart from the file's mapped pages."""

import tempfile
import time
from argparse import ArgumentParser
from pathlib import Path

from measuring import print_machine, print_table, run_python
from stacks import Size, add_cache_flag, cached_stack, gigabytes, size

from pspr_core import Choices, load_result


def main() -> None:
    parser = ArgumentParser(description=__doc__, allow_abbrev=False)
    add_cache_flag(parser)
    parser.add_argument("--size", type=size, default=Size(10_000, 256, 512), metavar="FRAMESxROWSxCOLUMNS")
    parser.add_argument("--methods", nargs="+", choices=Choices.METHODS, default=Choices.METHODS)
    flags = parser.parse_args()
    print_machine()
    stack, rows = cached_stack(flags.cache, flags.size), []
    for method in flags.methods:
        with tempfile.TemporaryDirectory() as folder:
            out, start = Path(folder, "result.h5"), time.perf_counter()
            _, peak = run_python("-m", "pspr_app", "run", stack, "--method", method, "--out", out)
            seconds, result = time.perf_counter() - start, load_result(out)
        label = method if result.method == method else f"{method} (failed)"
        rows.append([label, f"{peak:,.0f}", f"{seconds:.1f}", result.verdict])
    print_table(
        [f"`pspr run` on {flags.size} ({gigabytes(flags.size):.2g} GB)", "Peak (MB)", "Time (s)", "Verdict"], rows
    )


if __name__ == "__main__":
    main()
