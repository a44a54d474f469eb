"""Of many events, the few that a solver must watch. All the others are only checked."""

from dataclasses import replace
from typing import Any, TypeVar

from ...models.aggregate import Ceilings
from ...models.basics.checks import Array
from ...models.gridcode.events import Event
from ...models.gridcode.measure import CodeMeasure
from ...solvers.search.multistart import progress
from ...solvers.workers import Workers
from ..results.scored import Scored
from ..statement import Statement
from .compliance import Compliance
from .gridcode import assess

Plan = TypeVar("Plan", bound=Scored[Any])

# So many events join the watched ones at a time. With no more than these, all are watched.
_JOINING = 4
_CHECKS = ("compliance", "compliance_before")


class Screen:
    """`workers` are the arguments of `Workers`. No allocation is checked twice."""

    def __init__(self, problem: Statement, code: CodeMeasure, workers: tuple[Any, Any]) -> None:
        self._problem, self._code, self._workers = problem, code, workers
        self._events = {(c.grid, c.event) for c in code.conditions if c.event}
        self._watched = set(self._events) if len(self._events) <= _JOINING else set()
        self._checked: dict[bytes, Compliance] = {}

    def watched(self, ceilings: Ceilings) -> Ceilings:
        """Those of the watched events, which at first are the worst with nothing added."""
        if not self._watched and self._events:
            excess = self._excess(self._problem._decision.base, ceilings)
            self._watched.add(next(iter(excess)))
            self.widen(self._problem._decision.base, ceilings)
        code, rows = self._code.only(self._watched)
        return Ceilings(code, ceilings.most[rows])

    def widen(self, x: Array, ceilings: Ceilings) -> bool:
        """Watch the worst of the other events that break a ceiling at x. False if none does."""
        if self._watched == self._events:
            return False
        excess = self._excess(x, ceilings)
        broken = [key for key in excess if excess[key] > 0 and key not in self._watched]
        self._watched.update(broken[:_JOINING])
        return bool(broken)

    def with_checks(self, plan: Plan) -> Plan:
        """The plan, spared the checks of it that were made here."""
        for name, x in zip(_CHECKS, (plan.amounts, self._problem._decision.base), strict=True):
            if x.tobytes() in self._checked:
                vars(plan)[name] = self._checked[x.tobytes()]
        return plan

    def _excess(self, x: Array, ceilings: Ceilings) -> dict[tuple[int, Event], float]:
        """By how much each event is over its tightest ceiling, with the worst first."""
        found, excess = self._check(x), dict.fromkeys(self._events, -1.0)
        outcomes = {(found.cases.index(o.case), o.metrics.event): o for o in found.outcomes}
        for grid, event, limit, rows in self._code.conditions:
            if event:
                over = outcomes[grid, event].badness(limit) / ceilings.most[rows.start] - 1
                excess[grid, event] = max(excess[grid, event], over)
        return {key: excess[key] for key in sorted(outcomes, key=lambda key: -excess[key])}

    def _check(self, x: Array) -> Compliance:
        if x.tobytes() not in self._checked:
            progress.info("checking all %d events", len(self._events))
            problem = self._problem
            allocations = [(problem._decision, x)] * len(problem.grids)
            with Workers(*self._workers) as workers:
                found = assess(problem.code, problem.grids, allocations, workers)
            self._checked[x.tobytes()] = found
        return self._checked[x.tobytes()]


def amended(plan: Plan, **changes: Any) -> Plan:
    """A copy with the same allocation, which keeps the checks that were made of it."""
    other = replace(plan, **changes)
    vars(other).update({name: vars(plan)[name] for name in _CHECKS if name in vars(plan)})
    return other
