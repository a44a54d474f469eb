"""The commands and their help. Each imports its work only when it runs."""

from functools import partial
from typing import Any

import click

from ..environment import VERSION
from . import options, values
from .options import Given, option, searching, writing
from .program import Group


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, message="gridinertia %(version)s")
def main() -> None:
    """Find where virtual inertia does a power grid the most good.

    \b
    Start with a built-in grid, or with your own files:
      gridinertia solve three-region
      gridinertia solve grid.raw --dynamics grid.dyr --add 30% --out report.html

    Each command has its own --help. The exit code is 0 with an answer, 2 for bad input, and 3 for
    limits that no allocation can meet.
    """


_CASE = """CASE is three-region, two-area or kundur; a PSS/E RAW, MATPOWER or pandapower file;
a grid saved by 'inspect --out'; or a table of sites."""


@main.command(short_help="Find the best allocation.", epilog=_CASE)
@click.argument("case")
@options.GRID
@options.limits()
@options.COST
@options.SEARCH
@searching("--start-from FILE", "Also start from this allocation, such as an earlier answer.")
@options.out(".json, .csv, a report (.html) or a picture (.png, .svg, .pdf)")
@options.ALL_SITES
@click.pass_context
def solve(ctx: click.Context, /, **given: Any) -> None:
    """Find the allocation of virtual inertia with the least cost, and check it.

    With no limit given, up to 30% is added to the existing inertia (three-region and two-area get
    the paper's budgets). Ctrl-C ends the search and keeps the best answer so far.

    \b
    Examples:
      gridinertia solve kundur --add 5000 --max-sites 2 --out report.html
      gridinertia solve kundur --device-size 500 --step 7:700 --rocof-limit 1.2
    """
    from .commands.solve import run

    run(Given(**given), ctx.meta["command"])


@main.command(short_help="Score an allocation of your own.", epilog=_CASE)
@click.argument("case")
@option(
    "The allocation",
    "--allocation FILE",
    "A table by bus with a column 'added' or 'inertia' (total), or a file that solve wrote.",
    required=True,
)
@options.GRID
@options.limits()
@options.COST
@options.out(".json or .csv")
@options.ALL_SITES
def evaluate(**given: Any) -> None:
    """Give the cost of an allocation, and say which of the given limits it breaks.

    \b
    Example:
      gridinertia evaluate kundur --allocation plan.csv --add 5000
    """
    from .commands.evaluate import run

    run(Given(**given))


@main.command(short_help="Show what was read and assumed, and the slowest modes.", epilog=_CASE)
@click.argument("case")
@options.GRID
@writing(
    "--modes N", "How many of the slowest modes to list. Default: 5.", values.whole(0), default=5
)
@options.out("the grid (.json), its sites (.csv) or a picture of its modes (.png, .svg, .pdf)")
@writing("--all", "List every site and every record left out, however many there are.")
def inspect(**given: Any) -> None:
    """Account for a grid: what was read, what was left out and why, and what was assumed.

    \b
    Example:
      gridinertia inspect grid.raw --dynamics grid.dyr --out grid.json
    """
    from .commands.inspection import run

    run(Given(**given))


_sweeping = partial(option, "The sweep")


@main.command(
    short_help="Trace the cost against budget, sparsity or number of sites.", epilog=_CASE
)
@click.argument("case")
@_sweeping(
    "--over WHAT",
    "budget, sparsity or max-sites, over a range chosen for this grid.",
    type=click.Choice(["budget", "sparsity", "max-sites"]),
)
@_sweeping(
    "--points N", "How many values to take from a range. Default: 11.", values.whole(2, 1000)
)
@options.GRID
@options.limits(values.series)
@options.COST
@options.SEARCH
@options.out(".json, .csv or a picture (.png, .svg, .pdf)")
def sweep(**given: Any) -> None:
    """Solve for many values of one limit.

    Give a list A,B,C or a range FROM..TO to one of --add, --budget, --sparsity and --max-sites.
    Or let --over choose the range.

    \b
    Examples:
      gridinertia sweep kundur --add 10%,20%,50%
      gridinertia sweep three-region --max-sites 1..4 --out sites.png
      gridinertia sweep three-region --cap-factor 4 --over sparsity
    """
    from .commands.sweep import run

    run(Given(**given))


@main.command(short_help="Make the paper's figures and numbers afresh.")
@options.SEED
@options.STARTS
@searching("--points N", "The length of each sweep. Default: 31.", values.whole(2, 1000))
@options.JOBS
@options.JSON
@writing(
    "--out FOLDER", "Where to write. Default: reproduction.", values.folder, default="reproduction"
)
def reproduce(**given: Any) -> None:
    """Solve the case studies of Poolla, Bolognani and Dörfler's paper, and draw its figures."""
    from .commands.reproduce import run

    run(Given(**given))


@main.group(short_help="Compare solvers, or Lyapunov back ends.")
def bench() -> None:
    """Compare solvers, or Lyapunov back ends."""


_timing = partial(option, "The benchmark")


@bench.command(short_help="Time the cost and gradient against SciPy and SLICOT.")
@click.argument("cases", metavar="[CASE]...", nargs=-1)
@_timing(
    "--sizes N,N",
    "The numbers of sites of the generated grids, or 'none'. Default: 100,500,1500.",
    values.sizes,
)
@_timing("--repeats N", "Evaluations to time on each grid. Default: 5.", values.whole(1, 10_000))
@_timing(
    "--skip-over SECONDS",
    "Skip a back end that would need longer for one evaluation. Default: 150.",
    values.positive,
    name="longest",
)
@options.out(".json or .csv")
def kernel(**given: Any) -> None:
    """Time one cost and gradient by each back end, on each CASE and on generated grids.

    A CASE is a built-in name (three-region unless given), a grid saved by 'inspect --out', or a
    RAW file with the DYR file of the same name beside it.
    """
    from .commands.bench import run_kernel

    run_kernel(Given(**given))


@bench.command(short_help="Run solvers on a suite of problems, and check every answer.")
@click.argument("cases", metavar="[CASE]...", nargs=-1)
@_timing(
    "--suite NAME",
    "default, quick, or none to run your own cases alone.",
    type=click.Choice(["default", "quick", "none"]),
    default="default",
)
@_timing(
    "--solver NAME",
    "A solver to enter, or your own as MODULE:OBJECT. Default: all that are installed.",
    multiple=True,
)
@options.limits()
@options.COST
@options.SEED
@searching("--time-limit SECONDS", "For each solver on each problem.", values.positive)
@options.JOBS
@options.SCHEDULER
@options.JSON
@writing(
    "--out FOLDER",
    "Where to write. A run that was cut short resumes there. Default: benchmark.",
    values.folder,
    default="benchmark",
)
def solvers(**given: Any) -> None:
    """Run each solver on a seeded suite of problems and on each CASE, and check every answer.

    A CASE is a built-in name, a grid saved by 'inspect --out', or a RAW file with the DYR file of
    the same name beside it. The options for limits and cost apply to each CASE.
    """
    from .commands.bench import run_solvers

    run_solvers(Given(**given))
