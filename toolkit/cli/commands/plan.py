"""`gridinertia plan`: where devices go and how many MVA, and how the grid then rides its events."""

from ....models.basics.errors import InfeasibleError
from ....models.grid import Grid
from ... import formatting
from ...results.export import kinds
from ...results.solution import Solution
from ...statement.gridcode import GridCode
from ..given import Given, NotMet
from ..output import allocation, certainty, devices, events
from ..output.files import Result, check_outputs
from ..output.page import Page
from ..output.progress import working
from ..output.streams import tell
from ..reading.code import check_code, read_code
from ..reading.devices import device_problem
from ..reading.disturbances import check_disturbance
from ..reading.grids import read_grids
from ..reading.search import search_settings
from .solve import answer


def run(given: Given) -> None:
    """Plan, print, and write the files."""
    check_disturbance(given)
    check_outputs(given, kinds(Solution))
    with working(f"Reading {', '.join(given.cases)}") as status:
        code = read_code(given, status.notes)
        settings = search_settings(given, "gap", "check", "margin", "verify")
        grids = read_grids(given)
        check_code(code, grids)
        problem = device_problem(given, grids, code, status.notes)
        if given.margin is not None and problem.placement.price is None:
            status.notes.append("--margin has no effect: it goes with a limit and no --mva.")
        if given.start_from is not None:
            settings["start"] = problem.amounts(given.start_from)
    try:
        plan = answer(given, problem, settings, _page)
    except InfeasibleError as error:
        _warn_of_events(code, grids, given)
        tell(f"Error: {error}")
        raise NotMet from None
    if code.limits and plan.compliance and not plan.compliance.passes:
        raise NotMet


def _warn_of_events(code: GridCode, grids: list[Grid], given: Given) -> None:
    """Warn of what makes the events doubtful, which may be why no plan met them."""
    with working("Running the events with nothing added") as status:
        bare = code.assess(grids, jobs=given.jobs, scheduler=given.scheduler)
        status.warnings += bare.warnings


def _page(plan: Solution, result: Result, given: Given) -> Page:
    page, table = Page(), plan.compared
    assert table is not None
    page.heading(formatting.advice(plan))
    if not table.passes:
        page.say(formatting.verdict(table))
    certainty.heed(page, result["warnings"])
    devices.device_table(page, result["devices"], plan.problem.decision)
    events.worst(page, table)
    if given.verify or table.code.limits:
        page.say(certainty.verified(table, given))
    if plan.sites:
        page.heading("How far and how long the grid swings (the cost, its squared H2 norm)")
        page.say(formatting.cost_change(plan.base_cost, plan.cost) + formatting.rivals(plan))
        certainty.how_good(page, plan)
        certainty.beside_headline(page, plan)
    events.nonlinear(page, table, given.all)
    events.events(page, table, given.all)
    if plan.sites or plan.least_price is None:
        _reasons(page, plan, result, given.all)
    allocation.closing(page, result["problem"], result["assumptions"])
    return page


def _reasons(page: Page, plan: Solution, result: Result, everything: bool) -> None:
    """Why this plan and no other, which a code that is met already does not need."""
    if everything or plan.problem.sparsity:
        allocation.comparison(page, plan)
    certainty.whole_devices(page, plan)
    allocation.worst_disturbance(page, plan)
    certainty.prices(page, plan, everything)
    devices.runners_up(page, plan, result, everything)
    certainty.certainty(page, plan)
