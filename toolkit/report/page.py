"""One self-contained HTML page about a result, for a planner to hand on.

It runs no script and loads nothing. `command` is the study file or the command that made it.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from ...cases.files.text import counted
from ...models.grid import Grid
from ...models.gridcode.damping import BAND
from .. import environment, phrases, wording
from ..plots.allocation import plot_allocation, plot_site_costs, swept
from ..plots.strictness import plot_strictness
from ..results.answer import Answer
from ..results.scored import Scored
from ..studies.compliance import Compliance
from ..studies.dynamics import power_unit
from ..studies.strictness import extreme, strictness, tightest
from ..studies.worth import worth_by_bus
from ..wording import NOUNS, UNITS
from . import amounts, maps, network
from .charts import chart
from .events import events_of, given_events
from .losses import losses
from .modes import checked_spectra, spectra_of


def render_report(scored: Scored[Any], *, command: str | None = None) -> str:
    """The page of a solution, or of an allocation that the user chose: of inertia or devices."""
    problem, solution = scored.problem, scored if isinstance(scored, Answer) else None
    context = _allocation(scored)
    rows, built = amounts.entries(scored)
    context |= {
        "solution": solution,
        "rows": rows,
        "built": built,
        "violations": [] if solution else problem.violations(scored.amounts),
        "comparison": amounts.comparison(scored),
        "spectra": spectra_of(scored),
        **_strictness(solution),
    }
    if problem.devices:
        return _render("plan.html", command, **context, **_worth(scored))
    drawing, existing = maps.inertia_map(scored, context["amount"])
    charts = {
        "allocation": chart(plot_allocation, scored, wide=True, narrow=len(rows) <= network.FEW)
    }
    if scored.base_cost is not None:
        charts["site_costs"] = chart(
            plot_site_costs, scored, wide=True, narrow=len(rows) <= network.FEW
        )
    return _render(
        "allocation.html", command, **context, drawing=drawing, existing=existing, charts=charts
    )


def render_check(
    compliance: Compliance,
    grids: Sequence[Grid],
    *,
    command: str | None = None,
    before: Compliance | None = None,
    verification: Any = None,
    warnings: Iterable[str] = (),
) -> str:
    """The page of a check. `before` has the same events with nothing added."""
    runs = verification
    found = [*warnings, *(warning for grid in grids for warning in grid.warnings)]
    found += [*(runs.warnings if runs else ()), *compliance.warnings]
    return _render(
        "check.html",
        command,
        grids=grids,
        warnings=list(dict.fromkeys(found)),
        assumptions=[*compliance.assumptions, *(runs.assumptions if runs else ())],
        decision=compliance.cases[0].decision,
        amount=phrases.quantity,
        built=amounts.checked_devices(compliance, grids[0]),
        events=given_events(compliance, before, runs),
        spectra=checked_spectra(compliance, before),
    )


def render_sweep(sweep: Any, *, command: str | None = None) -> str:
    """The page of a sweep. One point is checked on another model and run through an event."""
    solutions = sweep.solutions
    enough = None if sweep.unrestricted is None else sweep.sites_for(0.9)
    lowest = min(solutions, key=lambda solution: solution.cost)
    shown = lowest if enough is None else solutions[sweep.values.index(enough)]
    scale, name = swept(shown.problem, sweep.parameter)
    context = _allocation(shown)
    others = [finding for solution in solutions for finding in solution.findings]
    context["warnings"] = list(dict.fromkeys([*context["warnings"], *others]))
    return _render(
        "sweep.html",
        command,
        **context,
        sweep=sweep,
        enough=enough,
        parameter=name,
        values=[value * scale for value in sweep.values],
        built=amounts.entries(shown)[1],
        curve=chart(sweep.plot, wide=True),
    )


def _allocation(scored: Scored[Any]) -> dict[str, Any]:
    """What every page about an allocation shows."""
    problem, events = scored.problem, events_of(scored)
    runs = getattr(scored, "verification", None)
    return {
        "scored": scored,
        "problem": problem,
        "grids": problem.grids,
        "decision": problem._decision,
        "amount": amounts.amount_writer(scored),
        "measure": "worst-case cost" if problem.robust else "cost",
        "warnings": list(dict.fromkeys(scored.warnings)),
        "assumptions": [*scored.assumptions, *(runs.assumptions if runs else ())],
        "events": events,
        "losses": losses(scored) if problem.rocof or events is None else [],
        "power_unit": power_unit(problem.grid)[0],
    }


def _strictness(solution: Answer[Any] | None) -> dict[str, Any]:
    curve = None if solution is None else strictness(solution)
    if solution is None or curve is None:
        return {"strictness": None}
    decision = solution.problem._decision
    unit = decision.unit if (decision.price == 1).all() else ""
    drawn = chart(plot_strictness, curve, decision.unit_scale, unit)
    return {"strictness": curve, "strictness_chart": drawn, "price_unit": unit}


def _worth(plan: Scored[Any]) -> dict[str, Any]:
    if plan.base_cost is None:
        return {"worth": None}
    worth = worth_by_bus(plan)
    drawing, mva = maps.worth_map(plan, worth)
    layers = {"before": maps.shades(worth.before), "after": maps.shades(worth.after)}
    return {"worth": worth, "drawing": drawing, "mva": mva, "layers": layers}


def _render(template: str, command: str | None, **context: Any) -> str:
    machine = {"versions": environment.versions(), "cpu": environment.cpu()}
    return _engine().get_template(template).render(command=command, **machine, **context)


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
        quantity=phrases.quantity,
        share=amounts.share,
        short=network.short,
    )
    engine.globals.update(phrases=phrases, limit_text=wording.limit_text, WIDTH=network.WIDTH)
    engine.globals.update(NOUNS=NOUNS, UNITS=UNITS, BAND=BAND, extreme=extreme, tightest=tightest)
    return engine
