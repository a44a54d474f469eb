"""The final check: cost, feasibility, optimality and prices, all recomputed outside the solver."""

from dataclasses import dataclass, field

import numpy as np

from ...models.basics.checks import Array, frozen
from ...models.basics.errors import InfeasibleError, UnstableError, listing
from ...models.limits.feasibility import violations
from ...models.measure import Measure
from ..backend import FALSE_CLAIM, Backend, Reason, Run
from ..callbacks import CallbackCost
from ..search.multistart import SAME, Search
from . import kkt
from .proof import PROVED, Deferred, Prover, saddle


class NoneFoundError(InfeasibleError):
    """No point of the search was feasible, which proves nothing. `nearest` came closest."""

    def __init__(self, message: str, nearest: Run | None = None, stopped: Reason | None = None):
        super().__init__(message)
        self.nearest, self.stopped = nearest, stopped


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The best `run` of all the `runs`, and what the check found. `Solution` documents the rest.

    `relaxed` is the best run without regard to whole devices. `outputs` are the cost's, which `mix`
    weighs, and then the ceilings'.
    `duals` has the price of each row, and `floor_prices` that of each lower bound.
    `bound` is the best bound on the optimum that the solve proved, and `deferred` may better it.
    """

    run: Run
    runs: tuple[Run, ...]
    relaxed: Run | None
    scored: int
    solver: str
    outputs: Array
    mix: Array
    cost: float
    objective: float
    bound: float | None
    deferred: Deferred | None
    status: str
    message: str
    stopped: Reason | None
    residual: float | None
    violation: float
    false_claim: str | None
    value_after: Array
    prices: dict[str, float]
    duals: dict[str, float]
    floor_prices: Array
    findings: tuple[str, ...]
    solve_time: float = field(default=0.0, kw_only=True)
    check_time: float = field(default=0.0, kw_only=True)

    @property
    def lower_bound(self) -> float | None:
        later = self.deferred.bound if self.deferred else None
        return max((bound for bound in (self.bound, later) if bound is not None), default=None)

    @property
    def gap(self) -> float | None:
        bound = self.lower_bound
        return None if bound is None else (self.objective - bound) / (abs(self.objective) or 1.0)

    @property
    def _rivals(self) -> list[Run]:
        """The runs that had the answer's sites to work with."""
        upper = (self.relaxed or self.run).limits.upper
        return [run for run in self.runs if np.array_equal(run.limits.upper, upper)]

    @property
    def starts(self) -> int:
        return len(self._rivals)

    @property
    def starts_at_best(self) -> int:
        aim = self.relaxed or self.run
        return sum(run.feasible and not aim.beats(run, SAME) for run in self._rivals)

    @property
    def iterations(self) -> int:
        return sum(run.iterations for run in self.runs)

    @property
    def evaluations(self) -> int:
        return self.scored + sum(run.evaluations for run in self.runs)


def check(
    search: Search, prover: Prover, run: Run, measure: Measure, stopped: Reason | None
) -> Verdict:
    """Judge the search's best point, with costs from `measure`, which the solver did not use."""
    backend, placement, x = search.backend, search.placement, run.amounts
    if run.unstable and not np.isfinite(run.objective):
        raise UnstableError(f"Every allocation tried is unstable. {run.message}")
    linear = backend.linearise(run, run.limits, measure)
    if not run.feasible or not placement.admits(x):
        why = f" ({stopped.value})" if stopped else ""
        broken = (
            listing(
                [backend.constraint_rows.get(row, row) for row in linear.broken()]
                or violations(placement, x)
            )
            or "a cone constraint"
        )
        raise NoneFoundError(
            f"No allocation was found that meets every constraint{why}. The nearest breaks "
            f"{broken}. Loosen the constraints, or give a feasible start.",
            run,
            stopped,
        )
    outputs, objective = measure.values(x), linear.objective
    costs = outputs[: len(placement.cost.names)]
    mix = placement.aggregate.maximise(costs)[0]
    cost = float(mix @ costs)
    findings = _findings(search, run, cost, objective)

    priced = search.relaxed or run
    if priced is not run:
        linear = backend.linearise(priced, priced.limits, measure)
    duals, bounds, residual = _multipliers(backend, priced, linear)
    if placement.device_size:
        residual = None
    elif placement.aggregate.robust:
        mix = saddle(backend, duals, costs, mix)
    floors = (-bounds).clip(0) * (placement.limits.lower > placement.decision.base)

    bound = search.proved
    if bound is None:
        found = backend.lower_bound(priced, backend.limits), prover.bound
        bound = max((one for one in found if one is not None), default=None)
    # Where a kink or a cone leaves no derivative to check, the conic solver's own gap is the proof.
    by_solver = residual is None and run.limits is backend.limits and not placement.device_size
    if bound is not None and bound - objective > PROVED * max(abs(objective), abs(cost)):
        findings.append(
            f"A lower bound ({bound:.8g}) came out above the objective ({objective:.8g}), so it "
            "is wrong. Nothing is claimed as proved."
        )
        bound, by_solver = None, False
    status, message = _status(search, run, objective, bound, residual, stopped)
    if by_solver and status == "locally_optimal":
        # Our bound is loose there, and would seem to contradict that proof.
        status, bound = "optimal", None
        message = "Proved optimal by the conic solver's own duality gap; feasibility is checked."
    if status != "optimal":
        findings += prover.shortfall(objective, bound, stopped)
    later = bound is not None and status != "optimal" and stopped is not Reason.INTERRUPT
    return Verdict(
        run=run,
        runs=tuple(search.runs),
        relaxed=search.relaxed,
        scored=search.scored,
        solver=backend.name,
        outputs=outputs,
        mix=mix,
        cost=cost,
        objective=backend.sense * objective,
        bound=None if bound is None or backend.sense < 0 else min(bound, objective),
        deferred=prover.deferred(x, mix, objective) if later else None,
        status=status,
        message=message,
        stopped=stopped,
        residual=residual,
        violation=max(run.violation, backend.limits.violation(x)),
        false_claim=_false_claim(search, run, residual),
        value_after=frozen(-measure.gradient(x, np.pad(mix, (0, len(outputs) - len(mix))))),
        prices=_prices(backend, priced, duals, bounds, floors),
        duals=duals,
        floor_prices=floors,
        findings=tuple(findings),
    )


def _multipliers(
    backend: Backend, run: Run, linear: kkt.Linearisation
) -> tuple[dict[str, float], Array, float | None]:
    """The prices of the rows and of x's bounds, and how well they explain the point."""
    found = kkt.multipliers(linear)
    bounds, unexplained = (
        found.bounds[: linear.sites],
        found.residual > backend.stationary and run.success,
    )
    if unexplained and (theirs := backend.solver_prices(run, run.limits)) is not None:
        return theirs, bounds, None
    return dict(zip(linear.names, found.rows.tolist(), strict=True)), bounds, found.residual


def _prices(
    backend: Backend, run: Run, duals: dict[str, float], bounds: Array, floors: Array
) -> dict[str, float]:
    """What easing each of the problem's own limits is worth, by name."""
    decision = backend.placement.decision
    named = {quota.name: duals.get(name, 0.0) for name, quota in backend.quota_rows.items()}
    named |= {name: duals.get(row, 0.0) for row, name in backend.constraint_rows.items()}
    for limit, prices in ("cap", bounds * (run.limits.upper > decision.base)), ("RoCoF", floors):
        for i in np.flatnonzero(prices > 0):
            named[f"{limit} at bus {decision.labels[i]}"] = float(prices[i])
    return named


def _status(
    search: Search,
    run: Run,
    objective: float,
    bound: float | None,
    residual: float | None,
    stopped: Reason | None,
) -> tuple[str, str]:
    backend, placement = search.backend, search.placement
    if bound is not None and objective - bound <= PROVED * abs(objective):
        how = "a lower bound meets the objective"
        if search.proved is not None:
            how = f"every choice of {'devices' if placement.device_size else 'sites'} was tried"
        elif not run.success and not placement.device_size:
            how += ", though the solver did not converge to it: the point is a start of ours"
        return "optimal", f"Proved optimal: {how}.{backend.remark}"
    if stopped:
        return "stopped", stopped.message
    if placement.device_size:
        return "locally_optimal", (
            "No move of a device that was tried improves this. It is not proved to be the best."
        )
    # One of our own starts can be stationary, and a little better than the solver's point.
    if not run.success and (residual is None or residual > kkt.STATIONARY / 100):
        why = _false_claim(search, run, residual) or run.message or search.runs[-1].message
        return "stopped", f"The solver did not converge. {why} This is the best feasible point."
    if residual is not None and residual > backend.stationary:
        return "stopped", (
            f"The solver reported success, but the first-order residual is {residual:.1e}. "
            "This is the best feasible point."
        )
    return "locally_optimal", "A local optimum: the best found, but not proved to be the best."


def _false_claim(search: Search, run: Run, residual: float | None) -> str | None:
    worst = max((other.claimed_violation for other in search.runs), default=0.0)
    if worst > FALSE_CLAIM:
        return f"It reported success at a point that breaks a limit by {worst:.1e} of its size."
    if run.success and residual is not None and residual > 100 * search.backend.stationary:
        return f"It reported success at a point whose first-order residual is {residual:.1e}."
    return None


def _findings(search: Search, run: Run, cost: float, objective: float) -> list[str]:
    placement, found, theirs = search.placement, [], search.backend.cost
    if isinstance(theirs, CallbackCost) and theirs.ours:
        try:
            own = placement.aggregate.value(theirs.ours.direct().values(run.amounts))
        except UnstableError:
            own = np.inf
        if not abs(own - cost) <= 1e-6 * min(abs(own), abs(cost)):
            found.append(
                f"The callbacks' cost ({cost:.8g}) disagrees with our H2 cost ({own:.8g}) at "
                "this allocation. The solution reports the callbacks'. If theirs is another "
                "objective, name it with Callbacks(objective=...)."
            )
    allowed = 1e-4 if search.backend.measure.approximate else 1e-6
    if abs(objective - run.objective) > allowed * max(abs(objective), abs(cost)):
        found.append(
            f"The search's objective ({run.objective:.8g}) disagrees with the final check's "
            f"({objective:.8g}). The solution reports the check's."
        )
    if unstable := sum(other.unstable for other in search.runs):
        found.append(
            f"The grid is unstable at {unstable} of the allocations tried, where its cost is "
            "infinite. The solver stepped back from them; the answer is stable."
        )
    return found
