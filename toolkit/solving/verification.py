"""A second opinion on a table of events: each one run in ANDES, on the user's own files."""

from dataclasses import replace

from ...cases.andes import library, nonlinear
from ...cases.andes.start import Setup
from ...cases.psse import export
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import InputError
from ...models.gridcode.metrics import event_metrics
from ...models.gridcode.outcome import Outcome
from ...solvers.workers import Workers
from ..statement.compliance import Compliance, Verification

# About the least that a nonlinear run takes, in seconds.
_RUN_SECONDS = 2.0


def verified(given: Compliance, jobs: int | None, scheduler: str | None) -> Compliance:
    """The table with its runs in ANDES, or else with a warning that says why it has none."""
    try:
        return replace(given, verification=verification(given, jobs, scheduler))
    except InputError as error:
        why = Diagnostic("not verified", f"The answer is not verified. {error}")
        return replace(given, findings=(*given.findings, why))


def verification(
    given: Compliance, jobs: int | None = None, scheduler: str | None = None
) -> Verification:
    """The runs alone. It raises AndesError where ANDES cannot make them."""
    code, grids, allocation = given.code, given.grids, given.allocation
    # This comes first, so that ANDES generates its code once, and not in every worker.
    with library.quietly() as andes:
        library.empty_system(andes)
    setups, cases = {}, {}
    for grid, case in zip(grids, given.cases, strict=True):
        units = allocation.decision.units(allocation.amounts)
        files, keys = export.exported(grid, units, allocation.inertia(grid))
        setups[case] = replace(Setup.of(grid), files=files), keys
        modes = grid.with_(model="detailed").simulator.modes(case.decision, case.amounts)
        cases[case] = replace(case, modes=modes)
    work = [(*setups[outcome.case], outcome.metrics.event) for outcome in given.outcomes]
    with Workers(jobs, scheduler) as workers:
        workers.expect(_RUN_SECONDS * len(work))
        runs = tuple(workers.map(nonlinear.run, work))
    outcomes = tuple(
        Outcome(code, cases[outcome.case], event_metrics(outcome.metrics.event, run, code.reported))
        for outcome, run in zip(given.outcomes, runs, strict=True)
    )
    notes = tuple(dict.fromkeys(note for run in runs for note in run.notes))
    return Verification(
        code, grids, allocation, tuple(cases.values()), outcomes, notes, linear=given, runs=runs
    )
