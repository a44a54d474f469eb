"""`gridinertia sweep`: which limit varies, over which values, and the curve that results."""

from typing import Any

import numpy as np

from ....cases.files.text import counted
from ....models.basics.errors import InputError, listing
from ....models.grid import Grid
from ... import formatting
from ...formatting import figure, percent
from ...problem import Problem
from ...results.export import kinds
from ...studies.sweeps import Sweep, sweep
from ..given import NotMet, Options, flag
from ..output import allocation
from ..output.files import check_outputs, finish
from ..output.page import Page
from ..output.progress import working
from ..reading import devices
from ..reading import inertia as inputs
from ..reading.code import check_code, read_code, states_code
from ..reading.grids import read_grid
from ..reading.search import search_settings
from ..values import Series

# The argument of `Problem` that each option sets.
_PARAMETERS = {
    "add": "budget",
    "budget": "budget",
    "mva": "budget",
    "sparsity": "sparsity",
    "max_sites": "max_sites",
    "retire": "retire",
}
_SETTINGS = {"budget": "Budget", "sparsity": "Sparsity penalty", "max_sites": "Sites"}
_STATUSES = {
    "optimal": "Every point is proved optimal.",
    "locally_optimal": "Every point is a local optimum: the best found, but not proved the best.",
    "stopped": "The search finished at no point, so there may be better answers.",
}
_POINTS, _MOST_POINTS = 11, 1000
# The share of the load up to which --over budget builds devices.
_MOST_DEVICES = 0.1
_SWING = (
    "sweep takes the swing model unless told. To compare with plan, give it --trip or a --model."
)


def run(given: Options) -> None:
    """Sweep, print, and write the files."""
    inputs.check_conflicts(given)
    # A series of shares is retired on top of any machines that are named.
    fixed = tuple(each for each in given.retire if not isinstance(each, Series))
    if len(shares := [each for each in given.retire if each not in fixed]) > 1:
        raise InputError("--retire has several ranges, but a sweep varies one. Keep one.")
    case, given = given.with_(retire=fixed), given.with_(retire=next(iter(shares), None))
    name = _swept(given)
    check_outputs(given, kinds(Sweep))
    with working(f"Reading {given.case}") as status:
        settings = search_settings(given, "gap")
        grid = read_grid(case, status.notes, judged=states_code(given))
        if states_code(given):
            check_code(read_code(given, status.notes), [grid])
        problem, values = _plan(given, name, grid, status.notes)
        if problem.devices and given.model is None and problem.grid.model == "swing":
            status.notes.append(_SWING)
        if given.step and problem.code is None and problem.rocof is None:
            status.notes.append("--step has no effect: a sweep shows it only on a network file.")
    with working("Sweeping") as status:
        settings[_PARAMETERS[name]] = values
        found = sweep(problem, **settings)
        status.stage("Scoring")
        result = found.to_dict()
        status.warnings += result["warnings"]
    finish(given, result, lambda: _page(found, result, given.currency or ""), found)
    if found.unmet:
        raise NotMet


def _swept(given: Options) -> str:
    """The option that varies."""
    names = [name for name in _PARAMETERS if isinstance(getattr(given, name), Series)]
    over = given.over and given.over.replace("-", "_")
    amount = "mva" if devices.places_devices(given) else "add"
    if len(names) > 1:
        raise InputError(
            f"{flag(names[0])} and {flag(names[1])} both have several values, but a sweep varies "
            "one. Give the other a single value."
        )
    if names and over not in (None, _PARAMETERS[names[0]]):
        raise InputError(
            f"--over {given.over} contradicts the several values of {flag(names[0])}. Keep one."
        )
    if names and given.points and not getattr(given, names[0]).is_range:
        raise InputError(f"--points goes with a range FROM..TO, but {flag(names[0])} is a list.")
    if names:
        return names[0]
    if over is None:
        raise InputError(
            "Say what to sweep: --over budget, --over sparsity or --over max-sites. Or give the "
            "values, as in --add 10%,20%,50%, --mva 0..1000 or --max-sites 1..5."
        )
    for name in given.stated(*_PARAMETERS):
        if _PARAMETERS[name] == over:
            raise InputError(
                f"--over {given.over} varies what {flag(name)} fixes. Leave {flag(name)} out, or "
                "give it a range FROM..TO."
            )
    return amount if over == "budget" else str(over)


def _plan(given: Options, name: str, grid: Grid, said: list[str]) -> tuple[Problem, list[Any]]:
    """The problem at the sweep's loosest point, and the values in the model's units."""
    series, points = getattr(given, name), given.points or _POINTS
    loosest = given.with_(**{name: min(series.values) if series and name == "sparsity" else None})
    if name == "retire":
        shares = _spaced(list(series.values), series.is_range, points)
        problem = devices.device_problem(given, [grid], inputs.shown_events(given, grid))
        return problem, [f"{series.area}:{100 * share:.10g}%" for share in shares]
    if name == "mva":
        return _plan_ratings(loosest, series, grid, points)
    if name in ("add", "budget"):
        return _plan_budgets(given, name, grid, points)
    if devices.places_devices(given):
        problem = devices.device_problem(loosest, [grid], inputs.shown_events(given, grid), said)
    else:
        problem = inputs.limited_problem(loosest, given.case, grid, said)
    if name == "max_sites":
        return problem, _numbers_of_sites(problem, series, given.points)
    if series is None:
        return problem, _penalties(problem, points)
    penalties = [value * problem.decision.unit_scale for value in series.values]
    return problem, _spaced(penalties, series.is_range, points)


def _plan_ratings(
    given: Options, series: Series | None, grid: Grid, points: int
) -> tuple[Problem, list[float]]:
    problem = devices.device_problem(given, [grid], inputs.shown_events(given, grid))
    if series is None:
        return problem, _spaced([0.0, _MOST_DEVICES * problem.decision.whole], True, points)
    totals = [devices.total_mva(value, grid) for value in series.values]
    return problem, _spaced(totals, series.is_range, points)


def _plan_budgets(
    given: Options, name: str, grid: Grid, points: int
) -> tuple[Problem, list[float]]:
    series, problem = getattr(given, name), inputs.make_problem(given.with_(**{name: None}), grid)
    if series is None:
        least = _least_budget(problem)
        return problem, _spaced([least, least + grid.inertia.sum()], True, points)
    budgets = [inputs.budget_of(given.with_(**{name: value}), grid) for value in series.values]
    return problem, _spaced(budgets, series.is_range, points)


def _spaced(values: list[Any], is_range: bool, points: int) -> list[float]:
    return list(np.linspace(values[0], values[1], points)) if is_range else values


def _least_budget(problem: Problem) -> float:
    """The existing inertia, with what the RoCoF limit needs, in whole devices if they are asked."""
    existing, size = problem.grid.inertia, problem.device_size
    need = problem.lower - existing
    return float((existing + (np.ceil(need / size) * size if size else need)).sum())


def _penalties(problem: Problem, points: int) -> list[float]:
    """Zero, then equal ratios up to the penalty at which no site's first unit pays for itself."""
    cost, gradient = problem.cost_and_gradient(problem.lower)
    helps = -gradient * problem.placement.limits.size(problem.lower) > 1e-9 * cost
    value = -gradient[(problem.upper > problem.lower) & helps]
    if not len(value):
        raise InputError(
            "A little more lowers the cost at no site, so no range of penalties suggests "
            "itself. Give one, as in --sparsity 0..1e-4."
        )
    top = value.max()
    return [0.0, *np.geomspace(top, np.median(value) / 20, points - 1)]


def _numbers_of_sites(problem: Problem, series: Series | None, points: int | None) -> list[int]:
    placement = problem.placement
    if series is None:
        most = len(set(placement.site_of[problem.upper > placement.decision.base]))
        least = max(len(placement.used(problem.lower)), 1)
        if most - least < (points := points or _POINTS):
            return list(range(least, max(most, least) + 1))
        # The first few sites bring most of the gain, so the steps grow.
        return sorted({round(k) for k in np.geomspace(least, most, points + 1)[:-1]})
    if not series.is_range:
        return list(series.values)
    first, last = sorted(series.values)
    last = max(min(last, len(set(placement.site_of))), first)
    count = min(points or _MOST_POINTS, last - first + 1)
    return sorted({round(k) for k in np.linspace(first, last, count)})


def _page(found: Sweep, result: dict[str, Any], currency: str) -> Page:
    page, points, base = Page(), result["points"], result["base_cost"]
    problem, axis = found.solutions[0].problem, found.axis
    values = [point["value"] for point in points]
    cells = (
        allocation.sizes(problem, values)
        if found.parameter == "budget"
        else [f"{v:.4g}" for v in values]
    )
    added = allocation.sizes(problem, [sum(point["added"]) for point in points])
    columns: dict[str, Any] = {
        f"{axis.noun}\n{axis.unit}".strip().replace(" units", "\nunits"): cells,
        f"added\n{problem.decision.unit}".replace(" ", "\n"): added,
        "sites": [len(set(point["sites"])) for point in points],
    }
    if not found.by_price:
        columns[problem.cost_name] = [figure(point["cost"]) for point in points]
        columns["change"] = [percent(formatting.change(base, p["cost"]), "+") for p in points]
    elif problem.decision.priced:
        columns["price"] = [formatting.money(point["price"], currency) for point in points]
    for limit in problem.code.reported if problem.code else ():
        if limit.per_event:
            columns[f"{limit.noun}\n{limit.unit}"] = list(map(limit.level, found.worst(limit.name)))
    of_gain = found.unrestricted is not None and not found.by_price
    page.heading(_enough_sites(found, result) if of_gain else formatting.swept(found, currency))
    if found.parameter == "max_sites":
        del columns["sites"]
        columns["buses"] = [listing(point["sites"]) for point in points]
        if of_gain:
            columns["share of\nthe gain"] = [percent(gain) for gain in found.gains()]
    if found.by_price and not all(passes := found.columns()["passes"]):
        columns["meets\nthe code"] = ["yes" if each else "no" for each in passes]
    statuses = [point["status"] for point in points]
    if len(set(statuses)) > 1:
        columns["status"] = statuses
    page.gap()
    page.table(columns, words=("buses", "status"))
    page.gap()
    if not found.by_price:
        page.say(f"{formatting.cost_note(problem)} With nothing added it is {figure(base)}.")
    if len(set(statuses)) == 1:
        page.say(_STATUSES[statuses[0]])
    if problem.code is not None:
        page.say(f"Each figure is the worst of the events, on the {problem.grid.model} model.")
    if problem.grid.origin is not None and problem.grid.model != "detailed":
        command = "plan" if problem.devices else "solve"
        page.say(
            f"Before acting on a point, give it to {command}, which checks it on other models."
        )
    settings = problem.describe()
    settings.pop(_SETTINGS.get(found.parameter, ""), None)
    allocation.closing(page, settings, result["assumptions"])
    return page


def _enough_sites(found: Sweep, result: dict[str, Any]) -> str:
    free, enough = found.unrestricted, found.sites_for(0.9)
    assert free is not None
    if not free.sites:
        return "Even with no limit on the number of sites, the best answer found adds nothing."
    whole = (
        f"With no limit on their number, {counted(len(free.sites), 'site')} would bring the "
        f"{free.problem.cost_name} from {figure(result['base_cost'])} to {figure(free.cost)}."
    )
    if enough is None:
        most = counted(int(found.values[-1]), "site")
        return f"It takes more than {most} to get 90% of the gain. {whole}"
    fewer = int(max((k for k in found.values if k < enough), default=0))
    closer = f" Fewer may do: try --max-sites {fewer + 1}..{enough}." * (enough - fewer > 1)
    return f"90% of the gain is reached with {counted(enough, 'site')}.{closer} {whole}"
