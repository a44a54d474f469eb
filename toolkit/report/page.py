"""One self-contained HTML page about a result, for a planner to hand on.

It runs no script and loads nothing.
"""

from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from ...cases.files.text import counted
from ...models.basics.diagnostic import for_command_line
from ...models.basics.errors import UnstableError
from ...models.gridcode.damping import BAND
from ...models.gridcode.limits import LIMITS
from .. import environment, formatting
from ..plots.allocation import plot_allocation, plot_site_costs
from ..plots.tradeoff import plot_tradeoff
from ..results.evaluation import Evaluation
from ..results.export import Style
from ..results.solution import Solution
from ..statement.compliance import Compliance
from ..statement.description import describe_code
from ..studies.dynamics import power_unit
from ..studies.sensitivity import sensitivity_by_bus
from ..studies.sweeps import Sweep
from ..studies.tradeoff import tightest, tradeoff
from . import amounts, maps, network
from .charts import chart
from .events import Events, events_of
from .losses import losses
from .modes import checked_spectra, spectra_of

_PLAIN = Style()


def render_report(evaluated: Evaluation[Any], style: Style = _PLAIN) -> str:
    """The page of a solution, or of an allocation that the user chose: of inertia or devices."""
    problem, solution = evaluated.problem, evaluated if isinstance(evaluated, Solution) else None
    context = _allocation(evaluated)
    rows, built = amounts.entries(evaluated)
    context |= {
        "solution": solution,
        "rows": rows,
        "built": built,
        "violations": [] if solution else evaluated.violations,
        "comparison": amounts.comparison(evaluated),
        "spectra": spectra_of(evaluated),
        **_tradeoff(solution),
    }
    if problem.decision.listing == "candidates":
        return _render("plan.html", style, **context, **_worth(evaluated))
    drawing, existing = maps.inertia_map(evaluated, context["amount"])
    charts = {
        "allocation": chart(plot_allocation, evaluated, wide=True, narrow=len(rows) <= network.FEW)
    }
    if evaluated.base_cost is not None:
        charts["site_costs"] = chart(
            plot_site_costs, evaluated, wide=True, narrow=len(rows) <= network.FEW
        )
    return _render(
        "allocation.html", style, **context, drawing=drawing, existing=existing, charts=charts
    )


def render_check(compliance: Compliance, style: Style = _PLAIN) -> str:
    """The page of a check."""
    return _render(
        "check.html",
        style,
        grids=compliance.grids,
        warnings=compliance.warnings,
        assumptions=compliance.assumptions,
        decision=compliance.allocation.decision,
        settings=describe_code(compliance.code),
        amount=formatting.quantity,
        hold=compliance.hold,
        built=amounts.checked_devices(compliance),
        events=Events(compliance),
        spectra=checked_spectra(compliance),
    )


def render_sweep(sweep: Sweep, style: Style = _PLAIN) -> str:
    """The page of a sweep. One point is checked on another model and run through an event."""
    solutions = sweep.solutions
    enough = None if sweep.unrestricted is None or sweep.by_price else sweep.sites_for(0.9)
    best = min(solutions, key=lambda one: -one.price if sweep.by_price else one.cost)
    shown = best if enough is None else solutions[sweep.values.index(enough)]
    context = _allocation(shown)
    context["warnings"] = list(dict.fromkeys([*context["warnings"], *sweep.warnings]))
    return _render(
        "sweep.html",
        style,
        **context,
        sweep=sweep,
        enough=enough,
        values=[value * sweep.axis.scale for value in sweep.values],
        built=amounts.entries(shown)[1],
        curve=chart(sweep.plot, wide=True),
    )


def _allocation(evaluated: Evaluation[Any]) -> dict[str, Any]:
    """What every page about an allocation shows."""
    problem, events = evaluated.problem, events_of(evaluated)
    return {
        "evaluated": evaluated,
        "problem": problem,
        "grids": problem.grids,
        "decision": problem.decision,
        "amount": amounts.amount_writer(evaluated),
        "measure": "worst-case " * problem.robust + problem.cost_name,
        "hold": evaluated.hold,
        "warnings": evaluated.warnings,
        "assumptions": evaluated.assumptions,
        "events": events,
        "losses": losses(evaluated) if problem.rocof or events is None else [],
        "power_unit": power_unit(problem.grid)[0],
    }


def _tradeoff(solution: Solution[Any] | None) -> dict[str, Any]:
    curve = None if solution is None else tradeoff(solution)
    if solution is None or curve is None:
        return {"tradeoff": None}
    decision = solution.problem.decision
    unit = "" if decision.priced else decision.unit
    drawn = chart(plot_tradeoff, curve, decision.unit_scale, unit)
    return {"tradeoff": curve, "tradeoff_chart": drawn, "price_unit": unit}


def _worth(plan: Evaluation[Any]) -> dict[str, Any]:
    if plan.base_cost is None or plan.problem.grid.buses is None:
        return {"worth": None}
    try:
        worth = sensitivity_by_bus(plan)
    except UnstableError:
        return {"worth": None}
    drawing, mva = maps.worth_map(plan, worth)
    layers = {"before": maps.shades(worth.before), "after": maps.shades(worth.after)}
    return {"worth": worth, "drawing": drawing, "mva": mva, "layers": layers}


def _render(template: str, style: Style, **context: Any) -> str:
    grid = context["grids"][0]
    context |= {"versions": environment.versions(), "cpu": environment.cpu(), **style._asdict()}
    if style.command is not None:
        context["warnings"] = list(map(for_command_line, context["warnings"]))
    uses = grid.origin.uses(grid) if grid.origin else ()
    return _engine().get_template(template).render(uses=uses, **context)


@cache
def _engine() -> jinja2.Environment:
    folder = files(__package__) / "templates"
    engine = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    engine.filters.update(
        amount=jinja2.pass_context(lambda page, value: page["amount"](value)),
        capital=lambda text: text[:1].upper() + text[1:],
        counted=counted,
        number=amounts.number,
        percent=amounts.percent,
        quantity=formatting.quantity,
        share=amounts.share,
        short=network.short,
    )
    engine.globals.update(formatting=formatting, WIDTH=network.WIDTH)
    engine.globals.update(LIMITS=LIMITS, BAND=BAND, tightest=tightest)
    return engine
