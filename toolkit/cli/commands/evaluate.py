"""`gridinertia evaluate`: the cost of the user's own allocation, and the limits that it breaks."""

from dataclasses import asdict

import numpy as np

from ....cases.files.formats import open_file
from ....cases.files.json_file import parse_json
from ....cases.files.text import Source
from ....models.basics.checks import Array
from ....models.basics.errors import InfeasibleError
from ... import tables
from ...problem import Problem
from ...studies.classical import classical_check
from .. import inputs
from ..options import Given
from ..output import allocation
from ..output.files import Result, as_rows, check_outputs, headed, show, write_outputs, write_result
from ..output.page import Page
from ..output.progress import working
from ..output.streams import in_flags


def run(given: Given) -> None:
    """Score, print, and write the files."""
    inputs.check_conflicts(given)
    check_outputs(given, (".json", ".csv"))
    with working(f"Reading {given.case}") as status:
        grid = inputs.read_grid(given)
        inertia, notes = inputs.read_allocation(given.allocation, grid)
        problem = inputs.make_problem(given, grid, notes=notes)
        status.stage("Scoring")
        rivals = _with_same_total(problem, inertia)
        result = _score(problem, rivals, inertia)
        result["warnings"] += _other_settings(given.allocation, result["problem"])
        status.warnings += result["warnings"]
    show(given, result, lambda: _page(problem, rivals, inertia, result, given.all))
    rows = headed(result["sites"], tables.headings(grid.unit))
    write_outputs(given.out, lambda path: write_result(path, result, rows))


def _with_same_total(problem: Problem, inertia: Array) -> Problem:
    """Without a budget, the simple rules get as much inertia as the allocation uses."""
    if problem.budget is not None or inertia.sum() <= problem.grid.inertia.sum():
        return problem
    try:
        return problem.with_(budget=inertia.sum())
    except InfeasibleError:
        return problem


def _score(problem: Problem, rivals: Problem, inertia: Array) -> Result:
    grid = problem.grid
    scale, added = grid.unit_scale, inertia - grid.inertia
    base = allocation.cost_or_none(problem, grid.inertia)
    before = [None] * len(grid) if base is None else (-problem.gradient(grid.inertia) / scale)
    cost, gradient = problem.cost_and_gradient(inertia)
    sites = {
        **tables.site_amounts(grid, inertia),
        "value_before": before,
        "value_after": -gradient / scale,
        "disturbance": problem.disturbance_at(inertia),
    }
    if problem.rocof is not None:
        sites["rocof_hz_per_s"] = problem.rocof.rates(grid, inertia)
    classical = None if base is None else classical_check(problem, inertia, base, cost)
    broken = problem.violations(inertia)
    return {
        "status": "infeasible" if broken else "feasible",
        "solver": None,
        "cost": cost,
        "objective": cost + problem.sparsity * float(added.sum()),
        "base_cost": base,
        "lower_bound": None,
        "violations": broken,
        "unit": grid.unit,
        "problem": problem.describe(),
        "sites": as_rows({key: np.array(cells, object).tolist() for key, cells in sites.items()}),
        "rules": {name: allocation.cost_or_none(problem, m) for name, m in rivals.rules().items()},
        "classical": None if classical is None else asdict(classical),
        "assumptions": list(problem.assumptions),
        "warnings": [] if classical is None or classical.carries_over else [classical.summary],
    }


def _other_settings(path: str, settings: dict[str, str]) -> list[str]:
    """A saved answer gives its allocation only, so say where it was scored otherwise."""
    form, file = open_file(path)
    saved = parse_json(file).get("problem") if form == "json" and isinstance(file, Source) else None
    return [
        f"The {key.lower()} was '{saved[key]}' in {path}, but is '{settings[key]}' here, so the "
        f"costs differ. Give the same --{key.lower()} to compare them."
        for key in ("Disturbance", "Metric")
        if isinstance(saved, dict) and saved.get(key, settings[key]) != settings[key]
    ]


def _page(
    problem: Problem, rivals: Problem, inertia: Array, result: Result, everything: bool
) -> Page:
    page, grid = Page(), problem.grid
    changes = [site["added"] for site in allocation.changed(result)]
    verb = "adds" if min(changes, default=0) >= 0 else "changes the inertia by"
    extent = allocation.extent(result, grid) if changes else "nothing"
    page.heading(f"This allocation {verb} {extent}. {allocation.cost_change(result)}")
    if result["violations"]:
        page.bullets("It is not feasible", result["violations"])
    elif result["problem"].keys() - {"Grid", "Disturbance", "Metric", "Sparsity penalty"}:
        page.say("It meets every limit that was given.")
    else:
        page.say("No limit was given to check it against.")
    allocation.site_table(page, result, grid, everything)
    allocation.comparison(page, result, rivals)
    allocation.rocof(page, problem, inertia)
    allocation.worst_disturbance(page, result, problem.robust)
    if result["classical"]:
        page.heading("Cross-check")
        page.say(in_flags(result["classical"]["summary"]))
    allocation.closing(page, result["problem"], result["assumptions"])
    return page
