"""The section on events: the user's, or else the largest trip."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InputError, UnstableError
from ...models.basics.lazy import lazy
from ...models.decisions.allocation import Allocation
from ...models.gridcode.code import Code
from ...models.gridcode.outcome import Outcome, StudyCase
from ..plots.events import (
    Course,
    plot_frequency,
    plot_power,
    plot_ranking,
    plot_rocof,
    plot_voltage,
)
from ..results.evaluation import Evaluation
from ..statement.compliance import Compliance
from ..statement.gridcode import grid_names
from .charts import Chart, chart

# From this many events on, a chart of them all says more than the head of their table.
_MANY = 6


@dataclass(frozen=True, eq=False)
class Events:
    """`chosen` says that the report chose the event. Its modes were then not computed."""

    after: Compliance
    chosen: bool = False

    @lazy
    def rows(self) -> list[tuple[Outcome | None, Outcome]]:
        """Each event before and after, the worst first."""
        after, before = self.after, self.after.before
        return [(after.beside(o, before) if before else None, o) for o in after.worst_first()]

    @lazy
    def runs(self) -> list[tuple[Outcome, Outcome]]:
        """Each event by our own model and in ANDES, the worst first."""
        runs = self.after.verification
        return [(runs.beside(run, self.after), run) for run in runs.worst_first()] if runs else []

    @lazy
    def course(self) -> Course:
        return Course.worst(self.after)

    @lazy
    def charts(self) -> dict[str, Chart]:
        course, outcomes = self.course, self.after.outcomes
        drawn = {"frequency": chart(plot_frequency, course), "rocof": chart(plot_rocof, course)}
        if course.after.built:
            drawn["power"] = chart(plot_power, course)
        if course.after.voltages.size and not course.outcome.case.simulator.linear:
            drawn["voltage"] = chart(plot_voltage, course)
        if len(outcomes) >= _MANY:
            for limit in filter(lambda limit: limit.per_event, self.after.code.reported):
                drawn[f"every {limit.name}"] = chart(plot_ranking, outcomes, limit)
        return drawn


def events_of(evaluated: Evaluation[Any]) -> Events | None:
    """None where a RoCoF limit names the only losses, or where no machine can be tripped."""
    runs, problem = evaluated.verification, evaluated.problem
    if evaluated.compared is not None:
        return Events(evaluated.compared)
    if runs is not None:
        return Events(replace(runs.ours, verification=runs))
    if problem.rocof is not None:
        return None
    try:
        after = _largest_trip(evaluated, evaluated.amounts)
        before = _largest_trip(evaluated, problem.decision.base) if evaluated.added.any() else None
    except (InputError, UnstableError):
        return None
    return Events(replace(after, before=before), chosen=True)


def _largest_trip(evaluated: Evaluation[Any], x: Array) -> Compliance:
    """The swing model takes droop for instant damping, and would show far too mild a nadir."""
    code, problem, outcomes = Code(), evaluated.problem, []
    for name, grid in zip(grid_names(problem.grids), problem.grids, strict=True):
        simulator = (grid.with_(model="governors") if grid.model == "swing" else grid).simulator
        case = StudyCase(name, simulator, problem.decision, x, np.zeros(0, complex), None)
        (trip,) = code.events_on(simulator.system)
        outcomes.append(Outcome(code, case, simulator.metrics(case.decision, x, trip, code)))
    cases, allocation = tuple(o.case for o in outcomes), Allocation(problem.decision, x)
    return Compliance(code, problem.grids, allocation, cases, tuple(outcomes))
