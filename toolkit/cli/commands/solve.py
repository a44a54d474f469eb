"""`gridinertia solve`: the answer first, then what it is worth and how sure it is."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ....cases.files.text import counted
from ... import formatting
from ...problem import Problem
from ...results.export import kinds
from ...results.solution import Solution
from ..given import Options
from ..output import allocation, certainty
from ..output.files import Result, check_case_outputs, check_outputs, finish
from ..output.page import Page
from ..output.progress import working
from ..reading import inertia as inputs
from ..reading.grids import read_grid
from ..reading.search import search_settings


def run(given: Options) -> None:
    """Solve, print, and write the files."""
    inputs.check_conflicts(given)
    check_outputs(given, kinds(Solution))
    with working(f"Reading {given.case}") as status:
        settings = search_settings(given, "gap", "check")
        problem = inputs.limited_problem(
            given, given.case, read_grid(given, status.notes), status.notes
        )
        if given.start_from is not None:
            settings["start"] = problem.amounts(given.start_from)
    answer(given, problem, settings, _page)


def answer(
    given: Options,
    problem: Problem,
    settings: dict[str, Any],
    page: Callable[[Solution, Result, Options], Page],
) -> Solution:
    """Solve a problem, print its page or its JSON, and write the files."""
    check_case_outputs(given, problem.grids)
    with working("Solving") as status:
        solution = problem.solve(**settings)
        status.stage("Comparing with simple rules and other models")
        try:
            result = solution.to_dict()
        except KeyboardInterrupt:
            status.stage("Leaving out the check on another model")
            solution = replace(solution, check=False)
            result = solution.to_dict()
        status.warnings += result["warnings"]
        status.notes += certainty.left_out(solution) if given.json else []
        if solution.status == "stopped":
            status.warnings.append(solution.message)
    finish(given, result, lambda: page(solution, result, given), solution)
    return solution


def _page(solution: Solution, result: Result, given: Options) -> Page:
    problem, page = solution.problem, Page()
    change = formatting.cost_change(solution)
    page.heading(f"{_advice(solution, result)} {change}")
    certainty.how_good(page, solution)
    certainty.beside_headline(page, solution)
    certainty.heed(page, result["warnings"])
    allocation.site_table(page, solution, result, given.all)
    allocation.comparison(page, solution)
    certainty.whole_devices(page, solution)
    allocation.steps(page, solution, given)
    allocation.worst_disturbance(page, solution)
    certainty.prices(page, solution, given.all)
    certainty.certainty(page, solution)
    allocation.closing(page, problem.describe(), result["assumptions"])
    return page


def _advice(solution: Solution, result: Result) -> str:
    grid = solution.problem.grid
    if not solution.sites:
        return formatting.no_room(solution.problem.placement) or "Add nothing."
    devices = ""
    if size := solution.problem.device_size:
        count = sum(site["devices"] for site in result["sites"])
        devices = f", as {counted(count, 'device')} of {grid.amount(size)}"
    return f"Add {allocation.extent(result, grid)}{devices}."
