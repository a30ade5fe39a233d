"""`pspr report`"""

from argparse import Namespace

from pspr_core import PSPRError

from ..state.display import Display
from .outputs import FIGURES, check_output
from .terminal import say
from .wavefront import result_as_flagged


def run(flags: Namespace) -> None:
    check_output(flags.out, (".html", *FIGURES), [flags.result])
    result = result_as_flagged(flags)
    display = Display(in_waves=flags.waves)
    # Each branch imports its own plotting library, which takes a second.
    if flags.out.suffix.lower() == ".html":
        if flags.plot is not None:
            raise PSPRError("The .html report holds every plot; drop --plot, or write a .pdf, .png or .svg figure.")
        from ..export.report import write_report

        write_report(result, flags.out, title=flags.title, notes=flags.notes, display=display)
    else:
        if flags.notes:
            raise PSPRError("A figure has no room for notes; drop --notes, or write an .html report.")
        from ..export.figures import PLOTS, write_figure

        if flags.plot is not None and flags.plot not in PLOTS:
            raise PSPRError(f"There is no plot {flags.plot!r}; choose one of {', '.join(PLOTS)}.")
        write_figure(result, flags.out, plot=flags.plot or "summary", title=flags.title, display=display)
    say(f"Wrote {flags.out}. Verdict: {result.verdict}.")
