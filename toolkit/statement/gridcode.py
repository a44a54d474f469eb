"""A grid code, and the check of grids and plans against it."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.decisions.allocation import Allocation
from ...models.decisions.decision import Decision
from ...models.grid import Grid
from ...models.gridcode.anywhere import worst_steps
from ...models.gridcode.code import Code
from ...models.gridcode.events import Event
from ...models.gridcode.metrics import EventMetrics
from ...models.gridcode.outcome import Outcome, StudyCase
from ...models.gridcode.simulator import Simulator
from ...solvers.workers import Workers, progress
from .allocations import allocation_of, decision_of, is_labelled
from .compliance import Compliance

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("gridinertia")

# Events go to other processes so many at a time, since their grid travels with them.
_TOGETHER = 8


class GridCode(Code):
    """Events that a grid must ride through, and the limits that it must keep to.

    `events` are `Step`s, `Trip`s, `Open`s and sums of them; with none, the largest infeed trips.
    `nadir` (Hz) limits the deepest fall of frequency within 30 s, `rocof` (Hz/s) its largest change
    over any 500 ms, `settling` (Hz) its mean deviation over the last 5 s, and `damping` the least
    damping ratio from 0.1 to 2.5 Hz. Each is optional. The frequency is that of the centre of
    inertia, or with `at="sites"` that of every site. On the model "detailed" each event is a
    nonlinear run. One that the grid does not survive fails, with no nadir, and `flags` says why.
    """

    def check(
        self,
        subject: Any,
        devices: Any = None,
        mva: Any = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> "pd.DataFrame":
        """A row for each grid and event, in the order given. Warnings are logged.

        `subject` is a grid, a list of grids or a solution. `mva` is {bus: MVA} of the `devices`.
        After grids, `devices` may instead be a solution, a saved one, or the path of one.
        """
        compliance = self.assess(subject, devices, mva, jobs=jobs, scheduler=scheduler)
        for warning in compliance.warnings:
            log.warning(warning)
        return compliance.to_pandas()

    def assess(
        self,
        subject: Any,
        devices: Any = None,
        mva: Any = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> Compliance:
        """As `check`, with each device's duty, each governor's pick-up and the events in time."""
        grids, allocations = _allocations(subject, devices, mva)
        with Workers(jobs, scheduler) as workers:
            return assess(self, grids, allocations, workers)


def assess(
    code: Code,
    grids: Sequence[Grid],
    allocations: Sequence[Allocation],
    workers: Workers,
    only: Sequence[Sequence[Event]] | None = None,
) -> Compliance:
    """Each grid with its allocation, against the code. `only` has each grid's single events."""
    names = grid_names(grids)
    setups = [
        (grid.simulator, own.decision, own.amounts)
        for grid, own in zip(grids, allocations, strict=True)
    ]
    events = [
        code.events_on(simulator.system, names[k] if len(grids) > 1 else "")
        for k, (simulator, *_) in enumerate(setups)
    ]
    workers.expect(
        sum(len(own) * setup[0].seconds for own, setup in zip(events, setups, strict=True))
    )
    cases = [
        StudyCase(name, *setup, modes, growth, _shedding(grid))
        for name, setup, grid, (modes, growth) in zip(
            names, setups, grids, list(workers.map(_modes, setups)), strict=True
        )
    ]

    def run(case: StudyCase, singles: Sequence[Event]) -> list[Outcome]:
        setup, found = (case.simulator, case.decision, case.amounts, code), list[Outcome]()
        for lot in workers.map(_metrics, [(*setup, lot) for lot in _batches(singles)]):
            found += [Outcome(code, case, metrics) for metrics in lot]
            if len(singles) > 1:
                progress.info("event %d of %d in %s", len(found), len(singles), case.name)
        return found

    outcomes: list[Outcome] = []
    for k, case in enumerate(cases):
        if only is not None:
            outcomes += run(case, only[k])
            continue
        for roams, group in groupby(code.events, lambda event: event.roams):
            if code.assumptions:
                outcomes += run(case, events[k])
            elif roams:
                outcomes += [
                    o for step in group for o in worst_steps(case, code, step, partial(run, case))
                ]
            else:
                outcomes += run(case, code.with_(events=group).events_on(case.simulator.system))
    notes = [note for grid in grids for note in (*grid.assumptions, *grid.simulator.system.notes)]
    assumptions = tuple(
        dict.fromkeys([*notes, *code.assumptions * bool(setups[0][0].system.generators)])
    )
    return Compliance(
        code, tuple(grids), allocations[0], tuple(cases), tuple(outcomes), assumptions
    )


def with_before(after: Compliance, workers: Workers, known: Compliance | None = None) -> Compliance:
    """The table with its `before`: the same events with nothing added, unless those are `known`."""
    if known is None or known.events != after.events:
        bare = [after.allocation.bare] * len(after.grids)
        known = assess(after.code, after.grids, bare, workers, after.events)
    return replace(after, before=known)


def grid_names(grids: Sequence[Grid]) -> list[str]:
    """A name for each grid that no other has: its own, with its place in the list if need be."""
    counts = Counter(grid.name for grid in grids)
    return [
        grid.name if grid.name and counts[grid.name] == 1 else f"{grid.name or 'grid'} {k}"
        for k, grid in enumerate(grids, 1)
    ]


def _batches(events: Sequence[Event]) -> list[Sequence[Event]]:
    """Lots that are worth sending to another process. A few events go one by one."""
    size = min(_TOGETHER, 1 + len(events) // (2 * _TOGETHER))
    return [events[first : first + size] for first in range(0, len(events), size)]


def _modes(simulator: Simulator, decision: Decision, x: Array) -> Any:
    modes = simulator.modes(decision, x)
    return modes, simulator.growth(decision, x, modes)


def _shedding(grid: Grid) -> float | None:
    first = grid.origin.shedding if grid.origin else None
    return (grid.frequency or 0.0) - first[0] if first else None


def _metrics(
    simulator: Simulator, decision: Decision, x: Array, code: Code, events: Sequence[Event]
) -> list[EventMetrics]:
    return [simulator.metrics(decision, x, event, code) for event in events]


def _allocations(subject: Any, devices: Any, mva: Any) -> tuple[list[Grid], list[Allocation]]:
    if hasattr(type(subject), "placed") and hasattr(subject, "grids"):
        if devices is not None or mva is not None:
            raise InputError("A solution has its own devices. Give it alone, or give a grid.")
        subject, devices = subject.grids, subject
    grids = list(subject) if isinstance(subject, list | tuple) else [subject]
    if not grids or not all(isinstance(grid, Grid) for grid in grids):
        raise InputError(
            "A grid code is checked on a grid, as gridinertia.load gives, on a list of them, or on "
            f"a solution, not on {subject!r:.60}."
        )
    if mva is None and is_labelled(devices):
        return grids, [allocation_of(devices, grids[0])] * len(grids)
    if (devices is None) != (mva is None):
        raise InputError(
            "Give both the kind of device and the ratings, as in "
            "check(grid, GridForming(), {7: 300.0})."
        )
    return grids, [allocation_of(mva, g, decision_of(g, devices), "The rating") for g in grids]
