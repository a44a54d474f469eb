"""One self-contained HTML page about a solution, for a planner to hand on."""

import math
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from ...models.basics.checks import Array
from .. import environment
from ..answer import Answer
from ..phrases import no_room, one_unit
from ..studies.dynamics import power_unit, spectrum
from ..tables import as_dict
from . import figures as report_figures
from . import network as report_network

# Longer lists of sites go on in the appendix, so that the answer fits the first page.
_FIRST_ROWS = 12


def render_report(solution: Answer, *, command: str | None = None) -> str:
    """The page, as text. It runs no script and loads nothing. `command` is what made it."""
    problem = solution.problem
    grid, base = problem.grid, solution.base_cost
    before, after = spectrum(grid), spectrum(grid, solution.inertia)
    events = report_figures.events(solution, before, after)
    result, used = as_dict(solution), set(solution.sites)
    sites = [site | {"chosen": site["label"] in used} for site in result["sites"]]
    chosen = sorted((site for site in sites if site["chosen"]), key=lambda site: -site["added"])
    bound = solution.lower_bound
    amount = _amount_writer(solution.inertia * grid.unit_scale)
    return _template(amount).render(
        solution=solution,
        problem=problem,
        grid=grid,
        command=command,
        base=base,
        own_cost=solution._measure.own,
        gain=1 - solution.cost / base if base else 0.0,
        gap=None if bound is None else max(1 - bound / (solution.objective or 1), 0.0),
        added=solution.added.sum() * grid.unit_scale,
        existing=grid.inertia.sum() * grid.unit_scale,
        no_room=no_room(problem._placement),
        one_unit=one_unit(grid),
        power_unit=power_unit(grid)[0],
        sites=sites,
        first=chosen[:_FIRST_ROWS],
        rest=chosen[_FIRST_ROWS:],
        comparison=_comparison(solution),
        prices=_prices(result["prices"]),
        network=report_network.draw(grid, solution.inertia, amount),
        events=events,
        spectra={"before": before, "after": after},
        charts=report_figures.charts(solution, events, before, after),
        versions=environment.versions(),
        cpu=environment.cpu(),
    )


def _amount_writer(amounts: Array) -> Callable[[float], str]:
    """Writes all amounts of inertia with the same decimals, so that their columns line up."""
    smallest, largest = (math.floor(math.log10(x)) for x in (amounts.min(), amounts.max()))
    decimals = max(0, 1 - smallest, 3 - largest)

    def amount(value: float) -> str:
        text = f"{value:z,.{decimals}f}"
        return number(value, 1) if value > 0 and not text.strip("0.") else text

    return amount


def _template(amount: Callable[[float], str]) -> jinja2.Template:
    folder = files(__package__) / "templates"
    engine = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    engine.filters.update(amount=amount, number=number, percent=percent, scientific=_scientific)
    engine.filters.update(sentence=_sentence, short=report_network.short)
    engine.globals.update(network_width=report_network.WIDTH)
    return engine.get_template("report.html")


def number(value: float | None, digits: int = 4) -> str:
    """A number to some significant digits, with no exponent unless it is tiny or huge."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    if 1e-4 <= abs(value) < 1e12:
        text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    else:
        text = f"{value:.{digits - 1}e}"
    return text.replace("-", "−")


def percent(share: float, sign: bool = False) -> str:
    """A share in per cent, with more decimals where one would show a small share as none."""
    decimals = 3 if 5e-6 < abs(share) < 5e-4 else 1
    return f"{share:{'+' if sign else ''}z,.{decimals}%}".replace("-", "−")


def _scientific(value: float) -> str:
    return f"{value:z.2e}".replace("-", "−") if math.isfinite(value) else "–"


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "." if text else ""


def _prices(prices: dict[str, float]) -> list[tuple[str, float]]:
    """The limits that bind: the budget, then the rest by worth."""
    binding = [(name, price) for name, price in prices.items() if price > 0]
    return sorted(binding, key=lambda pair: (pair[0] != "budget", -pair[1]))


def _comparison(solution: Answer) -> list[dict[str, Any]]:
    """Nothing added, each feasible simple rule, and the answer. An unstable one has no cost."""
    problem = solution.problem

    def row(name: str, inertia: Any, cost: float | None) -> dict[str, Any]:
        added = float(np.sum(inertia - problem.grid.inertia))
        return {
            "name": name,
            "added": added * problem.grid.unit_scale,
            "cost": cost,
            "objective": None if cost is None else cost + problem.sparsity * added,
        }

    rows = [row("nothing added", problem.grid.inertia, solution.base_cost)]
    rows += [row(name, m, solution.rule_costs[name]) for name, m in problem.rules().items()]
    return [*rows, row("this allocation", solution.inertia, solution.cost)]
