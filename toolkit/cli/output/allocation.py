"""The blocks on an allocation and its cost, which `plan`, `solve` and `evaluate` share."""

from typing import Any

import numpy as np

from ....cases.files.text import counted
from ....models.basics.checks import Array
from ....models.grid import Grid
from ....models.gridcode.limits import LIMITS
from ....models.limits.region import FEASIBLE
from ... import formatting
from ...formatting import figure, percent, quantity
from ...results.evaluation import Evaluation
from ...statement.data import ProblemData
from ...studies import comparison as compared
from ...studies.dynamics import power_unit, simulate
from ..given import Options
from . import events
from .files import Result
from .page import Page, amounts

# A grid of no more sites than this is listed whole, in its own order.
SMALL = 20
# The most buses at which a worst disturbance is spelled out.
_STRUCK = 8


def heading_unit(grid: Grid) -> str:
    """The unit of inertia, as it stands above a narrow column."""
    return grid.unit.replace(" ", "\n")


def shown(grid: Grid, values: Any) -> list[str]:
    """Amounts that are in the grid's unit already, all with the same decimals."""
    return amounts(values, grid.inertia * grid.unit_scale)


def sizes(problem: ProblemData, values: Any) -> list[str]:
    """Amounts of what a problem places, in the unit of its tables."""
    return (
        list(map(quantity, values))
        if not problem.decision.base.any()
        else shown(problem.grid, values)
    )


def changed(result: Result) -> list[Result]:
    """The sites whose inertia differs from what exists."""
    return [site for site in result["sites"] if abs(site["added"]) > FEASIBLE * site["existing"]]


def extent(result: Result, grid: Grid) -> str:
    """How much is added, and at how many sites."""
    sites = changed(result)
    (total,) = shown(grid, [sum(site["added"] for site in sites)])
    return f"{total} {grid.unit} at {len(sites):,} of {counted(len(grid), 'site')}"


def site_table(page: Page, evaluated: Evaluation[Any], result: Result, everything: bool) -> None:
    """One row for each site. A large grid shows those that get inertia, the most first."""
    sites, grid = result["sites"], evaluated.problem.grid
    if len(sites) > SMALL:
        sites = sorted(
            sites if everything or "added_damping" in sites[0] else changed(result),
            key=lambda site: -site["added"],
        )

    def column(key: str) -> list[Any]:
        return [site.get(key, "") for site in sites]

    def values(when: str) -> list[str]:
        worth = formatting.worth(evaluated, when)[list(map(grid.index, column("label")))]
        return ["-" if np.isnan(share) else percent(share) for share in worth]

    unit = heading_unit(grid)
    page.gap()
    page.table(
        {
            "bus": column("label"),
            "name": column("name"),
            f"existing\n{unit}": shown(grid, column("existing")),
            f"added\n{unit}": shown(grid, column("added")),
            "added\ndamping": [figure(d, 4) for d in column("added_damping") if d != ""],
            "devices": column("devices"),
            "held by": [limit.removeprefix("budget of ") for limit in column("limit")],
            "value\nbefore": values("before"),
            "value\nafter": values("after"),
        },
        words=("bus", "name", "held by"),
    )
    page.gap()
    if sites and (rest := len(grid) - len(sites)):
        page.say(f"Nothing is added at the other {counted(rest, 'site')}; --all lists them too.")
    if sites:
        lot = formatting.lot(evaluated.problem)[1]
        held = "'Held by' is the limit that binds there. " if any(column("limit")) else ""
        page.say(
            f"{held}'Value' is the fall in cost per {lot} more at the "
            "site, before and after the allocation; below zero, more inertia would do harm."
        )


def comparison(page: Page, evaluated: Evaluation[Any]) -> None:
    """The allocation beside nothing added, and beside each simple rule that is feasible."""
    problem, base = evaluated.problem, evaluated.base_cost
    names, _, added, costs, objectives, _ = zip(*compared.comparison(evaluated), strict=True)
    table = {
        "allocation": names,
        f"added\n{problem.decision.unit}".replace(" ", "\n"): sizes(problem, added),
        problem.cost_name: ["unstable" if cost is None else figure(cost) for cost in costs],
        "change": ["", *(percent(formatting.change(base, c), "+") for c in costs[1:])],
    }
    if problem.sparsity:
        table[f"{problem.cost_name} and\npenalty"] = list(map(figure, objectives))
    page.heading("Compared with simple rules" if evaluated.rules else "Before and after")
    page.table(table, words=["allocation"])
    page.gap()
    none = " No simple rule applies here." * (not evaluated.rules)
    page.say(formatting.cost_note(problem) + none)


def steps(page: Page, evaluated: Evaluation[Any], given: Options) -> None:
    """What each --step does, before and after."""
    if evaluated.problem.rocof is not None:
        _first_instant(page, evaluated)
    elif evaluated.compared is not None:
        events.limits(page, evaluated.compared)
        events.events(page, evaluated.compared, given.all)
    elif given.step:
        _simulated(page, evaluated, dict(given.step))


def _first_instant(page: Page, evaluated: Evaluation[Any]) -> None:
    limit, grid = evaluated.problem.rocof, evaluated.problem.grid

    def fastest(m: Array) -> str:
        rates = limit.rates(grid, m)
        return f"{rates.max():.4g} Hz/s at bus {grid.labels[np.argmax(rates)]}"

    page.heading("Rate of change of frequency (RoCoF)")
    page.say(
        f"At the first instant after a loss it is at most {fastest(evaluated.inertia)}, against "
        f"{fastest(grid.inertia)} with nothing added. The limit is {limit.limit:g} Hz/s."
    )


def _simulated(page: Page, evaluated: Evaluation[Any], losses: dict[str, float]) -> None:
    """On a grid with no network file, which has no grid code's events."""
    grid = evaluated.problem.grid
    unit, scale = power_unit(grid)
    pairs = [
        [simulate(grid, m, step={bus: -power / scale}) for m in (grid.inertia, evaluated.inertia)]
        for bus, power in losses.items()
    ]

    def largest(name: str) -> list[str]:
        peaks = [[np.abs(getattr(response, name)).max() for response in pair] for pair in pairs]
        return [" → ".join(LIMITS["nadir"].level(peak) for peak in pair) for pair in peaks]

    page.heading("Events at the worst site, before → after")
    table = {
        "event": [f"step of {power:,g} {unit} at {bus}" for bus, power in losses.items()],
        "nadir\nHz": largest("frequency"),
        "instant RoCoF\nHz/s": largest("rocof"),
    }
    page.table(table, words=["event"])


def worst_disturbance(page: Page, evaluated: Evaluation[Any]) -> None:
    """Where the adversary strikes this allocation."""
    if evaluated.problem.robust:
        v, places = evaluated.disturbance, evaluated.problem.disturbances.places
        hit = [i for i in np.argsort(-v, kind="stable") if v[i] > 1e-6 * v.max()]
        parts = [f"{v[i]:.3g} at bus {places[i]}" for i in hit[:_STRUCK]]
        rest = f", and less at {counted(len(hit) - _STRUCK, 'other bus')}" * (len(hit) > _STRUCK)
        page.heading("The worst disturbance")
        page.say(f"The figure above is for this one, with a strength of {', '.join(parts)}{rest}.")


def closing(page: Page, settings: dict[str, str], assumptions: list[str]) -> None:
    """The problem as it was understood, and what was assumed."""
    page.heading("The problem")
    page.pairs((f"{term}:", text) for term, text in settings.items())
    page.bullets("Assumptions", assumptions)
