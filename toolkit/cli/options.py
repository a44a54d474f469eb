"""The options that several commands share, in the sections in which help lists them."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import click

from . import values
from .program import Option
from .values import addition, keyed, number, positive, whole

Decorator = Callable[[Any], Any]


class Given(SimpleNamespace):
    """A command's options by name. One that is left out is None, or () if it may be repeated."""

    def stated(self, *names: str) -> dict[str, Any]:
        """Those of the options that the user gave, so that the library keeps its own defaults."""
        return {name: value for name in names if (value := getattr(self, name)) not in (None, ())}


def option(
    section: str,
    usage: str,
    text: str,
    read: Callable[[str], Any] | None = None,
    *,
    name: str | None = None,
    **settings: Any,
) -> Decorator:
    """An option from its usage: "--flag" is a switch, and "--flag VALUE" takes a value."""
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
    names = [flag, name] if name else [flag]
    return click.option(*names, cls=Option, section=section, help=text, **settings)


def together(*decorators: Decorator) -> Decorator:
    """Several decorators as one, in the order in which they are written."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


_grid = partial(option, "The grid")
GRID = together(
    _grid("--dynamics FILE", "A PSS/E DYR file or a machine table.", multiple=True),
    _grid("--machines FILE", "A machine table that adds to --dynamics.", multiple=True),
    _grid("--typical-h SECONDS", "Assume this H for generators with no dynamic data.", positive),
    _grid("--island BUS", "The island to model: 'largest', or any bus in it."),
    _grid("--damping-floor D", "The least damping of a machine, per unit. Default: 1.", number),
    _grid("--no-droop-as-damping", "Do not count governor droop as damping."),
    _grid("--frequency HZ", "The nominal frequency, in place of the file's.", positive),
    _grid("--lines FILE", "The table of lines, where CASE is a table of sites."),
    _grid("--network MODEL", "lossless (the default) or classical."),
)

_cost = partial(option, "The cost")
COST = together(
    _cost(
        "--disturbance WHERE",
        "uniform, rating (in proportion to MVA), bus:4, worst, or a table by bus. "
        "Default: rating where the grid has ratings, else uniform.",
    ),
    _cost("--worst-total V", "The worst disturbance of this total strength. Default: 1.", positive),
    _cost("--worst-per-bus V|FILE", "The worst with no more than this at any one bus."),
    _cost("--worst-polytope FILE", "The worst that meets a table of linear constraints."),
    _cost(
        "--scenario WHERE",
        "The worst of these disturbances, each written as for --disturbance.",
        multiple=True,
    ),
    _cost(
        "--metric NAME",
        "local (the default), global, losses, frequency, primary-control or kinetic.",
    ),
    _cost(
        "--kernel NAME",
        "How the cost is computed: auto (the default), schur, modal or algorithm1.",
    ),
)


def limits(sweepable: Callable[[Callable[[str], Any]], Any] = lambda read: read) -> Decorator:
    """The limits. `sweepable` wraps the readers of those that a sweep may vary."""
    limit = partial(option, "Limits (MW·s and MW; model units on a grid with no power base)")
    return together(
        limit(
            "--add AMOUNT",
            "The most to add over all sites: an amount, or a share such as 30%.",
            sweepable(addition),
        ),
        limit(
            "--budget TOTAL",
            "The most inertia over all sites, existing inertia included.",
            sweepable(number),
        ),
        limit("--cap-factor X", "A site's total is at most X times what it has.", number),
        limit("--cap-add AMOUNT", "The most to add at any one site.", addition),
        limit("--caps FILE", "A table by bus, with a column 'cap' (total) or 'max added'."),
        limit(
            "--area-add AREA:AMOUNT",
            "The most to add in one area.",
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
            "--eligible BUSES",
            "The only buses that may get inertia: 4,6,9 or a table with a column 'bus'.",
            multiple=True,
        ),
        limit("--max-sites K", "Add inertia at no more than K sites.", sweepable(whole(0))),
        limit("--device-size AMOUNT", "Add whole devices of this size only.", positive),
        limit("--sparsity GAMMA", "A penalty on the cost per MW·s added.", sweepable(number)),
        limit(
            "--step BUS:MW",
            "A sudden loss of power, for --rocof-limit.",
            keyed(positive, "4:700"),
            multiple=True,
        ),
        limit(
            "--rocof-limit HZ_PER_S",
            "The fastest that any site's frequency may start to change after a --step.",
            positive,
        ),
    )


searching = partial(option, "The search")
SEED = searching(
    "--seed N", "The seed of the random starts. Default: 0.", whole(0, 2**63), default=0
)
JOBS = searching(
    "--jobs N", "Processes to use; -1 for one per core. Default: as the work needs.", values.jobs
)
SCHEDULER = searching("--scheduler ADDRESS", "Run on the Dask cluster of this scheduler.")
STARTS = searching(
    "--starts N", "How many starting points to try. The default fits the grid.", whole(1, 10**6)
)
SEARCH = together(
    searching(
        "--solver NAME",
        "auto (the default), ipopt, cvxpy, slsqp and others, or your own as MODULE:OBJECT.",
        default="auto",
    ),
    searching("--option KEY=VALUE", "An option for the solver.", values.setting, multiple=True),
    STARTS,
    SEED,
    searching("--time-limit SECONDS", "Stop then, with the best answer so far.", positive),
    JOBS,
    SCHEDULER,
)

writing = partial(option, "Output")
JSON = writing("--json", "Print one JSON object in place of the tables.")
ALL_SITES = writing("--all", "On a large grid, also list the sites that get nothing.")


def out(kinds: str) -> Decorator:
    """How to print the answer, and the files to write."""
    return together(JSON, writing("--out FILE", f"Write {kinds}.", multiple=True))
