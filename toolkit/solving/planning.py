"""Meeting a grid code: the least price, then the least cost near it, or what stands in the way."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.aggregate import Aggregate, Ceilings
from ...models.basics.checks import Array
from ...models.basics.errors import InfeasibleError, listing
from ...models.basics.lazy import lazy
from ...models.gridcode.measure import CodeMeasure
from ...models.limits.region import Limits
from ...models.placement import Placement
from ...solvers.callbacks import Callbacks
from ...solvers.check.verdict import NoneFoundError
from ...solvers.search.multistart import default_starts, progress
from ..statement.data import ProblemData
from .formulation import PyomoFormulation
from .optimum import Optimum, Settings
from .screening import Screen

# With no limit on the amount, the search goes up to this many times the grid's load or inertia.
_FARTHEST = 20.0
# Of the limits that no plan met, this many are pursued to find the best that can be reached.
_PURSUED = 6
# The starts of a search for devices under limits on the nadir and RoCoF.
_STARTS = 4


@dataclass(frozen=True)
class Planner:
    """The solves of one problem that has a code. They share its `settings`, and one clock."""

    problem: ProblemData
    callbacks: Callbacks | None
    settings: Settings
    margin: float

    @lazy
    def _screen(self) -> Screen:
        assert self.problem.code_measure is not None
        workers = self.settings.jobs, self.settings.scheduler
        return Screen(self.problem, self.problem.code_measure, workers)

    def plan(self, ceilings: Ceilings, start: Any = None) -> Optimum:
        """The best allocation under these ceilings. `start` takes the place of the user's."""
        placement = replace(self.problem.placement, ceilings=ceilings)
        if placement.price is not None and not placement.limits.bounded:
            far = placement.limits.within(_FARTHEST * self.problem.decision.whole)
            placement = replace(placement, limits=far)
        try:
            first = self._screened(placement, **({} if start is None else {"start": start}))
        except NoneFoundError as failure:
            first = self._screened(placement, start=self._feasible(placement, failure), starts=1)
        if placement.price is None:
            return first
        first.prices.pop("budget", None)
        least = replace(first, limits=self.problem.placement.limits)
        if np.array_equal(first.amounts, placement.decision.base):
            return replace(least, message="The grid code is met with nothing added.")
        if first.stopped:
            return least
        progress.info("least price %.7g; now the least cost near it", first.least_price)
        try:
            return self._cheaper_swings(placement, least)
        except NoneFoundError:
            return least

    def _screened(self, placement: Placement, **changes: Any) -> Optimum:
        """Solve for the watched events, and again for as long as the answer breaks others."""
        assert placement.ceilings is not None
        while True:
            watched = self._screen.watched(placement.ceilings)
            found = self._solve(replace(placement, ceilings=watched), **changes)
            if not self._screen.widen(found.amounts, placement.ceilings):
                return found
            if found.stopped:
                raise NoneFoundError(found.message, found.run, found.stopped)
            progress.info("more events bind; solving again with them")
            changes.setdefault("start", [found.amounts])

    def _solve(self, placement: Placement, **changes: Any) -> Optimum:
        ours = placement.cost is not self.problem.placement.cost
        formulation = PyomoFormulation(self.problem, None if ours else self.callbacks, placement)
        return formulation.search(replace(self.settings, **{"starts": self._starts, **changes}))

    @property
    def _starts(self) -> int | None:
        """Sparse answers have shown rival optima far apart only under a limit on the modes."""
        problem, given = self.problem, self.settings.starts
        if (
            given
            or not problem.decision.sparse
            or not all(k.per_event for k in problem.code.bounds)
        ):
            return given
        return min(default_starts(problem.placement.order, problem.robust), _STARTS)

    def _cheaper_swings(self, placement: Placement, least: Optimum) -> Optimum:
        """The least cost for at most `margin` more. Prices and effort stay the least price's."""
        tariff, base = placement.decision.tariff, placement.decision.base
        spent = float(tariff @ (least.amounts - base))
        most = spent * (1 + self.margin)
        near = replace(placement, price=None, spending=max(most * (1 - 1e-8), spent))
        best = self._screened(near, start=[least.amounts], starts=1)
        point = {name: getattr(best, name) for name in ("amounts", "cost", "mix", "value_after")}
        if best.cost > least.cost or tariff @ (best.amounts - base) > most:
            point = {}
        found = replace(
            least,
            **point,
            scored=least.scored + best.evaluations,
            solve_time=time.time() - self.settings.began - least.build_time - best.check_time,
            check_time=best.check_time,
        )
        if best.stopped:
            found = replace(found, status="stopped", message=best.message, stopped=best.stopped)
        return replace(found, objective=placement.objective(found.amounts, found.cost))

    def _generous(self, limits: Limits) -> Array:
        """As much as may be, spread evenly. A little can do harm where a lot does good."""
        free = limits.reach > limits.lower
        each = _FARTHEST * self.problem.decision.whole / max(free.sum(), 1)
        return limits.repair(limits.lower + free * each)

    def _feasible(self, placement: Placement, failure: NoneFoundError) -> Array:
        """The point that breaks the ceilings least, if it meets them. Else say what it reaches."""
        ceilings, code = placement.ceilings, self.problem.code_measure
        assert ceilings is not None and code is not None and failure.nearest is not None
        x, pursued = failure.nearest.amounts, np.zeros(len(code.owner), bool)
        for _ in range(3):
            values = code.fresh().values(x)
            excess = ceilings.excess(values)
            if excess.max() <= 0:
                return x
            if failure.stopped or pursued[excess.argmax()]:
                break
            worst = list(dict.fromkeys(code.owner[np.argsort(-excess, kind="stable")]))
            pursued |= np.isin(code.owner, worst[:_PURSUED])
            progress.info("no plan found yet; looking for the nearest")
            rows = np.flatnonzero(pursued)
            nearest = replace(
                placement,
                cost=ceilings.relative(rows),
                aggregate=Aggregate("hull", np.ones((1, len(rows))), np.ones(1)),
                sparsity=0.0,
                ceilings=None,
                price=None,
            )
            starts = [x, self._generous(failure.nearest.limits)]
            starts.sort(key=lambda start: nearest.cost.fresh().values(start).max())
            x = self._solve(nearest, start=starts).amounts
        else:
            values = code.fresh().values(x)
        raise _none_found(placement, code, x, values, failure)


def _none_found(
    placement: Placement, code: CodeMeasure, x: Array, values: Array, failure: NoneFoundError
) -> InfeasibleError:
    assert placement.ceilings is not None
    excess, decision = placement.ceilings.excess(values), placement.decision
    failing = [c for c in code.conditions if excess[c.rows].max() > 0]
    failing.sort(key=lambda c: -excess[c.rows].max())

    shortfalls = [
        f"{code.describe(c)} is {c.limit.text(code.figure(c, values))} against a limit of "
        f"{c.limit.text(code.code.bounds[c.limit])}"
        for c in failing
    ]
    limits = " and ".join(dict.fromkeys(c.limit.noun for c in failing))
    why = f", before it stopped because {failure.stopped.value}" if failure.stopped else ""
    where = listing(decision.buses[i] for i in placement.used(x))
    return InfeasibleError(
        f"No plan meets the grid code: none found{why}, which does not prove that there is none. "
        f"The best that was reached adds {decision.amount((x - decision.base).sum())}"
        f"{f' at bus {where}' if where else ''}, and there {listing(shortfalls, 4)}. "
        f"Ease the limit on the {limits}, or allow more, at more buses."
    )
