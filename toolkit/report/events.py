"""The section on events: the user's, or else the largest trip."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InputError, UnstableError
from ...models.basics.lazy import lazy
from ...models.gridcode.code import Code
from ...models.gridcode.outcome import Outcome, StudyCase
from ..plots.events import Course, plot_frequency, plot_power, plot_ranking, plot_rocof, worst_runs
from ..results.scored import Scored
from ..studies.compliance import Compliance
from ..studies.gridcode import grid_names
from .charts import Chart, chart

# From this many events on, a chart of them all says more than the head of their table.
_MANY = 6


@dataclass(frozen=True, eq=False)
class Events:
    """`before` is None where nothing is added.

    `chosen` says that the report chose the event. Its modes were then not computed.
    """

    after: Compliance
    before: Compliance | None
    verification: Any = None
    chosen: bool = False

    @lazy
    def rows(self) -> list[tuple[Outcome | None, Outcome]]:
        """Each event before and after, the worst first."""
        earlier = self.before.outcomes if self.before else ()
        was = dict(zip(self.after.outcomes, earlier, strict=False))
        return [(was.get(outcome), outcome) for outcome in self.after.worst_first()]

    @lazy
    def runs(self) -> list[Any]:
        """The nonlinear runs, the worst first."""
        return worst_runs(self.verification)

    @lazy
    def course(self) -> Course:
        return Course.worst(self.after, self.verification)

    def charts(self) -> dict[str, Chart]:
        course, outcomes = self.course, self.after.outcomes
        drawn = {"frequency": chart(plot_frequency, course), "rocof": chart(plot_rocof, course)}
        if course.after.built:
            drawn["power"] = chart(plot_power, course, wide=True)
        if len(outcomes) >= _MANY:
            for limit in ("nadir", "rocof"):
                drawn[f"every {limit}"] = chart(plot_ranking, outcomes, limit)
        return drawn


def given_events(after: Compliance, before: Compliance | None, verification: Any) -> Events:
    """The user's events, as they have been run."""
    return Events(after, None if before is after else before, verification)


def events_of(scored: Scored[Any]) -> Events | None:
    """None where a RoCoF limit names the only losses, or where no machine can be tripped."""
    runs, problem = getattr(scored, "verification", None), scored.problem
    if scored.compliance is not None:
        return given_events(scored.compliance, scored.compliance_before, runs)
    if runs is not None:
        return given_events(runs.linear, None, runs)
    if problem.rocof is not None:
        return None
    try:
        after = _largest_trip(scored, scored.amounts)
        before = _largest_trip(scored, problem._decision.base) if scored.added.any() else None
    except (InputError, UnstableError):
        return None
    return Events(after, before, chosen=True)


def _largest_trip(scored: Scored[Any], x: Array) -> Compliance:
    """The swing model takes droop for instant damping, and would show far too mild a nadir."""
    code, problem, outcomes = Code(), scored.problem, []
    for name, grid in zip(grid_names(problem.grids), problem.grids, strict=True):
        simulator = (grid.with_(model="governors") if grid.model == "swing" else grid).simulator
        case = StudyCase(name, simulator, problem._decision, x, np.zeros(0, complex))
        (trip,) = code.events_on(simulator.system)
        outcomes.append(Outcome(code, case, simulator.metrics(case.decision, x, trip, code)))
    return Compliance(code, tuple(o.case for o in outcomes), tuple(outcomes), ())
