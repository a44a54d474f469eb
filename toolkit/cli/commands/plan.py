"""`gridinertia plan`: where devices go and how many MVA, and how the grid then rides its events."""

from functools import partial

from ....models.basics.errors import InfeasibleError
from ....models.grid import Grid
from ....models.gridcode.events import Rest
from ... import formatting
from ...results.export import kinds
from ...results.solution import Solution
from ...statement.gridcode import GridCode
from ...statement.variants import CONSTANT_POWER
from ..given import NotMet, Options
from ..output import allocation, certainty, devices, events
from ..output.files import Result, check_outputs
from ..output.page import Page, one_screen
from ..output.progress import working
from ..output.streams import tell
from ..reading.code import check_code, read_code
from ..reading.devices import device_problem
from ..reading.disturbances import check_disturbance
from ..reading.grids import read_grids
from ..reading.search import search_settings
from .solve import answer


def run(given: Options) -> None:
    """Plan, print, and write the files."""
    check_disturbance(given)
    check_outputs(given, kinds(Solution))
    with working(f"Reading {', '.join(given.cases)}") as status:
        code = read_code(given, status.notes)
        settings = search_settings(given, "gap", "check", "margin", "verify", "hold")
        grids = read_grids(given, status.notes)
        if code.assumptions and not grids[0].buses and not any(k.per_event for k in code.bounds):
            # A grid of sites has no unit to trip.
            code, status.notes = code.with_(events=Rest()), []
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


def _warn_of_events(code: GridCode, grids: list[Grid], given: Options) -> None:
    """Warn of what makes the events doubtful, which may be why no plan met them."""
    with working("Running the events with nothing added") as status:
        bare = code.assess(grids, jobs=given.jobs, scheduler=given.scheduler)
        status.warnings += bare.warnings


def _page(plan: Solution, result: Result, given: Options) -> Page:
    page = partial(_decision, plan, result, given)
    return _whole(page(None), plan, result, given) if given.all else one_screen(page)


def _decision(plan: Solution, result: Result, given: Options, most: int | None) -> Page:
    """With so many devices listed, or with None all of them."""
    page, table, currency = Page(), plan.compared, given.currency or ""
    assert table is not None
    page.heading(formatting.advice(plan, currency))
    page.say("" if table.passes else formatting.verdict(table))
    page.say(formatting.basis(table))
    if plan.sites:
        certainty.how_good(page, plan)
    certainty.heed(page, result["warnings"])
    devices.device_table(page, result["devices"], plan.problem.decision, most, plan.hold, currency)
    events.limits(page, table)
    page.gap()
    if plan.sites and plan.least_price is None:
        page.say(formatting.cost_change(plan) + formatting.rivals(plan))
    page.say(formatting.other_ways(plan, currency))
    page.say(formatting.rests_on(plan))
    if most is not None:
        certainty.last_line(page, _advice(plan, given), result["assumptions"])
    return page


def _advice(plan: Solution, given: Options) -> str:
    if plan.status == "stopped":
        return "give it more time, and this plan as --start-from"
    if not plan.problem.code.limits:
        return "give a limit, such as --nadir, to find the least price that meets it"
    if not (plan.problem.grid.buses and plan.compliance and plan.compliance.passes):
        return ""
    if saving := formatting.tuning(plan, given.currency or ""):
        return f"--tune {saving}"
    if any(variant.name == CONSTANT_POWER and not variant.holds for variant in plan.variants):
        return "design for both kinds of load, with --load-exponent 0 --load-exponent 1"
    return certainty.more_events(given)


def _whole(page: Page, plan: Solution, result: Result, given: Options) -> Page:
    """What --all adds."""
    table, currency = plan.compared, given.currency or ""
    assert table is not None
    if saving := formatting.tuning(plan, currency):
        page.say(f"--tune {saving}.")
    events.variants(page, plan.variants, table.code)
    events.second_opinion(page, table)
    events.events(page, table, True)
    # A code that is met already needs no reasons for this plan and no other.
    if plan.sites or plan.least_price is None:
        allocation.comparison(page, plan)
        certainty.beside_headline(page, plan)
        certainty.whole_devices(page, plan)
        allocation.worst_disturbance(page, plan)
        certainty.prices(page, plan, True, currency)
        devices.runners_up(page, plan, result)
        certainty.certainty(page, plan, currency)
    allocation.closing(page, result["problem"], result["assumptions"])
    return page
