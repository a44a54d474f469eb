"""The final check: cost, feasibility, optimality and prices, all recomputed outside the solver."""

from dataclasses import dataclass, replace

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InfeasibleError, UnstableError, listing
from ...models.limits.feasibility import violations
from ...models.limits.region import Limits
from ...models.placement import Placement
from ..backend import FALSE_CLAIM, Backend, Run
from ..oracle import Oracle
from ..search.multistart import SAME, Search
from . import kkt

# `optimal` needs a proved lower bound this close to the objective, relatively.
PROVED = 1e-6
# `locally_optimal` needs a first-order residual no larger than this.
STATIONARY = 1e-4
_BY_SOLVER = "Proved optimal by the conic solver's own duality gap, and checked for feasibility."


@dataclass(frozen=True, eq=False)
class Prices:
    """What easing each limit is worth, per model unit, and how well that explains the point."""

    limits: dict[str, float]
    rows: dict[str, float]
    rocof: Array
    residual: float | None


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the check found. `Solution` documents the fields."""

    run: Run
    costs: Array
    cost: float
    objective: float
    lower_bound: float | None
    status: str
    message: str
    residual: float | None
    violation: float
    false_claim: str | None
    disturbance: Array
    value_after: Array
    prices: Prices
    warnings: tuple[str, ...]


def check(search: Search, run: Run, oracle: Oracle, stopped: str) -> Verdict:
    """Judge the search's best point, with costs from `oracle`, which the solver did not use."""
    backend, placement, limits = search.backend, search.placement, search.best_limits
    chosen, m = placement.disturbances, run.inertia
    if not np.isfinite(run.objective) and "unstable" in run.message:
        raise UnstableError(f"Every allocation tried is unstable. {run.message}")
    linear = backend.linearise(run, limits, oracle)
    if not run.feasible or not placement.admits(m):
        why = f" ({stopped})" if stopped else ""
        broken = listing(linear.broken() or violations(placement, m)) or "a cone constraint"
        raise InfeasibleError(
            f"No allocation was found that meets every constraint{why}. The nearest breaks "
            f"{broken}. Loosen the constraints, or give a feasible start."
        )
    costs = oracle.costs(m)
    cost, mix = oracle.worst(m)

    prices = _prices(backend, run, limits, linear)
    residual = prices.residual
    if placement.device_size:
        residual = None
        if search.relaxed is not None:
            prices = _prices(backend, *search.relaxed, backend.linearise(*search.relaxed, oracle))
    elif chosen.robust:
        mix = _saddle(backend, prices, costs, mix)
    gradient = oracle.gradient(m, mix)

    objective = linear.objective
    bound = _lower_bound(search, run)
    status, message = _status(search, run, objective, bound, residual, stopped)
    if message == _BY_SOLVER:
        # Ours is loose at a kink or a cone, and would seem to contradict the solver's proof.
        bound = None
    return Verdict(
        run=run,
        costs=costs,
        cost=cost,
        objective=objective,
        lower_bound=None if bound is None or not oracle.own else min(bound, objective),
        status=status,
        message=message,
        residual=residual,
        violation=max(run.violation, backend.limits.violation(m)),
        false_claim=_false_claim(search, run, residual),
        disturbance=mix @ chosen.patterns,
        value_after=-gradient,
        prices=prices,
        warnings=tuple(_warnings(search, run, oracle, cost, objective)),
    )


def _prices(backend: Backend, run: Run, limits: Limits, linear: kkt.Linearisation) -> Prices:
    grid = backend.placement.grid
    found = kkt.multipliers(linear)
    rows = dict(zip(linear.names, found.rows.tolist(), strict=True))
    residual: float | None = found.residual
    unexplained = found.residual > STATIONARY and run.converged
    if unexplained and (theirs := backend.solver_prices(run, limits)) is not None:
        rows, residual = theirs, None
    named = {quota.name: rows.get(name, 0.0) for name, quota in backend.quota_rows.items()}
    bounds = found.bounds[: len(grid)]
    for i in np.flatnonzero((bounds > 0) & (limits.upper > grid.inertia)):
        named[f"cap at bus {grid.labels[i]}"] = float(bounds[i])
    rocof = (-bounds).clip(0) * (backend.placement.limits.lower > grid.inertia)
    for i in np.flatnonzero(rocof):
        named[f"RoCoF at bus {grid.labels[i]}"] = float(rocof[i])
    return Prices(named, rows, rocof, residual)


def _saddle(backend: Backend, prices: Prices, costs: Array, worst: Array) -> Array:
    """The dual's multipliers, if they are a worst disturbance: no allocation does better on it."""
    mix = backend.placement.disturbances.stretch(
        np.array([prices.rows.get(name, 0.0) for name in backend.dual_rows])
    )
    return mix if mix is not None and mix @ costs >= (1 - SAME / 10) * (worst @ costs) else worst


def _lower_bound(search: Search, run: Run) -> float | None:
    backend = search.backend
    if search.proved is not None:
        return search.proved
    near = run if search.relaxed is None else search.relaxed[0]
    return backend.lower_bound(near, backend.limits)


def _status(
    search: Search,
    run: Run,
    objective: float,
    bound: float | None,
    residual: float | None,
    stopped: str,
) -> tuple[str, str]:
    backend, placement = search.backend, search.placement
    discrete = placement.device_size or search.best_limits is not backend.limits
    if bound is not None and objective - bound <= PROVED * abs(objective):
        how = "a lower bound meets the objective"
        if search.proved is not None:
            how = f"every choice of {'devices' if placement.device_size else 'sites'} was tried"
        elif not run.converged and not placement.device_size:
            how += ", though the solver did not converge to it: the point is a start of ours"
        return "optimal", f"Proved optimal: {how}.{backend.remark}"
    if stopped:
        return "stopped", f"Stopped because {stopped}. This is the best feasible point so far."
    if placement.device_size:
        return "locally_optimal", (
            "No move of a device that was tried improves this. It is not proved to be the best."
        )
    # One of our own starts can be stationary, and a little better than the solver's point.
    if not run.converged and (residual is None or residual > STATIONARY / 100):
        why = _false_claim(search, run, residual) or run.message or search.runs[-1].message
        return "stopped", f"The solver did not converge. {why} This is the best feasible point."
    if residual is None and not discrete:
        return "optimal", _BY_SOLVER
    if residual is not None and residual > STATIONARY:
        return "stopped", (
            f"The solver reported success, but the first-order residual is {residual:.1e}. "
            "This is the best feasible point."
        )
    return "locally_optimal", "A local optimum: the best found, but not proved to be the best."


def _false_claim(search: Search, run: Run, residual: float | None) -> str | None:
    worst = max((other.claimed_violation for other in search.runs), default=0.0)
    if worst > FALSE_CLAIM:
        return f"It reported success at a point that breaks a limit by {worst:.1e} of its size."
    if run.converged and residual is not None and residual > 100 * STATIONARY:
        return f"It reported success at a point whose first-order residual is {residual:.1e}."
    return None


def _warnings(search: Search, run: Run, oracle: Oracle, cost: float, objective: float) -> list[str]:
    placement, found = search.placement, []
    if not oracle.own:
        own = independent(placement).worst(run.inertia)[0]
        if abs(own - cost) > 1e-6 * abs(own):
            found.append(
                f"The callbacks' cost ({cost:.8g}) disagrees with our H2 cost ({own:.8g}) at "
                "this allocation. The solution reports the callbacks'."
            )
    if abs(objective - run.objective) > 1e-6 * max(abs(objective), abs(cost)):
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


def independent(placement: Placement) -> Oracle:
    """Costs by the Schur form, which is direct and shares nothing with the tuned path."""
    return Oracle(replace(placement, kernel="schur"))
