"""`gridinertia evaluate`: the cost of the user's own allocation, and the limits that it breaks."""

from typing import Any

from ....cases.files.formats import open_file
from ....cases.files.json_file import parse_json
from ....cases.files.text import Source, counted
from ....models.basics.checks import Array
from ....models.basics.errors import InputError
from ....models.grid import Grid
from ... import formatting
from ...problem import Problem
from ...results.evaluation import Evaluation, evaluate
from ...results.export import kinds
from ...statement.allocations import read_allocation
from ..given import Options, flag
from ..output import allocation, certainty, devices
from ..output.files import Result, check_case_outputs, check_outputs, finish
from ..output.page import Page
from ..output.progress import working
from ..output.streams import in_flags
from ..reading import inertia as inputs
from ..reading.devices import with_load_buses
from ..reading.disturbances import disturbance
from ..reading.grids import read_grid
from ..reading.search import named_callbacks

_NO_LIMITS = {"Grid", "Disturbance", "Metric", "Sparsity penalty", "Devices", "Events", "Grid code"}


def run(given: Options) -> None:
    """Score, print, and write the files."""
    inputs.check_conflicts(given)
    check_outputs(given, kinds(Evaluation))
    with working(f"Reading {given.case}") as status:
        problem, amounts = _stated(given, read_grid(given, status.notes))
        check_case_outputs(given, problem.grids)
        status.stage("Scoring")
        findings = tuple(_other_settings(given.allocation, problem))
        evaluated = evaluate(problem, amounts, check=given.check, findings=findings)
        result = evaluated.to_dict()
        status.warnings += result["warnings"]
        status.notes += certainty.left_out(evaluated) if given.json else []
    finish(given, result, lambda: _page(evaluated, result, given), evaluated)


def _stated(given: Options, grid: Grid) -> tuple[Problem, Array]:
    """The problem that the options state, of inertia or of devices as the file has them."""
    plan, notes = read_allocation(given.allocation, grid)
    amounts = plan.amounts
    if not plan.decision.kinds:
        if (damping := plan.decision.damping(amounts).sum()) > grid.damping.sum():
            given = given.with_(damping_budget=given.damping_budget or float(damping))
        problem = inputs.make_problem(given, grid, notes=notes)
        amounts = problem.amounts(plan)
    elif limits := given.stated(*inputs.LIMITS):
        raise InputError(
            f"{flag(next(iter(limits)))} is a limit on inertia, but {given.allocation} holds "
            "devices. Leave it out; 'check --plan' holds them to a grid code."
        )
    else:
        built, amounts = with_load_buses(plan, grid)
        problem = Problem(
            grid.with_(assumptions=(*grid.assumptions, *notes)),
            disturbance(given, grid),
            devices=built,
            callbacks=named_callbacks(given.callbacks),
            code=inputs.shown_events(given, grid),
            **given.stated("metric", "kernel"),
        )
    return problem, amounts


def _other_settings(path: str, problem: Problem) -> list[str]:
    """A saved answer gives its allocation only, so say where it was scored otherwise."""
    form, file = open_file(path)
    content = parse_json(file) if form == "json" and isinstance(file, Source) else {}
    if not isinstance(content.get("problem"), dict):
        return []
    saved = content["problem"] | {"Model": content.get("model", "swing")}
    settings = problem.describe() | {"Model": problem.grid.model}
    return [
        f"The {key.lower()} was '{saved[key]}' in {path}, but is '{settings[key]}' here, so the "
        f"costs differ. Give the same --{key.lower()} to compare them."
        for key in ("Model", "Disturbance", "Metric")
        if saved.get(key, settings[key]) != settings[key]
    ]


def _page(evaluated: Evaluation[Any], result: Result, given: Options) -> Page:
    page, change = Page(), formatting.cost_change(evaluated)
    page.heading(f"This allocation {_extent(evaluated, result)}. {change}")
    certainty.beside_headline(page, evaluated)
    certainty.heed(page, result["warnings"])
    if result["violations"]:
        page.bullets("It is not feasible", result["violations"])
    elif result["problem"].keys() - _NO_LIMITS:
        page.say("It meets every limit that was given.")
    else:
        page.say("No limit was given to check it against.")
    if "devices" in result:
        devices.device_table(page, result["devices"], evaluated.problem.decision)
    else:
        allocation.site_table(page, evaluated, result, given.all)
    allocation.comparison(page, evaluated)
    allocation.steps(page, evaluated, given)
    allocation.worst_disturbance(page, evaluated)
    if evaluated.classical is not None:
        page.heading("Cross-check")
        page.say(in_flags(evaluated.classical.summary))
    allocation.closing(page, result["problem"], result["assumptions"])
    return page


def _extent(evaluated: Evaluation[Any], result: Result) -> str:
    if "devices" in result:
        buses = counted(len(set(evaluated.sites)), "bus")
        return f"builds {formatting.quantity(evaluated.amounts.sum())} MVA at {buses}"
    changes = [site["added"] for site in allocation.changed(result)]
    verb = "adds" if min(changes, default=0) >= 0 else "changes the inertia by"
    return f"{verb} {allocation.extent(result, evaluated.problem.grid) if changes else 'nothing'}"
