"""`gridinertia check`: the verdict, then each event, the worst first."""

from dataclasses import replace

from ....cases.files.text import counted
from ....models.basics.errors import InputError
from ....models.decisions.decision import Decision
from ....models.decisions.devices import Devices
from ....models.decisions.rotors import Rotors
from ....solvers.workers import Workers
from ... import phrases
from ...results.export import kinds
from ...studies.gridcode import assess
from ...wording import NOUNS, limit_text
from ..given import Given, NotMet
from ..output import allocation, certainty, devices, events
from ..output.files import Result, check_case_outputs, check_outputs, save_all, show
from ..output.page import Page
from ..output.progress import working
from ..reading.code import check_code, read_code
from ..reading.devices import planned
from ..reading.grids import read_grids
from ..results import Checked, Fitted


def run(given: Given) -> None:
    """Check, print, and write the files."""
    check_outputs(given, (*kinds(Checked), ".raw"))
    with working(f"Reading {', '.join(given.cases)}") as status:
        code, grids = read_code(given, status.notes), read_grids(given)
        check_code(code, grids)
        built, amounts, notes = planned(given, grids[0])
        grids[0] = grids[0].with_(assumptions=(*grids[0].assumptions, *notes))
        decisions: list[Decision] = [Devices(g, built) if built else Rotors(g) for g in grids]
        fitted, bare = Fitted(grids, decisions[0]), [(one, one.base) for one in decisions]
        check_case_outputs(given, fitted)
    with working("Running the events") as status:
        with Workers(given.jobs, given.scheduler) as workers:
            before = after = assess(code, grids, bare, workers)
            if (amounts != decisions[0].base).any():
                status.stage("Running the events with the plan")
                after = assess(code, grids, [(decisions[0], amounts)] * len(grids), workers)
        checked = Checked(fitted, amounts, after, before)
        if given.verify:
            status.stage("Running the events in ANDES")
            checked = _verified(checked, given)
        result = checked.to_dict()
        status.warnings += checked.warnings
    show(given, result, lambda: _page(checked, result, given))
    save_all(given, checked)
    if not checked.passes:
        raise NotMet


def _verified(checked: Checked, given: Given) -> Checked:
    from ...studies.verify import verification

    try:
        return replace(checked, verification=verification(checked, given.jobs, given.scheduler))
    except InputError as error:
        return replace(checked, findings=(f"The check is not verified. {error}",))


def _page(checked: Checked, result: Result, given: Given) -> Page:
    page, after, runs = Page(), checked.compliance, checked.verification
    page.heading(phrases.verdict(after, runs))
    certainty.heed(page, result["warnings"])
    _devices(page, checked, result)
    events.worst(page, after, checked.compliance_before, runs)
    page.say(certainty.verified(runs, given))
    events.nonlinear(page, runs, given.all)
    events.events(page, after, checked.compliance_before, given.all)
    grids = [
        f"{grid.name}, {counted(len(grid), 'site')}, {grid.model} model, "
        f"{grid.amount(grid.inertia.sum())} of inertia"
        for grid in checked.problem.grids
    ]
    held = [f"{NOUNS[k]} {limit_text(k, value)}" for k, value in after.code.limits.items()]
    settings = {"Grid": "; ".join(grids), "Grid code": ", ".join(held) or "no limit"}
    if given.plan is not None:
        decision = checked.problem._decision
        added = decision.amount((checked.amounts - decision.base).sum())
        settings["Plan"] = f"{given.plan}, which adds {added}"
    allocation.closing(page, settings, result["assumptions"])
    return page


def _devices(page: Page, checked: Checked, result: Result) -> None:
    decision, network = checked.problem._decision, checked.problem.grids[0].buses
    if isinstance(decision, Devices) and network is not None:
        rows = [
            duty
            | {"name": network.details[duty["bus"]].name, "kind": decision.kinds[duty["entry"]]}
            | {"mva": checked.amounts[duty["entry"]]}
            for duty in result["duties"]
        ]
        page.gap()
        devices.device_table(page, rows, len(set(decision.kinds)) > 1, False)
