"""Of many events, the few that a solver must watch. All the others are only checked."""

from ...models.aggregate import Ceilings
from ...models.basics.checks import Array
from ...models.gridcode.events import Event
from ...models.gridcode.measure import CodeMeasure
from ...solvers.search.multistart import progress
from ..statement.data import Pool, ProblemData

# So many events join the watched ones at a time. With no more than these, all are watched.
_JOINING = 4


class Screen:
    """The watched events of one problem, to which more are added as answers break them."""

    def __init__(self, problem: ProblemData, code: CodeMeasure, workers: Pool) -> None:
        self._problem, self._code, self._workers = problem, code, workers
        self._events = {(c.grid, c.event) for c in code.conditions if c.event}
        self._watched = set(self._events) if len(self._events) <= _JOINING else set()

    def watched(self, ceilings: Ceilings) -> Ceilings:
        """Those of the watched events, which at first are the worst with nothing added."""
        if not self._watched and self._events:
            excess = self._excess(self._problem.decision.base, ceilings)
            self._watched.add(next(iter(excess)))
            self.widen(self._problem.decision.base, ceilings)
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

    def _excess(self, x: Array, ceilings: Ceilings) -> dict[tuple[int, Event], float]:
        """By how much each event is over its tightest ceiling, with the worst first."""
        progress.info("checking all %d events", len(self._events))
        found, excess = self._problem.assess(x, self._workers), dict.fromkeys(self._events, -1.0)
        outcomes = {(found.cases.index(o.case), o.metrics.event): o for o in found.outcomes}
        for grid, event, limit, rows in self._code.conditions:
            if event:
                over = outcomes[grid, event].badness(limit) / ceilings.most[rows.start] - 1
                excess[grid, event] = max(excess[grid, event], over)
        return {key: excess[key] for key in sorted(outcomes, key=lambda key: -excess[key])}
