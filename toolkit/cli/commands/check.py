"""`gridinertia check`: the verdict, then each event, the worst first."""

from dataclasses import replace

from ....cases.files.text import counted
from ... import formatting
from ...results.export import kinds
from ...results.tables import as_rows
from ...statement.compliance import Compliance
from ...statement.description import describe_code
from ..given import Given, NotMet
from ..output import allocation, certainty, devices, events
from ..output.files import check_case_outputs, check_outputs, save_all, show
from ..output.page import Page
from ..output.progress import working
from ..reading.code import check_code, read_code
from ..reading.devices import planned
from ..reading.grids import read_grids


def run(given: Given) -> None:
    """Check, print, and write the files."""
    check_outputs(given, kinds(Compliance))
    with working(f"Reading {', '.join(given.cases)}") as status:
        code, grids = read_code(given, status.notes), read_grids(given)
        check_code(code, grids)
        plan, notes = planned(given, grids[0])
        grids[0] = grids[0].with_(assumptions=(*grids[0].assumptions, *notes))
        check_case_outputs(given, grids)
    with working("Running the events") as status:
        checked = code.assess(grids, jobs=given.jobs, scheduler=given.scheduler)
        if plan.added.any():
            status.stage("Running the events with the plan")
            after = code.assess(grids, plan, jobs=given.jobs, scheduler=given.scheduler)
            checked = replace(after, before=checked)
        if given.verify:
            from ...solving.verification import verified

            status.stage("Running the events in ANDES")
            checked = verified(checked, given.jobs, given.scheduler)
        result = checked.to_dict()
        status.warnings += checked.warnings
    show(given, result, lambda: _page(checked, given))
    save_all(given, checked)
    if not checked.passes:
        raise NotMet


def _page(checked: Compliance, given: Given) -> Page:
    page, plan = Page(), checked.allocation
    page.heading(formatting.verdict(checked))
    certainty.heed(page, checked.warnings)
    rows = as_rows(plan.decision.columns(plan.amounts))
    built = [rows[duty["entry"]] | duty for duty in checked.devices() if duty["loading"]]
    devices.device_table(page, built, plan.decision)
    events.worst(page, checked)
    page.say(certainty.verified(checked, given))
    events.nonlinear(page, checked, given.all)
    events.events(page, checked, given.all)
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
