"""A plan in the user's own RAW and DYR files, and in ANDES's nonlinear simulation of those."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.andes import library, nonlinear
from ...cases.andes.start import Setup
from ...cases.files.text import FilePath, counted
from ...cases.psse import export
from ...cases.psse.files import files_of
from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.basics.lazy import lazy
from ...models.decisions.decision import Decision
from ...models.decisions.devices import Devices
from ...models.grid import Grid
from ...models.gridcode.events import Event
from ...models.gridcode.metrics import event_metrics
from ...models.gridcode.outcome import Outcome
from ...models.gridcode.response import Response
from ...solvers.workers import Workers
from ..wording import NOUNS
from .compliance import Compliance
from .event_table import EventTable
from .gridcode import GridCode, grid_names

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("gridinertia")

# About the least that a nonlinear run takes, in seconds.
_RUN_SECONDS = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class Verified:
    """One event on one grid: its `linear` outcome, and its nonlinear `run`.

    `modes` are those of the detailed model with the plan in place, which give the damping.
    """

    grid: int
    linear: Outcome
    run: Response
    modes: Any

    @lazy
    def outcome(self) -> Outcome:
        """The run against the code."""
        code, case = self.linear.code, replace(self.linear.case, modes=self.modes)
        return Outcome(
            code, case, event_metrics(self.linear.metrics.event, self.run, code.reported)
        )

    @property
    def passes(self) -> bool:
        return self.outcome.passes

    def row(self) -> dict[str, Any]:
        row, failure = self.outcome.row(), self.run.failure
        del row["beyond_headroom_mw"]
        if failure:
            row["broken"] = "ended early"
        linear = self.linear.row()
        beside = {f"linear_{name}": linear[name] for name in NOUNS}
        first = {key: row.pop(key) for key in ("grid", "event", *NOUNS, "passes")}
        return first | beside | row | {"failure": failure.detail if failure else ""}


@dataclass(frozen=True, eq=False, repr=False)
class Verification(EventTable):
    """A nonlinear run for each grid and event of `linear`, in its order."""

    linear: Compliance
    events: tuple[Verified, ...]

    def worst_first(self) -> list[Verified]:
        def severity(event: Verified) -> tuple[Any, ...]:
            return event.run.failure is not None, *event.outcome.severity

        return sorted(self.events, key=severity, reverse=True)

    def find(self, grid: int, event: Event | None) -> Verified:
        """The run of one event, or for None of the first, on the grid at this position."""
        runs = (run for run in self.events if run.grid == grid)
        return next(run for run in runs if event in (None, run.linear.metrics.event))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What ANDES substitutes, leaves out or assumes."""
        return tuple(dict.fromkeys(note for event in self.events for note in event.run.notes))

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence on runs that end early, one on instability, and one for each broken limit."""
        found, where = [], self.linear._where
        if failed := [event for event in self.events if event.run.failure]:
            more = f" So do {counted(len(failed) - 1, 'more run')}." if failed[1:] else ""
            found.append(
                f"The nonlinear run of the {where(failed[0].linear)} fails. "
                f"{failed[0].row()['failure']}{more} Study that event in your own simulator."
            )
        if unstable := [e.outcome for e in self.events if e.outcome.growing is not None]:
            found.append(
                f"In ANDES, {unstable[0].case.name} is unstable before any event. Plan on the "
                "model 'detailed', with a limit on the damping ratio."
            )
        for name, limit in self.linear.code.limits.items():
            ran = [e for e in self.events if name == "damping" or not e.run.failure]
            if broken := [event for event in ran if name in event.outcome.broken]:
                worst = max(broken, key=lambda event: event.outcome.excess[name])
                of = worst.linear.case.name if name == "damping" else f"the {where(worst.linear)}"
                found.append(
                    f"In ANDES, the {NOUNS[name]} of {of} is {worst.outcome.figure(name):.4g}, "
                    f"which breaks the limit of {limit:.4g}. The linear model has "
                    f"{worst.linear.figure(name):.4g}."
                )
        return tuple(found)

    def rows(self) -> list[dict[str, Any]]:
        """Plain values, for JSON. A run that ended early has None for its nadir and RoCoF."""
        return [event.row() for event in self.events]


def verify(plan: Any, *, jobs: int | None = None, scheduler: str | None = None) -> "pd.DataFrame":
    """The table of `GridCode.check`, from nonlinear runs of the plan's files in ANDES.

    The linear figures stand beside it. A run that ends early fails, and `failure` says why. A plan
    with no grid code is tried on its largest trip. Warnings are logged.
    """
    found = verification(plan, jobs, scheduler)
    for warning in found.warnings:
        log.warning(warning)
    return found.to_pandas()


def verification(plan: Any, jobs: int | None = None, scheduler: str | None = None) -> Verification:
    """As `verify`, with each run in time. It raises AndesError where ANDES cannot make them."""
    if not hasattr(plan, "problem"):
        raise InputError(f"verify takes what Problem.solve returns, not {plan!r:.60}.")
    grids = plan.problem.grids
    # This comes first, so that ANDES generates its code once, and not in every worker.
    with library.quietly() as andes:
        library.empty_system(andes)
    given = plan.compliance or GridCode().assess(plan, jobs=jobs, scheduler=scheduler)
    setups, spectra = [], []
    for grid, case in zip(grids, given.cases, strict=True):
        devices, inertia = _built(grid, case.decision, case.amounts)
        files, keys = export.exported(grid, devices, inertia)
        setups.append((replace(Setup.of(grid), files=files), keys))
        spectra.append(grid.with_(model="detailed").simulator.modes(case.decision, case.amounts))
    places = [given.cases.index(outcome.case) for outcome in given.outcomes]
    work = [(*setups[k], o.metrics.event) for k, o in zip(places, given.outcomes, strict=True)]
    with Workers(jobs, scheduler) as workers:
        workers.expect(_RUN_SECONDS * len(work))
        runs = list(workers.map(nonlinear.run, work))
    events = zip(places, given.outcomes, runs, strict=True)
    return Verification(given, tuple(Verified(k, o, run, spectra[k]) for k, o, run in events))


def check_writable(problem: Any, path: FilePath | None = None) -> None:
    """Raise the error that `write_plan` would, before there is a plan."""
    for grid in problem.grids:
        files_of(grid, export.WRITING)
    for target in [] if path is None else _paths(problem.grids, path):
        export.targets(target, problem.grids)


def write_plan(plan: Any, path: FilePath) -> list[Path]:
    """Write each grid's RAW and DYR files with the plan in place. Returns their paths.

    With several grids, each pair has its grid's name after that of `path`.
    """
    grids, written = plan.problem.grids, []
    check_writable(plan.problem, path)
    for grid, target in zip(grids, _paths(grids, path), strict=True):
        devices, inertia = _built(grid, plan.problem._decision, plan.amounts)
        written += [*export.write(grid, devices, target, inertia)]
    return written


def _paths(grids: Any, path: FilePath) -> list[Path]:
    if len(grids) == 1:
        return [Path(path)]
    names = [re.sub(r"[^\w.]+", "-", name) for name in grid_names(grids)]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}-{k}" for k, name in enumerate(names, 1)]
    return [Path(path).with_stem(f"{Path(path).stem}-{name}") for name in names]


def _built(grid: Grid, decision: Decision, x: Array) -> tuple[list[export.Device], Array]:
    """The devices of an allocation, and the inertia at the grid's sites."""
    if isinstance(decision, Devices):
        values = decision.buses, x, decision.h, decision.damping, decision.reactance
        return list(map(export.Device, *values)), grid.inertia
    added = dict(zip(decision.buses, x - decision.base, strict=True))
    return [], grid.inertia + np.array([added.get(site, 0.0) for site in grid.labels])
