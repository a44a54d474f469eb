"""The blocks that `solve` and `evaluate` both print, made from the object that `--json` prints."""

from typing import Any

import numpy as np

from ....cases.files.text import counted
from ....models.basics.checks import Array
from ....models.basics.errors import UnstableError
from ....models.grid import Grid
from ....models.limits.region import FEASIBLE
from ...phrases import one_unit
from ...problem import Problem
from .files import Result
from .page import Page, amounts, figure, percent

# A grid of no more sites than this is listed whole, in its own order.
SMALL = 20
# The most buses at which a worst disturbance is spelled out.
_STRUCK = 8
_RULES = {
    "uniform": "uniform (the same total at each site)",
    "proportional": "proportional (to the existing inertia)",
    "maximum capacity": "maximum capacity (each site at its cap)",
}
COST = (
    "The cost is the squared H2 norm: how far and how long the grid swings after a disturbance. "
    "Lower is better."
)


def heading_unit(grid: Grid) -> str:
    """The unit of inertia, as it stands above a narrow column."""
    return grid.unit.replace(" ", "\n")


def shown(grid: Grid, values: Any) -> list[str]:
    """Amounts that are in the grid's unit already, all with the same decimals."""
    return amounts(values, grid.inertia * grid.unit_scale)


def changed(result: Result) -> list[Result]:
    """The sites whose inertia differs from what exists."""
    return [site for site in result["sites"] if abs(site["added"]) > FEASIBLE * site["existing"]]


def extent(result: Result, grid: Grid) -> str:
    """How much is added, and at how many sites."""
    sites = changed(result)
    (total,) = shown(grid, [sum(site["added"] for site in sites)])
    return f"{total} {grid.unit} at {len(sites):,} of {counted(len(grid), 'site')}"


def cost_change(result: Result) -> str:
    """The cost before and after, in a sentence."""
    before, after = result["base_cost"], result["cost"]
    if before is None:
        return f"The cost is {figure(after)}; without it the grid is unstable."
    if abs(after - before) <= 1e-9 * before:
        return f"The cost stays at {figure(after)}."
    verb = "falls" if after < before else "rises"
    share = percent(abs(after / before - 1))
    return f"The cost {verb} by {share}, from {figure(before)} to {figure(after)}."


def site_table(page: Page, result: Result, grid: Grid, everything: bool) -> None:
    """One row for each site. A large grid shows those that get inertia, the most first."""
    sites = result["sites"]
    if len(sites) > SMALL:
        sites = sorted(sites if everything else changed(result), key=lambda site: -site["added"])

    def column(key: str) -> list[Any]:
        return [site.get(key, "") for site in sites]

    unit = heading_unit(grid)
    page.gap()
    page.table(
        {
            "bus": column("label"),
            "name": column("name"),
            f"existing\n{unit}": shown(grid, column("existing")),
            f"added\n{unit}": shown(grid, column("added")),
            "devices": column("devices"),
            "held by": [limit.removeprefix("budget of ") for limit in column("limit")],
            "value\nbefore": [_value(value) for value in column("value_before")],
            "value\nafter": [_value(value) for value in column("value_after")],
        },
        words=("bus", "name", "held by"),
    )
    page.gap()
    if sites and (rest := len(grid) - len(sites)):
        page.say(f"Nothing is added at the other {counted(rest, 'site')}; --all lists them too.")
    if sites:
        held = "'Held by' is the limit that binds there. " if any(column("limit")) else ""
        page.say(
            f"{held}'Value' is the fall in cost for one more {one_unit(grid)} at the site, before "
            "and after the allocation; below zero, more inertia would do harm."
        )


def _value(value: float | None) -> str:
    return "-" if value is None else f"{value:z.2e}"


def cost_or_none(problem: Problem, inertia: Array) -> float | None:
    """The cost, or None where the grid is unstable."""
    try:
        return problem.cost(inertia)
    except UnstableError:
        return None


def comparison(page: Page, result: Result, problem: Problem) -> None:
    """The allocation beside nothing added, and beside each simple rule that is feasible."""
    grid, base, rules = problem.grid, result["base_cost"], problem.rules()
    rows = [("nothing added", 0.0, base)]
    for name, cost in result["rules"].items():
        added = float((rules[name] - grid.inertia).sum() * grid.unit_scale)
        rows.append((_RULES.get(name, name), added, cost))
    rows.append(("this allocation", sum(site["added"] for site in result["sites"]), result["cost"]))
    names, added_column, costs = zip(*rows, strict=True)
    table = {
        "allocation": names,
        f"added\n{heading_unit(grid)}": shown(grid, added_column),
        "cost": ["unstable" if cost is None else figure(cost) for cost in costs],
        "change": ["", *(percent(c / base - 1, "+") if base and c else "" for c in costs[1:])],
    }
    if price := problem.sparsity / grid.unit_scale:
        table["cost and\npenalty"] = [figure(c and c + price * added) for _, added, c in rows]
    page.heading("Compared with simple rules" if rules else "Before and after")
    page.table(table, words=["allocation"])
    page.gap()
    page.say(COST if rules else f"{COST} No simple rule meets these limits.")


def rocof(page: Page, problem: Problem, inertia: Array) -> None:
    """The fastest initial change of frequency, before and after."""
    limit, grid = problem.rocof, problem.grid
    if limit is None:
        return

    def fastest(m: Array) -> str:
        rates = limit.rates(grid, m)
        return f"{rates.max():.4g} Hz/s at bus {grid.labels[np.argmax(rates)]}"

    page.heading("Rate of change of frequency (RoCoF)")
    page.say(
        f"At the first instant after a loss it is at most {fastest(inertia)}, against "
        f"{fastest(grid.inertia)} with nothing added. The limit is {limit.limit:g} Hz/s."
    )


def worst_disturbance(page: Page, result: Result, robust: bool) -> None:
    """Where the adversary strikes this allocation."""
    if robust:
        sites = sorted(result["sites"], key=lambda site: -site["disturbance"])
        hit = [site for site in sites if site["disturbance"] > 1e-6 * sites[0]["disturbance"]]
        parts = [f"{site['disturbance']:.3g} at bus {site['label']}" for site in hit[:_STRUCK]]
        rest = f", and less at {counted(len(hit) - _STRUCK, 'other bus')}" * (len(hit) > _STRUCK)
        page.heading("The worst disturbance")
        page.say(f"The cost above is for this one, with a strength of {', '.join(parts)}{rest}.")


def closing(page: Page, settings: dict[str, str], assumptions: list[str]) -> None:
    """The problem as it was understood, and what was assumed."""
    page.heading("The problem")
    page.pairs((f"{term}:", text) for term, text in settings.items())
    page.bullets("Assumptions", assumptions)
