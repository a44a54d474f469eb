"""`gridinertia plan`: where devices go and how many MVA, and how the grid then rides its events."""

from ... import phrases
from ...export import kinds
from ...phrases import percent
from ...solution import Solution
from ..given import Given, NotMet
from ..output import allocation, certainty, devices, events
from ..output.files import Result, check_outputs
from ..output.page import Page
from ..output.progress import working
from ..reading.code import check_code, read_code
from ..reading.devices import device_problem, read_start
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
        if given.margin is not None and problem._placement.price is None:
            status.notes.append("--margin has no effect: it goes with a limit and no --mva.")
        if given.start_from is not None:
            settings["start"] = read_start(given.start_from, problem)
    plan = answer(given, problem, settings, _page)
    if code.limits and not phrases.passes(plan.compliance, plan.verification):
        raise NotMet


def _page(plan: Solution, result: Result, given: Given) -> Page:
    page, runs = Page(), plan.verification
    assert plan.compliance is not None
    page.heading(phrases.advice(plan))
    if not phrases.passes(plan.compliance, runs):
        page.say(phrases.verdict(plan.compliance, runs))
    devices.plan_table(page, plan, result)
    events.worst(page, plan.compliance, plan.compliance_before, runs)
    page.gap()
    if plan.sites:
        page.say(f"{phrases.cost_change(plan.base_cost, plan.cost)}{_rivals(plan)}")
        certainty.how_good(page, plan)
        certainty.beside_headline(page, plan)
    if given.verify or plan.problem.code.limits:
        page.say(certainty.verified(runs, given))
    certainty.heed(page, result["warnings"])
    events.events(page, plan.compliance, plan.compliance_before, given.all)
    events.nonlinear(page, runs, given.all)
    if plan.sites:
        allocation.comparison(page, plan)
    certainty.whole_devices(page, plan)
    allocation.worst_disturbance(page, plan)
    certainty.prices(page, plan, given.all)
    devices.runners_up(page, plan, result, given.all)
    certainty.certainty(page, plan)
    assumed = [*result["assumptions"], *(runs.assumptions if runs else ())]
    allocation.closing(page, result["problem"], assumed)
    return page


def _rivals(plan: Solution) -> str:
    changes = [
        f"{'unstable' if cost is None else percent(cost / plan.base_cost - 1, '+')} with the "
        f"{phrases.RULES[name]}"
        for name, cost in plan.rule_costs.items()
    ]
    return f" The change is {' and '.join(changes)}." if changes else ""
