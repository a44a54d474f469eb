"""A second opinion on a table of events: each one run in ANDES, on the user's own files."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...cases.andes import library, nonlinear
from ...cases.andes.start import Setup
from ...cases.psse import export
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import InputError
from ...models.gridcode.events import Event
from ...models.gridcode.metrics import event_metrics
from ...models.gridcode.outcome import Outcome
from ...models.gridcode.response import Failure, Response
from ...solvers.workers import Workers
from ..statement.compliance import Compliance, Verification

# About the least that a nonlinear run takes, in seconds.
_RUN_SECONDS = 2.0


def verified(given: Compliance, jobs: int | None, scheduler: str | None) -> Compliance:
    """The table with its runs in ANDES, or else with a warning that says why it has none."""
    try:
        return replace(given, verification=verification(given, jobs, scheduler))
    except (InputError, KeyboardInterrupt) as error:
        cause = str(error) or "Its runs in ANDES were interrupted."
        why = Diagnostic("not verified", f"The answer is not verified. {cause}")
        return replace(given, findings=(*given.findings, why), unverified=True)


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
        files, keys = export.exported(grid, allocation.installed, allocation.inertia(grid))
        setups[case] = replace(Setup.of(grid), files=files), keys
        full, setup = grid.with_(model="detailed").simulator, (case.decision, case.amounts)
        modes = full.modes(*setup) if case.simulator.linear else case.modes
        cases[case] = replace(case, modes=modes, growth=full.growth(*setup, modes))
    work = [(*setups[outcome.case], outcome.metrics.event) for outcome in given.outcomes]
    with Workers(jobs, scheduler) as workers:
        workers.expect(_RUN_SECONDS * len(work))
        runs = tuple(workers.map(_run, work))
    outcomes = tuple(
        Outcome(code, cases[outcome.case], event_metrics(outcome.metrics.event, run, code.reported))
        for outcome, run in zip(given.outcomes, runs, strict=True)
    )
    notes = tuple(dict.fromkeys(note for run in runs for note in run.notes))
    return Verification(
        code, grids, allocation, tuple(cases.values()), outcomes, notes, ours=given, runs=runs
    )


def _run(setup: Setup, devices: list[Any], event: Event) -> Response:
    """An event that ANDES cannot take fails by itself. A case that it cannot start is an error."""
    try:
        return nonlinear.run(setup, devices, event)
    except library.AndesError:
        raise
    except InputError as error:
        still, failure = np.zeros((1, 1)), Failure("not run", str(error))
        arrays: dict[str, Any] = dict.fromkeys(("frequency", "centres", "inertia"), still)
        first = setup.sites[:1]
        return Response(
            time=still[0], sites=first, buses=first, voltages=still + 1, failure=failure, **arrays
        )
