"""Meeting a grid code: the least price, then the least cost near it, or what stands in the way."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.aggregate import Aggregate, Ceilings
from ...models.basics.checks import Array, frozen
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import InfeasibleError, UnstableError, listing
from ...models.basics.lazy import lazy
from ...models.gridcode.measure import CodeMeasure
from ...models.limits.region import FEASIBLE, Limits
from ...models.measure import Unused
from ...models.placement import Placement
from ...solvers.callbacks import Callbacks
from ...solvers.check.verdict import NoneFoundError
from ...solvers.registry import find_solver, formulation_of
from ...solvers.search.multistart import default_starts, progress
from ...solvers.threads import blas_threads
from ..statement.data import ProblemData
from .cures import collapses, cure, enlarged
from .formulation import FORMULATIONS, PyomoFormulation
from .optimum import Optimum, Settings
from .screening import Key, Screen
from .tuning import middle, tune

# With no limit on the amount, the search goes up to this many times the grid's load or inertia.
_FARTHEST = 20.0
# Where each try is a nonlinear run, these shares of it are tried in turn, at so many entries.
_LADDER, _SPREAD = (0.01, 0.03, 0.1, 0.3, 1.0), 8
# Of the limits that no plan met, this many are pursued to find the best that can be reached.
_PURSUED = 6
# The starts of a search for devices under limits on the nadir and RoCoF.
_STARTS = 4
# The most rounds of tuning; of cures and overloads; and events for which a cure is sought.
_TUNINGS, _REPAIRS, _MOST_CURES = 3, 12, 20
# A site with less than this share of a plan goes, if the price rises by less than the second. All
# of them together may raise it by the third.
_CRUMB, _CRUMB_PRICE, _CRUMBS_PRICE = 0.02, 0.002, 0.006
_POINT = ("amounts", "cost", "mix", "value_after")


class Planner:
    """The solves of one problem. They share its `settings`, and one clock."""

    def __init__(
        self, problem: ProblemData, callbacks: Callbacks | None, settings: Settings, margin: float
    ) -> None:
        # `problem` comes to hold the values that are chosen from the ranges of `ranged`.
        self.problem = self.ranged = problem
        self.callbacks, self.settings = callbacks, settings
        self.margin = margin
        # Lower bounds that cure events, and the events for which a cure has been sought.
        self._floors, self._treated = problem.placement.limits.lower, set[Key]()

    @lazy
    def _screen(self) -> Screen:
        return Screen(self.problem, (self.settings.jobs, self.settings.scheduler))

    def plan(self, ceilings: Ceilings | None, start: Any = None) -> Optimum:
        """The best allocation under these ceilings. `start` takes the place of the user's."""
        changes = {} if start is None else {"start": start}
        if ceilings is None:
            return self._tuned(None, changes)[1]
        found = self._planned(ceilings, changes)
        if self.problem.placement.dear and not found.stopped and self._screen.guard(found.amounts):
            progress.info("that plan is unstable; solving again with the modes held")
            found = self._planned(ceilings, changes)
        if not np.isfinite(found.cost):
            raise InfeasibleError(
                "No plan was found that meets the code and leaves the grid stable."
            )
        return self._told(found)

    def _planned(self, ceilings: Ceilings, changes: dict[str, Any]) -> Optimum:
        placement, first = self._tuned(ceilings, changes)
        if placement.price is None:
            return first
        if not first.stopped:
            first = self._without_crumbs(placement, first)
        if placement.dear:
            first = self._costed(first)
        first.prices.pop("budget", None)
        least = replace(first, limits=self.problem.placement.limits)
        if (
            first.stopped
            or np.isinf(first.cost)
            or np.array_equal(first.amounts, placement.decision.base)
        ):
            return least
        progress.info("least price %.7g; now the least H2 index near it", first.least_price)
        try:
            found = self._cheaper_swings(placement, least) if self.margin else least
        except NoneFoundError:
            return least
        return found if self._failing(found.amounts) <= self._failing(least.amounts) else least

    def _costed(self, found: Optimum) -> Optimum:
        """With the H2 cost, which a dear search for the least price does without."""
        problem, x = self.problem, found.amounts
        cost = (
            problem.callback_cost(self.callbacks)
            if self.callbacks
            else problem.placement.cost.fresh()
        )
        try:
            with blas_threads(problem.placement.order):
                mix = problem.placement.aggregate.maximise(values := cost.values(x))[0]
                slopes = frozen(-cost.gradient(x, mix))
        except UnstableError:
            return replace(found, cost=np.inf)
        return replace(found, cost=float(mix @ values), mix=mix, value_after=slopes, measure=cost)

    def _failing(self, x: Array) -> int:
        return (
            0
            if self.problem.placement.dear and self._screen.all_watched
            else sum(not outcome.passes for outcome in self._screen.outcomes(x).values())
        )

    def _told(self, found: Optimum) -> Optimum:
        """With what is true of the code, which the solver's rows do not hold in full."""
        prices = {k: v for k, v in found.prices.items() if not k.startswith("RoCoF at")}
        found = found if self.problem.rocof else replace(found, prices=prices)
        if (self._floors > self.problem.placement.limits.lower).any():
            facts = "Some of this is built so that an event is survived at all."
            remedy = "That part is sized by bisection, so a cheaper cure may exist."
            found = replace(found, findings=(*found.findings, Diagnostic("cure", facts, remedy)))
        nothing = np.array_equal(found.amounts, self.problem.decision.base)
        if not (nothing or self._screen.lost):
            return found
        table = self.problem.assess(found.amounts, found.workers)
        if table.passes:
            met = nothing and found.least_price is not None
            return (
                replace(found, message="The grid code is met with nothing added.") if met else found
            )
        lost = listing((table.where(o) for o in table.outcomes if not o.survives), 8)
        facts = f"No cure was found for the {lost}. The plan is for the other events."
        remedy = "Study that event in detail, or allow more, at buses near it."
        findings = (*found.findings, Diagnostic("no cure", facts, remedy))
        status = "stopped" if found.stopped else "locally_optimal"
        return replace(found, status=status, message=facts, findings=findings, bound=None)

    def _tuned(
        self, ceilings: Ceilings | None, changes: dict[str, Any]
    ) -> tuple[Placement, Optimum]:
        """Solve, and again while other values in the devices' ranges do better."""
        ranged = self.ranged
        if not ranged.decision.ranges:
            return self._least(ceilings, changes)
        rough = ranged.placement.dear
        try:
            best = self._least(ceilings, changes, rough)
        except InfeasibleError:
            self._move(middle(ranged))
            best = self._least(ceilings, changes, rough)
        for _ in range(_TUNINGS):
            problem, (placement, found) = self.problem, best
            progress.info("tuning the devices")
            watched = self._screen.ceilings(ceilings) if ceilings else None
            joint = replace(placement, ceilings=watched)
            if found.stopped or not (better := tune(ranged, problem, joint, found, self.settings)):
                break
            self._move(better[0])
            with suppress(InfeasibleError):
                tried = self._least(ceilings, {"start": [better[1]], "starts": 1})
                best = min(best, tried, key=lambda pair: pair[1].objective)
            if best[1] is found:
                self._move(problem)
                break
        if best[0].rough and not best[1].stopped:
            return self._least(ceilings, {"start": [best[1].amounts], "starts": 1})
        return best

    def _move(self, problem: ProblemData) -> None:
        self.problem = problem
        if problem.code_measure:
            self._screen.problem = problem

    def _least(
        self, ceilings: Ceilings | None, changes: dict[str, Any], rough: bool = False
    ) -> tuple[Placement, Optimum]:
        """The optimum with every cure that it needs, and the placement that holds those."""
        placement = self.problem.placement
        if ceilings is None:
            return placement, search(
                self.problem, self.callbacks, replace(self.settings, **changes)
            )
        assert placement.ceilings is not None
        held = replace(placement.ceilings, most=ceilings.most)
        placement = replace(placement, ceilings=held, rough=rough)
        if placement.price is not None and not placement.limits.bounded:
            far = placement.limits.within(_FARTHEST * self.problem.decision.whole)
            placement = replace(placement, limits=far)
        placement = _bounded(placement, lower=self._floors)
        if placement.dear and "start" not in changes:
            placement = self._cured(placement, placement.decision.base) or placement
        for _ in range(_REPAIRS):
            found = self._met(placement, **changes)
            if found.stopped or (placement.dear and self._screen.all_watched):
                break
            mended = self._cured(placement, found.amounts) or self._relieved(placement, found)
            if mended is None:
                break
            placement, changes = mended, {"start": [mended.limits.repair(found.amounts)]}
        return placement, found

    def _met(self, placement: Placement, **changes: Any) -> Optimum:
        try:
            return self._screened(placement, **changes)
        except NoneFoundError as failure:
            return self._screened(placement, start=self._feasible(placement, failure), starts=1)

    def _cured(self, placement: Placement, x: Array) -> Placement | None:
        """With lower bounds for the events that are not survived at x. None if there are none."""
        outcomes = self._screen.outcomes(x)
        new = [key for key, o in outcomes.items() if collapses(o) and key not in self._treated]
        before = self._floors
        for key in sorted(new, key=lambda key: (-abs(outcomes[key].metrics.lost_mw), str(key))):
            progress.info("looking for a cure for the %s", key[1])
            hurried = time.time() > self.settings.deadline or len(self._treated) >= _MOST_CURES
            floors = None if hurried else cure(outcomes[key], placement)
            self._treated.add(key)
            if floors is not None:
                self._floors, placement = floors, _bounded(placement, lower=floors)
            elif outcomes[key].metrics.failure or not outcomes[key].broken:
                self._screen.lost.add(key)
        return None if self._floors is before else placement

    def _relieved(self, placement: Placement, found: Optimum) -> Placement | None:
        """With each overloaded device enlarged, or done without. None if there is none."""
        outcomes = [o for o in self._screen.outcomes(found.amounts).values() if o.overloaded]
        if not (outcomes := [o for o in outcomes if o.survives]):
            return None
        worst, limits, options = max(outcomes, key=lambda o: o.overload), placement.limits, []
        entry = max(worst.metrics.duties, key=lambda duty: duty.loading or 0.0).entry
        own = np.arange(len(found.amounts)) == entry
        if size := enlarged(worst, entry, placement):
            options.append(_bounded(placement, lower=np.where(own, size, limits.lower)))
        if not limits.lower[entry]:
            options.append(_bounded(placement, upper=np.where(own, 0.0, limits.upper)))
        ends = {}
        for option in options:
            with suppress(InfeasibleError):
                start = option.limits.repair(found.amounts)
                ends[option] = self._screened(option, start=[start], starts=1).objective
        return min(ends, key=ends.__getitem__, default=None)

    def _without_crumbs(self, placement: Placement, found: Optimum) -> Optimum:
        """Sites with a small share of the plan go, the smallest first, where that costs little."""
        whole = found.objective
        while placement.decision.sparse and not placement.device_size:
            x, limits, site_of = found.amounts, placement.limits, placement.site_of
            shares = np.bincount(site_of, x - limits.lower) / (x.sum() or 1.0)
            small = [i for i in placement.used(x) if shares[i] < _CRUMB and not limits.lower[i]]
            small.sort(key=shares.__getitem__)
            while small:
                kept = (x > limits.lower) & ~np.isin(site_of, small)
                fewer = replace(placement, limits=limits.only(np.flatnonzero(kept)))
                with suppress(InfeasibleError):
                    start = fewer.limits.repair(x * kept * x.sum() / (x @ kept))
                    tried = self._screened(fewer, start=[start], starts=1)
                    allowed = min(
                        found.objective * (1 + _CRUMB_PRICE * len(small)),
                        whole * (1 + _CRUMBS_PRICE),
                    )
                    if (
                        tried.objective < allowed
                        and not tried.stopped
                        and self._failing(tried.amounts) <= self._failing(x)
                    ):
                        break
                small = small[: len(small) // 2]
            else:
                break
            point = {name: getattr(tried, name) for name in (*_POINT, "objective", "least_price")}
            found = replace(found, **point, scored=found.scored + tried.evaluations)
        return found

    def _screened(self, placement: Placement, **changes: Any) -> Optimum:
        """Solve for the watched events, and again for as long as the answer breaks others."""
        assert placement.ceilings is not None
        while True:
            watched = self._screen.ceilings(placement.ceilings)
            found = self._solve(replace(placement, ceilings=watched), **changes)
            if not self._screen.widen(found.amounts, placement.ceilings):
                return found
            if found.stopped:
                raise NoneFoundError(found.message, found.run, found.stopped)
            progress.info("more events bind; solving again with them")
            if placement.dear or "start" not in changes:
                changes["start"] = [found.amounts]

    def _solve(self, placement: Placement, **changes: Any) -> Optimum:
        if placement.price is not None and self.problem.placement.dear:
            placement = replace(placement, cost=Unused(placement.cost.names))
        ours = placement.cost is not self.problem.placement.cost
        formulation = PyomoFormulation(self.problem, None if ours else self.callbacks, placement)
        return formulation.search(replace(self.settings, **{"starts": self._starts, **changes}))

    @property
    def _starts(self) -> int | None:
        """Sparse answers have shown rival optima far apart only under a limit on the modes."""
        problem = self.problem
        given = self.settings.starts or (1 if problem.placement.dear else None)
        if given or not problem.decision.sparse or problem.code.limits_modes:
            return given
        return min(default_starts(problem.placement.order, problem.robust), _STARTS)

    def _cheaper_swings(self, placement: Placement, least: Optimum) -> Optimum:
        """The least cost for at most `margin` more. Prices and effort stay the least price's."""
        tariff, base = placement.decision.tariff, placement.decision.base
        spent = float(tariff @ (least.amounts - base))
        most = spent * (1 + self.margin)
        near = replace(placement, price=None, spending=max(most * (1 - 1e-8), spent))
        best, kept = least, least.amounts > base
        for _ in range(2):
            # No site joins, and one that shrinks to a crumb goes.
            own = near.limits.only(np.flatnonzero(kept))
            near = replace(near, limits=own) if placement.decision.sparse else near
            best = self._screened(near, start=[near.limits.repair(best.amounts)], starts=1)
            x = best.amounts
            crumbs = (x > near.limits.lower) & (x < np.minimum(_CRUMB * x.sum(), least.amounts))
            if not (placement.decision.sparse and crumbs.any()) or placement.device_size:
                break
            kept = (x > base) & ~crumbs
        point = {name: getattr(best, name) for name in _POINT}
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

    def _generous(self, limits: Limits, code: CodeMeasure, x: Array) -> Iterator[Array]:
        """More and more, spread evenly. A little can do harm where a lot does good."""
        free, shares = limits.reach > limits.lower, [_FARTHEST]
        if self.problem.placement.dear:
            own = code.fresh(free)
            slopes = own.jacobian(x, [(own.values(x) / code.ceilings).argmax()])[0]
            best = np.argsort(np.where(free, slopes, np.inf), kind="stable")[:_SPREAD]
            free, shares = free & np.isin(np.arange(len(x)), best), list(_LADDER)
        for share in shares:
            each = share * self.problem.decision.whole / max(free.sum(), 1)
            yield limits.repair(limits.lower + free * each)

    def _feasible(self, placement: Placement, failure: NoneFoundError) -> Array:
        """The point that breaks the ceilings least, if it meets them. Else say what it reaches."""
        assert placement.ceilings is not None and failure.nearest is not None
        if placement.dear or self._screen.lost:
            placement = replace(placement, ceilings=self._screen.ceilings(placement.ceilings))
        ceilings: Any = placement.ceilings
        code = ceilings.measure
        x, pursued = failure.nearest.amounts, np.zeros(len(code.owner), bool)
        for _ in range(3):
            values = code.fresh().values(x)
            excess = ceilings.excess(values)
            if excess.max() <= FEASIBLE:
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
            tried = [(nearest.cost.fresh().values(x).max(), x)]
            with suppress(UnstableError):
                for more in self._generous(failure.nearest.limits, code, x):
                    tried.append((nearest.cost.fresh().values(more).max(), more))
                    if placement.dear and ceilings.excess(code.fresh().values(more)).max() <= 0:
                        return more
            starts = [start for _, start in sorted(tried, key=lambda pair: pair[0])]
            starts = starts[: 1 if placement.dear else None]
            x = self._solve(nearest, start=starts).amounts
        else:
            values = code.fresh().values(x)
        raise _none_found(placement, code, x, values, failure)


def search(problem: ProblemData, callbacks: Callbacks | None, settings: Settings) -> Optimum:
    """One solve of a problem with no ceilings, by the formulation that its solver takes."""
    solver = settings.solver
    if isinstance(solver, str) and solver == "auto":
        kind = "cvxpy" if callbacks is None and problem.is_exact() else "pyomo"
    else:
        kind = formulation_of(find_solver(solver))
    return FORMULATIONS[kind](problem, callbacks, problem.placement).search(settings)


def _bounded(placement: Placement, **bounds: Any) -> Placement:
    return replace(placement, limits=replace(placement.limits, **bounds))


def _none_found(
    placement: Placement, code: CodeMeasure, x: Array, values: Array, failure: NoneFoundError
) -> InfeasibleError:
    assert placement.ceilings is not None
    excess, decision = placement.ceilings.excess(values), placement.decision
    failing = [c for c in code.conditions if excess[c.rows].max() > 0]
    failing.sort(key=lambda c: -excess[c.rows].max())

    shortfalls = [
        f"{code.describe(c)} is {c.limit.beside(code.figure(c, values), bound)} against a limit of "
        f"{c.limit.text(bound)}"
        for c in failing
        for bound in [code.code.bound(c.limit)]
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
