"""The options that several commands share, in the sections in which help lists them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from . import values
from .program import Argument, Option
from .values import addition, keyed, number, positive, whole

Decorator = Callable[[Any], Any]


def option(
    section: str,
    usage: str,
    text: str,
    read: Callable[[str], Any] | None = None,
    *,
    name: str | None = None,
    **settings: Any,
) -> Decorator:
    """An option from its usage: "--flag" or "--on/--off" is a switch, "--flag VALUE" is not."""
    flag, _, metavar = usage.partition(" ")
    if settings.get("multiple"):
        text += " May be repeated."
    if metavar:
        settings |= {
            "metavar": metavar,
            "type": values.Kind(read) if read else settings.get("type"),
        }
    else:
        settings["is_flag"] = True
        if "/" in flag:
            settings["default"] = None
    names = [flag, name] if name else [flag]
    return click.option(*names, cls=Option, section=section, help=text, **settings)


def together(*decorators: Decorator) -> Decorator:
    """Several decorators as one, in the order in which they are written."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


_NETWORKS = "a network file, such as PSS/E RAW, MATPOWER or pandapower"
CASE = click.argument(
    "case",
    cls=Argument,
    text=f"kundur, three-region or two-area; {_NETWORKS}; a grid saved by 'inspect --out'; or a "
    "table of sites.",
)
CASES = click.argument(
    "cases",
    cls=Argument,
    metavar="CASE...",
    nargs=-1,
    required=True,
    text=f"kundur; {_NETWORKS}; or a grid saved by 'inspect --out'. Several are dispatches of one "
    "system, and share their bus numbers.",
)

_grid = partial(option, "The grid")
_Wrap = Callable[[Callable[[str], Any]], Any]
_SWING = "swing, or that of a saved grid"


def _model(default: str) -> Decorator:
    return together(
        _grid(
            "--model NAME",
            "swing (the paper's), governors (with turbines, dampers and voltage-dependent loads) "
            f"or detailed (the full model of ANDES; needs the andes extra). Default: {default}.",
            str.lower,
        ),
        _grid(
            "--load-exponent ALPHA",
            "Beyond the swing model, active load goes as the voltage to this power. Default: 1.",
            number,
        ),
        _grid(
            "--damper KAPPA",
            "On the governors model, the damping of swings between machines, in 1/s. Default: 1.",
            number,
        ),
    )


MODEL = _model(_SWING)


def grid(model: str = _SWING, dynamics: str = "") -> Decorator:
    """How a grid is read, modelled and changed."""
    return together(
        _grid("--dynamics FILE", f"A PSS/E DYR file or a machine table.{dynamics}", multiple=True),
        _model(model),
        _grid(
            "--retire BUS[:ID]",
            "Take away this machine's inertia and governor, or those of all at the bus. Its output "
            "stays, as a converter's would.",
            values.unit,
            multiple=True,
        ),
        _grid(
            "--outage FROM-TO[:ID]",
            "Open this branch, and solve the power flow again.",
            values.branch,
            multiple=True,
        ),
        _grid(
            "--machines FILE",
            "A machine table that adds to the dynamics or overrides them.",
            multiple=True,
        ),
        _grid(
            "--typical-h SECONDS",
            "Assume this H for generators with no dynamic data. Converters never get one.",
            positive,
        ),
        _grid("--island BUS", "Of several islands, the one to model: 'largest', or any bus in it."),
        _grid(
            "--damping-floor D",
            "The least damping of a machine, per unit on its own base. Default: 1.",
            number,
        ),
        _grid("--no-droop-as-damping", "On the swing model, do not count a governor's gain 1/R."),
        _grid("--frequency HZ", "The nominal frequency, in place of the file's.", positive),
        _grid("--lines FILE", "The table of lines, where CASE is a table of sites."),
        _grid("--network MODEL", "The swing model's: lossless (the default) or classical."),
    )


def cost(
    disturbance: str = "rating where the grid has ratings, else uniform", metric: str = "local"
) -> Decorator:
    """What the cost measures, with the defaults in words."""
    add = partial(option, "The cost")
    return together(
        add(
            "--disturbance WHERE",
            "uniform, rating (in proportion to MVA), loads (at each bus, by its load), bus:4, "
            "worst, or a table with the columns 'bus' and 'disturbance', which is not normalised. "
            "Any bus may be named. "
            f"Default: {disturbance}.",
        ),
        add(
            "--worst-total V",
            "The worst disturbance whose strengths sum to at most V. Default: 1, but none with a "
            "polytope. The three --worst options combine, and each implies --disturbance worst.",
            positive,
        ),
        add(
            "--worst-per-bus V|FILE",
            "The worst with at most this strength at each site. One that a table leaves out has "
            "no limit of its own.",
        ),
        add(
            "--worst-polytope FILE",
            "The worst that meets linear constraints: a table with a row for each bus of each, and "
            "the columns 'constraint', 'bus', 'coefficient' (1 if absent) and 'limit'. Rows with "
            "the same name make one constraint, and any one of them holds its limit.",
        ),
        add(
            "--scenario WHERE",
            "The worst of these fixed disturbances, each written as for --disturbance. It goes "
            "with no --worst option.",
            multiple=True,
        ),
        add(
            "--metric NAME",
            f"local, global, losses, frequency, primary-control or kinetic. Default: {metric}.",
        ),
        add(
            "--kernel NAME",
            "How the cost is computed: auto (the default), schur, modal, quadrature, or the "
            "paper's algorithm1.",
        ),
    )


def limits(sweepable: _Wrap = lambda read: read) -> Decorator:
    """The limits on inertia. `sweepable` wraps the readers of those that a sweep may vary."""
    limit = partial(option, "Limits (in MW·s and MW, or model units where there is no power base)")
    return together(
        limit(
            "--add AMOUNT",
            "The most to add over all sites: 5000, 5GWs, or a share of what exists such as 30%.",
            sweepable(addition),
        ),
        limit(
            "--budget TOTAL",
            "The same limit as a total, existing inertia included. Give one of the two.",
            sweepable(number),
        ),
        limit("--cap-factor X", "A site's total is at most X times what it has.", number),
        limit("--cap-add AMOUNT", "The most to add at any one site.", addition),
        limit(
            "--caps FILE",
            "A table with the columns 'bus', and 'cap' (total) or 'max added'. Sites left out have "
            "none. Of several kinds of cap, the lowest holds.",
        ),
        limit(
            "--area-add AREA:AMOUNT",
            "The most to add in one area; inspect lists the areas.",
            keyed(addition, "2:5000 or 2:10%"),
            multiple=True,
        ),
        limit(
            "--area-budget AREA:TOTAL",
            "The most inertia in one area, existing inertia included.",
            keyed(number, "2:50000"),
            multiple=True,
        ),
        limit(
            "--eligible BUSES|FILE",
            "The only buses that may get inertia: 4,6,9 or a table with a column 'bus'.",
            multiple=True,
        ),
        limit("--max-sites K", "Add inertia at no more than K sites.", sweepable(whole(0))),
        limit("--device-size AMOUNT", "Add whole devices of this size only.", positive),
        limit("--sparsity GAMMA", "A penalty on the cost per MW·s added.", sweepable(number)),
        limit(
            "--step BUS:MW",
            "A sudden loss of power at any bus; each is a separate event. With no --rocof-limit, "
            "it is only shown, before and after.",
            keyed(positive, "4:700"),
            multiple=True,
        ),
        limit(
            "--rocof-limit HZ_PER_S",
            "The fastest that any site's frequency may start to change after a --step.",
            positive,
        ),
    )


_devices = partial(option, "Devices")
TERMS = together(
    _devices("--device-h SECONDS", "Inertia constant, on its own rating. Default: 8.", positive),
    _devices("--device-damping D", "1/droop, on its own rating. Default: 40.", positive),
    _devices("--device-reactance X", "Per unit on its own rating. Default: 0.2.", positive),
)


def devices(sweepable: _Wrap = lambda read: read) -> Decorator:
    """Where grid-forming devices may go, how much of them, and what they are."""
    return together(
        _devices(
            "--mva TOTAL",
            "The most to build in all: MVA, or a share of the load such as 5%.",
            sweepable(addition),
        ),
        _devices(
            "--candidates BUSES|FILE",
            "Where devices may go: 4,6,9, or a table with a column 'bus' and any of 'cap' (MVA), "
            "'kind', 'h', 'damping', 'reactance', 'price', 'name', and 'latitude' and 'longitude' "
            "(or 'x' and 'y'). The options below fill its empty cells. Default: every bus with "
            "load.",
            multiple=True,
        ),
        _devices("--cap-mva MVA", "The most to build at any one candidate.", addition),
        _devices(
            "--area-mva AREA:MVA",
            "The most to build in one area; inspect lists the areas.",
            keyed(addition, "2:500"),
            multiple=True,
        ),
        TERMS,
        _devices("--price PER_MVA", "In any currency. Default: 1, so a price is in MVA.", positive),
    )


FEW_DEVICES = together(
    _devices("--max-sites K", "Build at no more than K buses.", whole(0)),
    _devices("--device-size MVA", "Build whole devices of this size only.", positive),
    _devices("--sparsity GAMMA", "A penalty on the cost per MVA built.", number),
)

coding = partial(option, "Events and the grid code")
CODE = together(
    coding(
        "--trip BUS[:ID]",
        "The loss of a unit, or of all at a bus. 'largest' is the machine with the most output, "
        "and 'all' is each in turn. Default, with no --step: largest.",
        values.unit,
        multiple=True,
    ),
    coding(
        "--step BUS:MW",
        "A sudden rise of load at any bus; a negative one is a loss of load.",
        keyed(values.power, "7:700"),
        multiple=True,
    ),
    coding("--nadir HZ", "The deepest that frequency may fall within 30 s, such as 0.5.", positive),
    coding("--rocof HZ_PER_S", "The fastest that it may change over any 500 ms.", positive),
    coding(
        "--damping RATIO",
        "The least damping ratio of the modes from 0.1 to 2.5 Hz: 3% or 0.03.",
        values.share,
    ),
    coding(
        "--at PLACE",
        "Whose frequency is limited: centre (of inertia; the default) or sites (every machine's).",
    ),
    coding(
        "--contingency FROM-TO[:ID]",
        "Take each case once more, with this branch open.",
        values.branch,
        multiple=True,
    ),
)

searching = partial(option, "The search")
SEED = searching(
    "--seed N", "The seed of the random starts. Default: 0.", whole(0, 2**63), default=0
)
JOBS = searching(
    "--jobs N",
    "Processes to use; -1 for one per core. The answer is the same. Default: as the work needs.",
    values.jobs,
)
SCHEDULER = searching(
    "--scheduler ADDRESS", "Run on the Dask cluster of this scheduler; needs the dask extra."
)
STARTS = searching(
    "--starts N", "How many starting points to try. The default fits the grid.", whole(1, 10**6)
)
SEARCH = together(
    searching(
        "--solver NAME",
        "auto (the default) takes CVXPY for the exact cases and IPOPT for the rest. Others: ipopt, "
        "ipopt-exact, ipopt-bfgs, ipopt-lbfgs, slsqp, trust-constr, cvxpy, or a solver of CVXPY's. "
        "MODULE:OBJECT imports, and so runs, your own.",
        default="auto",
    ),
    searching(
        "--option KEY=VALUE",
        "An option for the solver, such as max_iter=200.",
        values.setting,
        multiple=True,
    ),
    STARTS,
    SEED,
    searching(
        "--time-limit SECONDS",
        "Stop then, with the best answer so far. Reading, checks and writing are not counted.",
        positive,
    ),
    JOBS,
    SCHEDULER,
)
GAP = searching(
    "--gap SHARE",
    "Stop once it is proved that no allocation can be better by more than this: 0.1% or 0.001. "
    "Proofs are for inertia on the swing model. Default: 0.1% above 160 sites, unless --starts "
    "is given.",
    values.share,
)
CHECK = option(
    "The cost",
    "--check/--no-check",
    "Score the answer on the most faithful model at hand however long that takes, or skip it. "
    "Default: score it, unless that would take over about ten seconds.",
)
START = searching(
    "--start-from FILE",
    "Also start from this allocation, such as an earlier answer. With --starts 1, only from it.",
)

writing = partial(option, "Output")
JSON = writing("--json", "Print one JSON object in place of the tables.")
ALL = writing("--all", "List every site, event and price, however many there are.")
STUDY = option(
    "Options",
    "--study FILE",
    "Take CASE and options from a TOML file, as in case = 'grid.raw' and max-sites = 3. A "
    "repeated option is a list, and a switch true or false. Keys under [COMMAND] are for that "
    "command alone. Paths are relative to the file, and the line overrides it.",
    expose_value=False,
)


def out(kinds: str) -> Decorator:
    """How to print the answer, and the files to write."""
    return together(JSON, writing("--out FILE", f"Write {kinds}.", multiple=True))
