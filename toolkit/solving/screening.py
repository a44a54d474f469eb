"""Of many events, the few that a solver must watch. All the others are only checked."""

import numpy as np

from ...models.aggregate import Ceilings
from ...models.basics.checks import Array
from ...models.gridcode.damping import ANY_BAND
from ...models.gridcode.events import Event
from ...models.gridcode.limits.stability import Stability
from ...models.gridcode.measure import CodeMeasure
from ...models.gridcode.outcome import Outcome
from ...solvers.search.multistart import progress
from ..statement.data import Pool, ProblemData

# So many events join the watched ones at a time. With no more than these, all are watched.
_JOINING = 4
# An event, with the position of its grid.
Key = tuple[int, Event]


class Screen:
    """The `watched` events of one problem, to which more are added as answers break them.

    Those that are `lost` have no cure, and so no figures for a solver to hold.
    """

    def __init__(self, problem: ProblemData, workers: Pool) -> None:
        self.problem, self._workers = problem, workers
        self._events = {(c.grid, c.event) for c in self._code.conditions if c.event}
        self.watched = set(self._events) if len(self._events) <= _JOINING else set()
        self.lost: set[Key] = set()
        self.guards: dict[int, Stability] = {}

    @property
    def _code(self) -> CodeMeasure:
        assert self.problem.code_measure is not None
        return self.problem.code_measure

    @property
    def all_watched(self) -> bool:
        return bool(self._events) and self.watched == self._events and not self.lost

    def outcomes(self, x: Array) -> dict[Key, Outcome]:
        """Every event, run in full."""
        progress.info("checking all the events")
        found = self.problem.assess(x, self._workers)
        return {(found.cases.index(o.case), o.metrics.event): o for o in found.outcomes}

    def ceilings(self, every: Ceilings) -> Ceilings | None:
        """Those of the watched events, which at first are the worst with nothing added."""
        if not self.watched and self._events:
            self.watched.update([*self._excess(self.problem.decision.base, every)][:1])
            self.widen(self.problem.decision.base, every)
        code, rows = self._code.only(self.watched - self.lost)
        decision, grids = self.problem.decision, self.problem.grids
        code = code.plus(
            [
                (k, grids[k].simulator.mode_rows(decision, code.code, limit))
                for k, limit in self.guards.items()
            ]
        )
        most = np.append(every.most[rows], code.ceilings[len(rows) :])
        return Ceilings(code, most) if len(most) else None

    def guard(self, x: Array) -> bool:
        """From now on hold the stability of each grid that is unstable at x. False if none is."""
        bare, found = (
            self.problem.assess(at, self._workers) for at in (self.problem.decision.base, x)
        )
        before = len(self.guards)
        for k, (then, now) in enumerate(zip(bare.cases, found.cases, strict=True)):
            fatal = then.growth and then.growth.fatal
            limit = Stability(then.modes[then.modes.real > 0][: 0 if fatal else None])
            if now.growth and limit.value(now.modes, ANY_BAND) < limit.value(
                np.array([1j]), ANY_BAND
            ):
                self.guards.setdefault(k, limit)
        return len(self.guards) > before

    def widen(self, x: Array, ceilings: Ceilings) -> bool:
        """Watch the worst of the other events that break a ceiling at x. False if none does."""
        if self.all_watched or not self._events:
            return False
        excess, held = self._excess(x, ceilings), self.watched - self.lost
        broken = [key for key in excess if excess[key] > 0 and key not in held][:_JOINING]
        self.watched.update(broken)
        self.lost.difference_update(broken)
        return bool(broken)

    def _excess(self, x: Array, ceilings: Ceilings) -> dict[Key, float]:
        """By how much each event with figures is over its tightest ceiling, the worst first."""
        outcomes = {key: o for key, o in self.outcomes(x).items() if not o.metrics.failure}
        excess = dict.fromkeys(outcomes, -1.0)
        for grid, event, limit, rows in self._code.conditions:
            if event and (grid, event) in outcomes:
                over = outcomes[grid, event].badness(limit) / ceilings.most[rows.start] - 1
                excess[grid, event] = max(excess[grid, event], over)
        order = sorted(excess, key=lambda key: (-excess[key], key[0], str(key[1])))
        return {key: excess[key] for key in order}
