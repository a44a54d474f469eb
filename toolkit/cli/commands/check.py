"""`gridinertia check`: the verdict, then each event, the worst first."""

from dataclasses import replace
from functools import partial

from ....cases.files.text import counted
from ....solvers.workers import Workers
from ... import formatting
from ...results.export import kinds
from ...results.tables import as_rows
from ...statement.compliance import Compliance
from ...statement.description import describe_code
from ...statement.gridcode import with_before
from ..given import NotMet, Options
from ..output import allocation, certainty, devices, events
from ..output.files import check_case_outputs, check_outputs, finish
from ..output.page import Page, one_screen
from ..output.progress import working
from ..reading.code import check_code, read_code
from ..reading.devices import planned
from ..reading.grids import read_grids


def run(given: Options) -> None:
    """Check, print, and write the files."""
    check_outputs(given, kinds(Compliance))
    with working(f"Reading {', '.join(given.cases)}") as status:
        code, grids = read_code(given, status.notes), read_grids(given, status.notes)
        check_code(code, grids)
        plan, notes = planned(given, grids[0])
        grids[0] = grids[0].with_(assumptions=(*grids[0].assumptions, *notes))
        check_case_outputs(given, grids)
    with working("Running the events") as status:
        checked = code.assess(grids, plan, jobs=given.jobs, scheduler=given.scheduler)
        checked = replace(checked, **given.stated("hold"))
        if plan.added.any():
            status.stage("Running the events with nothing added")
            with Workers(given.jobs, given.scheduler) as workers:
                checked = with_before(checked, workers)
        if given.verify:
            from ...solving.verification import verified

            status.stage("Running the events in ANDES")
            checked = verified(checked, given.jobs, given.scheduler)
        result = checked.to_dict()
        status.warnings += checked.warnings
    page = partial(_page, checked, given)
    finish(given, result, lambda: page(None) if given.all else one_screen(page), checked)
    if not checked.passes:
        raise NotMet


def _page(checked: Compliance, given: Options, most: int | None) -> Page:
    """With so many rows in each list, or with None the whole account."""
    page, plan = Page(), checked.allocation
    page.heading(formatting.verdict(checked))
    page.say(formatting.basis(checked))
    certainty.heed(page, checked.warnings)
    rows = as_rows(plan.decision.columns(plan.amounts))
    built = [rows[duty["entry"]] | duty for duty in checked.devices() if duty["loading"]]
    devices.device_table(page, built, plan.decision, most, checked.hold)
    events.limits(page, checked)
    if most is not None:
        events.worst_few(page, checked, most)
        page.gap()
        certainty.last_line(page, _advice(checked, given), checked.assumptions)
        return page
    events.second_opinion(page, checked)
    events.events(page, checked, True)
    grids = [
        f"{grid.name}, {counted(len(grid), 'site')}, {grid.model} model, "
        f"{grid.amount(grid.inertia.sum())} of inertia"
        for grid in checked.grids
    ]
    settings = {"Grid": "; ".join(grids), "Grid code": describe_code(checked.code)["Grid code"]}
    if given.plan is not None:
        settings["Plan"] = f"{given.plan}, which adds {plan.decision.amount(plan.added.sum())}"
    allocation.closing(page, settings, list(checked.assumptions))
    return page


def _advice(checked: Compliance, given: Options) -> str:
    if not checked.code.limits:
        return "give a limit, such as --nadir or --rocof"
    if not all(outcome.passes for outcome in checked.outcomes):
        return "give plan the same options, to find devices that meet the code"
    return certainty.more_events(given)
