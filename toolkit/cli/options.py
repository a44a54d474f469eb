"""The options that several commands share, in the sections in which help lists them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from ...models.gridcode.limits import LIMITS
from . import values
from .given import flag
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
    dashed, _, metavar = usage.partition(" ")
    if settings.get("multiple"):
        text += " May be repeated."
    if metavar:
        settings |= {
            "metavar": metavar,
            "type": values.Kind(read) if read else settings.get("type"),
        }
    else:
        settings["is_flag"] = True
        if "/" in dashed:
            settings["default"] = None
    names = [dashed, name] if name else [dashed]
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
    text=f"kundur, kundur-full, three-region or two-area; "
    f"{_NETWORKS}; a grid saved by 'inspect --out'; or a "
    "table of sites.",
)
CASES = click.argument(
    "cases",
    cls=Argument,
    metavar="CASE...",
    nargs=-1,
    required=True,
    text=f"kundur or kundur-full; {_NETWORKS}; or a grid saved by 'inspect --out'. Several are "
    "dispatches of one system, and share their bus numbers.",
)

_grid = partial(option, "The grid")
_Wrap = Callable[[Callable[[str], Any]], Any]
_SWING = "swing, or that of a saved grid"


def _model(default: str, several: bool = False) -> Decorator:
    return together(
        _grid(
            "--model NAME",
            "swing (the paper's), governors (linear, with turbines and voltage-dependent loads) or "
            f"detailed (nonlinear, with every model of the DYR file). Default: {default}.",
            str.lower,
        ),
        _grid(
            "--load-exponent ALPHA",
            "Beyond the swing model, active load goes as the voltage to this power. Default: 1.",
            number,
            multiple=several,
        ),
        _grid(
            "--damper KAPPA",
            "On the governors model, the damping of swings between machines, in 1/s. Default: 1.",
            number,
        ),
    )


MODEL = _model(_SWING)


def grid(
    model: str = _SWING, cases: bool = False, retired: Callable[[str], Any] = values.machines
) -> Decorator:
    """How a grid is read, modelled and changed. With `cases`, the command takes several."""
    each = (
        " With several cases, give one for all, or one for each in their order. With none, a case "
        "takes the DYR file of its name beside it."
    )
    return together(
        _grid(
            "--dynamics FILE", f"A PSS/E DYR file or a machine table.{each * cases}", multiple=True
        ),
        _model(model, cases),
        _grid(
            "--retire MACHINES",
            "Take away the inertia and governors of a list such as 4,6:G, or of the smallest "
            "machines up to a share of the inertia: 40%, or in one area NORTH:60%. Their output "
            "stays, as a converter's would.",
            retired,
            multiple=True,
        ),
        _grid(
            "--no-governor MACHINES",
            "Fix the power of these machines, named as for --retire. A share is of the governors' "
            "response.",
            values.machines,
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


_NORM = "The H2 norm (its square is the cost, or beside a price the H2 index)"


def cost(
    disturbance: str = "rating where the grid has ratings, else uniform", metric: str = "local"
) -> Decorator:
    """What the cost measures, with the defaults in words."""
    add = partial(option, _NORM)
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
            "How it is computed: auto (the default), schur, modal, quadrature, or the paper's "
            "algorithm1.",
        ),
    )


CALLBACKS = option(
    _NORM,
    "--callbacks MODULE:OBJECT",
    "Import, and so run, your own Callbacks in its place, or a function that makes them from the "
    "Problem.",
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
        limit(
            "--damping-budget TOTAL",
            "On the swing model, place damping too, up to this total in model units, existing "
            "damping included.",
            positive,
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
# The options that give a device's parameter: its usage, its help, and whether it may be 0.
TERMS = {
    "h": ("SECONDS", "Inertia constant, on its own rating. Default: 8, or a condenser's 5.", False),
    "damping": ("D", "1/droop, on its own rating. Default: 40.", False),
    "reactance": ("X", "Per unit on its own rating. Default: 0.2.", False),
    "current_limit": ("I", "Of a grid-forming device, per unit. Default: 1.5.", False),
    "response": ("SECONDS", "The lag of a grid-following device. Default: 0.2.", True),
    "dead_band": ("HZ", "Of a grid-following device. Default: 0.", True),
}


def terms(ranged: _Wrap = lambda read: read) -> Decorator:
    """A device's parameters. `ranged` wraps their readers where a plan may choose them."""
    return together(
        *(
            _devices(f"{flag('device_' + key)} {usage}", text, ranged(number if zero else positive))
            for key, (usage, text, zero) in TERMS.items()
        )
    )


def devices(sweepable: _Wrap = lambda read: read) -> Decorator:
    """Where devices may go, how much of them, and what they are."""
    return together(
        _devices(
            "--mva TOTAL",
            "The most to build in all: MVA, or a share of the load such as 5%.",
            sweepable(addition),
        ),
        _devices(
            "--candidates BUSES|FILE",
            "Where devices may go: 4,6,9, or a table with a column 'bus' and any of 'cap' (MVA), "
            "'kind', 'technology', 'price', 'name', a device's parameters such as 'h', and "
            "'latitude' and 'longitude' (or 'x' and 'y'). The options below fill its empty cells. "
            "Default: every bus with load.",
            multiple=True,
        ),
        _devices("--cap-mva MVA", "The most to build at any one candidate.", addition),
        _devices(
            "--area-mva AREA:MVA",
            "The most to build in one area; inspect lists the areas.",
            keyed(addition, "2:500"),
            multiple=True,
        ),
        _devices(
            "--device NAME",
            "forming (the default), following or condenser. Several compete. MODULE:OBJECT "
            "imports, and so runs, a Device of your own.",
            multiple=True,
        ),
        _devices(
            "--tune",
            "Choose H from 2 to 16 s and the damping from 20 to 100, at each site. Each option "
            "below takes a range of your own, as in --device-damping 20:200.",
        ),
        terms(values.ranged),
        _devices("--price PER_MVA", "In any currency. Default: 1, so a price is in MVA.", positive),
    )


FEW_DEVICES = together(
    _devices("--max-sites K", "Build at no more than K buses.", whole(0)),
    _devices("--device-size MVA", "Build whole devices of this size only.", positive),
    _devices("--sparsity GAMMA", "A penalty on the H2 index per MVA built.", number),
)

HOLD = _devices(
    "--hold MINUTES",
    "How long each device is to keep up the power that it settles at. Default: 15.",
    positive,
)

coding = partial(option, "Events and the grid code")
_EVENTS = together(
    coding(
        "--trip BUS[:ID]",
        "The loss of a unit, or of all at a bus; A+B is both at once. 'largest' is the largest "
        "infeed, and 'all' is each in turn. Default, with no other event: largest.",
        values.joined(values.unit, "+"),
        multiple=True,
    ),
    coding(
        "--open FROM-TO[:ID]",
        "The opening of every circuit between two buses, or of one; A+B is both at once, and 'all' "
        "each in turn. It needs the detailed model.",
        values.joined(values.opening, "+"),
        multiple=True,
    ),
)
_BOUNDS = together(
    *(
        coding(f"{flag(k.name)} {k.metavar}", k.help, positive if k.unit else values.share)
        for k in LIMITS.values()
    ),
    coding(
        "--at PLACE",
        "Whose frequency is limited: centre (of inertia; the default) or sites (every machine's).",
    ),
)
# A sweep has its --step among the limits on inertia.
SWEPT_CODE = together(_EVENTS, _BOUNDS)
CODE = together(
    _EVENTS,
    coding(
        "--step BUS:MW",
        "A sudden rise of load at a bus, or 'anywhere' for the worst bus; a negative one is a loss "
        "of load.",
        keyed(values.power, "7:700"),
        multiple=True,
    ),
    _BOUNDS,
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
OPTION = searching(
    "--option KEY=VALUE",
    "An option for the solver, such as max_iter=200.",
    values.setting,
    multiple=True,
)
SEARCH = together(
    searching(
        "--solver NAME",
        "auto (the default) takes CVXPY for the exact cases and IPOPT for the rest. Others: ipopt, "
        "ipopt-exact, ipopt-bfgs, ipopt-lbfgs, slsqp, trust-constr, cvxpy, or a solver of CVXPY's. "
        "MODULE:OBJECT imports, and so runs, your own.",
        default="auto",
    ),
    OPTION,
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
    _NORM,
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
ALL = writing("--all", "Print the whole account: every site, event, price and assumption.")
CURRENCY = writing("--currency TEXT", "What stands beside a price, such as EUR or $.")
FORMING_AS = writing(
    "--forming-as RECORD",
    "The DYR record of a grid-forming device in an --out of .raw: GENCLS (the default, which every "
    "simulator has) or REGFMA1 (with its limits).",
    type=click.Choice(["GENCLS", "REGFMA1"], case_sensitive=False),
)
STUDY = option(
    "Options",
    "--study FILE",
    "Take CASE and options from a TOML file, as in case = 'grid.raw' and max-sites = 3. A "
    "repeated option is a list, and a switch true or false. Keys under [COMMAND] are for that "
    "command alone. Cases with options of their own are tables [[case]], each with its file, and "
    "any name and options of 'The grid'. Paths are relative to the file, and the line "
    "overrides it.",
    expose_value=False,
)


def out(kinds: str) -> Decorator:
    """How to print the answer, and the files to write."""
    return together(JSON, writing("--out FILE", f"Write {kinds}.", multiple=True))
