"""The commands and their help. Each imports its work only when it runs."""

from functools import partial
from typing import Any

import click

from ..environment import VERSION
from . import appendices, options, values
from .given import Options
from .options import option, searching, writing
from .program import Group


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, message="gridinertia %(version)s")
def main() -> None:
    """Find where virtual inertia does a power grid the most good.

    \b
    Start with a built-in grid, or with your own files:
      gridinertia plan kundur-full --trip 2 --nadir 0.5 --tune
      gridinertia plan grid.raw --dynamics grid.dyr --nadir 0.5 --out plan.html
      gridinertia solve three-region

    Each command has its own --help. The answer goes to standard output; progress, notes and
    warnings go to standard error. The exit code is 0 with an answer, 2 for bad input, 3 for limits
    that are not met, and 130 for Ctrl-C with no answer to keep.

    Numbers take a decimal point and no thousands separator. Tables are CSV or xlsx with a header
    row, and a heading may name its unit, as in 'added (GW·s)'. An option may be given once, unless
    its help says otherwise.

    Each --out is checked before any work begins. It replaces an earlier result, but never an input.
    CSV is written as UTF-8 with a byte-order mark, and each heading names its unit. Text that a
    spreadsheet would run as a formula gets an apostrophe first, which the readers take off again.
    A report ends with the study file that makes it again; see --study.
    """


_JUDGED = "detailed where the case has an exciter, and else governors"
_GRIDS = options.grid(_JUDGED, cases=True)
_RESULTS = ".json, .csv, a report (.html) or a picture (.png, .svg, .pdf)"
_ALLOCATIONS = f"{_RESULTS}, or the case with the inertia added (.raw, and a .dyr beside it)"


@main.command(short_help="Find where devices go, and how many MVA.", appendix=appendices.PLAN)
@options.CASES
@options.CODE
@options.coding(
    "--verify/--no-verify",
    "Run each event in ANDES too, as a second opinion, and tighten the limits until those runs "
    "pass. Needs the andes extra, and RAW and DYR files.",
)
@options.coding(
    "--margin SHARE",
    "With a limit and no --mva, how much above the least price may go to a lower H2 index. "
    "Default: 1%.",
    values.share,
)
@options.devices()
@options.FEW_DEVICES
@options.HOLD
@_GRIDS
@options.cost("loads", "kinetic")
@options.CALLBACKS
@options.CHECK
@options.SEARCH
@options.GAP
@options.START
@options.out(f"{_RESULTS}, or the case with its devices (.raw, and a .dyr beside it)")
@options.FORMING_AS
@options.CURRENCY
@options.ALL
@options.STUDY
def plan(**given: Any) -> None:
    """Find where devices go, and how many MVA each needs.

    With a limit such as --nadir, it finds the least price that meets the code in every event and
    case. With --mva, it finds where that much lowers the H2 index most, within any limits: that is
    how far and how long the grid swings. With neither, it takes --mva 5%. Ctrl-C keeps the best
    plan so far.

    \b
    Examples:
      gridinertia plan kundur
      gridinertia plan kundur-full --trip 2 --nadir 0.5 --tune --out plan.html
      gridinertia plan summer.raw night.raw --trip all --rocof 0.5 --retire 4031
    """
    from .commands.plan import run

    run(Options(**given))


@main.command(
    short_help="Give the nadir, RoCoF and damping, with or without a plan.",
    appendix=appendices.CHECK,
)
@options.CASES
@options.CODE
@options.coding(
    "--verify/--no-verify",
    "Run each event in ANDES too, as a second opinion. Needs the andes extra, and RAW and DYR "
    "files.",
)
@option(
    "Devices",
    "--plan FILE",
    "What plan or solve wrote (.json or .csv), or a table with the columns 'bus' and 'mva', and "
    "any of 'kind', 'technology' and a device's parameters. Only the devices are taken from it, "
    "and the options below override theirs.",
)
@options.terms()
@options.HOLD
@_GRIDS
@options.JOBS
@options.SCHEDULER
@options.out(f"{_RESULTS}, or the case as it was checked (.raw, and a .dyr beside it)")
@options.FORMING_AS
@options.ALL
@options.STUDY
def check(**given: Any) -> None:
    """Give the nadir, RoCoF and damping in each event, the worst first.

    It takes the grid as it is, or with the devices of --plan. Each limit is optional. The exit code
    is 3 where one is broken, or the grid does not survive an event.

    \b
    Examples:
      gridinertia check kundur-full --trip all
      gridinertia check kundur --step 7:200 --nadir 0.25 --plan plan.json
    """
    from .commands.check import run

    run(Options(**given))


@main.command(
    short_help="Find where inertia at the machines does the most good.", appendix=appendices.SOLVE
)
@options.CASE
@options.grid()
@options.limits()
@options.cost()
@options.CALLBACKS
@options.CHECK
@options.SEARCH
@options.GAP
@options.START
@options.out(_ALLOCATIONS)
@options.ALL
@options.STUDY
def solve(**given: Any) -> None:
    """Find the allocation of virtual inertia with the least cost, and check it.

    A site is a bus with inertia, where more can be added. The cost is the squared H2 norm: how far
    and how long the grid swings after a disturbance.

    With no limit given, up to 30% is added to the existing inertia (three-region and two-area get
    the paper's budgets). A budget, a cap or a penalty counts as a limit here, and must cover every
    eligible site. Ctrl-C ends the search and keeps the best answer so far.

    \b
    Examples:
      gridinertia solve kundur --add 5000 --max-sites 2 --out report.html
      gridinertia solve kundur --device-size 500 --step 7:700 --rocof-limit 1.2
    """
    from .commands.solve import run

    run(Options(**given))


@main.command(short_help="Score an allocation of your own.", appendix=appendices.EVALUATE)
@options.CASE
@option(
    "The allocation",
    "--allocation FILE",
    "What solve or plan wrote (.json or .csv), or a table with the columns 'bus', and 'added', "
    "'inertia' (the total) or 'mva'. A bus that it leaves out gets nothing. To try a change to "
    "solve's CSV, edit 'added' or 'inertia' and delete the other.",
    required=True,
)
@options.grid()
@options.limits()
@options.cost()
@options.CALLBACKS
@options.CHECK
@options.out(_ALLOCATIONS)
@options.ALL
@options.STUDY
def evaluate(**given: Any) -> None:
    """Give the cost of an allocation, and say which of the given limits it breaks.

    No limit is assumed. A broken one is part of the answer, so the exit code is still 0. Without a
    budget, the simple rules get as much inertia as the allocation adds.

    \b
    Example:
      gridinertia evaluate kundur --allocation plan.csv --add 5000
    """
    from .commands.evaluate import run

    run(Options(**given))


@main.command(
    short_help="Show what was read and assumed, and the slowest modes.", appendix=appendices.INSPECT
)
@options.CASE
@options.grid()
@writing(
    "--modes N", "How many of the slowest modes to list. Default: 5.", values.whole(0), default=5
)
@options.out("the grid (.json), its sites (.csv) or a picture of its modes (.png, .svg, .pdf)")
@writing("--all", "List every site, unit, load and record left out, however many there are.")
@options.STUDY
def inspect(**given: Any) -> None:
    """Account for a grid: what was read, what was left out and why, and what was assumed.

    It also lists the sites, the areas, the largest units and loads, and the slowest modes. A grid
    that is saved with --out is a CASE by itself.

    \b
    Example:
      gridinertia inspect grid.raw --dynamics grid.dyr --out grid.json
    """
    from .commands.inspection import run

    run(Options(**given))


_sweeping = partial(option, "The sweep")


@main.command(
    short_help="Solve for many budgets, penalties, sites or retirements.",
    appendix=appendices.SWEEP,
)
@options.CASE
@_sweeping(
    "--over WHAT",
    "budget (up to twice the existing inertia, or for devices 10% of the load), sparsity (up to "
    "where nothing pays for itself) or max-sites (which also says how few get 90% of the gain).",
    type=click.Choice(["budget", "sparsity", "max-sites"]),
)
@_sweeping(
    "--points N",
    "How many values to take from a range. Default: 11, or every whole number of sites.",
    values.whole(2, 1000),
)
@options.grid(
    "as for plan with --trip, --open or a limit on them, else swing", False, values.retirement
)
@options.SWEPT_CODE
@options.limits(values.ReadSeries)
@options.devices(values.ReadSeries)
@options.cost(
    "loads for devices, else rating where the grid has ratings, else uniform",
    "kinetic for devices, else local",
)
@options.CALLBACKS
@options.SEARCH
@options.GAP
@options.out(_RESULTS)
@options.CURRENCY
@options.STUDY
def sweep(**given: Any) -> None:
    """Solve for many values of one limit.

    Give a list A,B,C or a range FROM..TO to one of --add, --budget, --mva, --sparsity, --max-sites
    and --retire. Or let --over choose the range. With any option under Devices, or a range of
    --retire, it places devices as plan does, and amounts are in MVA. Any event adds the nadir and
    RoCoF at each point. --starts is for each point, and --time-limit for the whole sweep.

    \b
    Examples:
      gridinertia sweep kundur --add 10%,20%,50%
      gridinertia sweep kundur --mva 0..1000 --trip 2
      gridinertia sweep kundur-full --retire 0%,20% --step 7:300 --nadir 0.3
      gridinertia sweep three-region --max-sites 1..4 --out sites.png
      gridinertia sweep three-region --cap-factor 4 --over sparsity
    """
    from .commands.sweep import run

    run(Options(**given))


@main.command(
    short_help="Make the paper's figures and numbers afresh.", appendix=appendices.REPRODUCE
)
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

    run(Options(**given))


@main.group(short_help="Compare solvers, or Lyapunov back ends.")
def bench() -> None:
    """Compare solvers, or Lyapunov back ends."""


_timing = partial(option, "The benchmark")


@bench.command(
    short_help="Time the cost and gradient against SciPy and SLICOT.", appendix=appendices.KERNEL
)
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
@options.MODEL
@options.out(".json or .csv")
def kernel(**given: Any) -> None:
    """Time one cost and gradient by each back end, on each CASE and on generated grids.

    A CASE is a built-in name (three-region unless given), a grid saved by 'inspect --out', or a
    RAW file with the DYR file of the same name beside it.
    """
    from .commands.bench import run_kernel

    run_kernel(Options(**given))


@bench.command(
    short_help="Run solvers on a suite of problems, and check every answer.",
    appendix=appendices.SOLVERS,
)
@click.argument("cases", metavar="[CASE]...", nargs=-1)
@_timing(
    "--suite NAME",
    "default; quick; rugged (500 small, lightly damped problems: the default solve against SLSQP "
    "from 40 random starts); joint (inertia with damping); devices; plans (least prices on the "
    "detailed model); or none, to run your own cases alone.",
    default="default",
)
@_timing(
    "--solver NAME",
    "A solver to enter, or your own as MODULE:OBJECT. Default: the suite's own, which for most "
    "is all that are installed.",
    multiple=True,
)
@_timing(
    "--callbacks MODULE:OBJECT",
    "Enter each NLP solver once more, with these Callbacks of your own, or those that this "
    "function makes from each Problem.",
    multiple=True,
    name="rivals",
)
@options.MODEL
@options.limits()
@options.cost()
@options.OPTION
@options.STARTS
@options.SEED
@searching("--time-limit SECONDS", "For each solver on each problem. Default: 20.", values.positive)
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

    run_solvers(Options(**given))
