"""Designing to runs in ANDES as well: each limit of ours is tightened by what they show."""

from dataclasses import replace

import numpy as np

from ...models.aggregate import Ceilings
from ...models.basics.checks import Array
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import InfeasibleError, InputError
from ...solvers.backend import Reason
from ...solvers.search.multistart import progress
from ..statement.gridcode import GridCode
from .optimum import Optimum
from .planning import Planner

_ROUNDS = 6
# A binding limit may have this much to spare in the runs. A correction aims inside that band.
_SPARE, _AIM = 0.03, 0.01


def designed(plan: Optimum, planner: Planner) -> Optimum:
    """The best plan whose runs meet the code, or else the last one, whose warnings say why not."""
    # The devices stay as they were tuned.
    planner.ranged = planner.problem = planner.problem.settled()
    ceilings, tried = planner.problem.placement.ceilings, [_verified(plan, planner)]
    while ceilings is not None and len(tried) < _ROUNDS and not tried[-1].stopped:
        if (most := _corrected(tried[-1], planner, ceilings)) is None:
            break
        ceilings = replace(ceilings, most=most)
        progress.info("correcting the limits by the runs in ANDES, and solving again")
        try:
            tried.append(_verified(planner.plan(ceilings, [tried[-1].amounts]), planner))
        except InfeasibleError as error:
            facts = f"With its limits corrected by the nonlinear runs, this fails. {error}"
            tried[-1] = _unverified(tried[-1], facts)
            break
    passing = [plan for plan in tried if plan.verification and plan.verification.passes]
    return min(passing, key=lambda plan: plan.objective) if passing else tried[-1]


def _verified(plan: Optimum, planner: Planner) -> Optimum:
    from .verification import verification

    progress.info("running the events in ANDES")
    problem = planner.problem
    try:
        given = problem.assess(plan.amounts, plan.workers, problem.code or GridCode())
        return replace(plan, verification=verification(given, *plan.workers))
    except InputError as error:
        return _unverified(plan, f"The plan is not verified. {error}")
    except KeyboardInterrupt:
        why = Reason.INTERRUPT
        plan = _unverified(plan, "The plan is not verified: its runs in ANDES were interrupted.")
        return replace(plan, status="stopped", message=why.message, stopped=why)


def _unverified(plan: Optimum, facts: str) -> Optimum:
    return replace(
        plan, findings=(*plan.findings, Diagnostic("not verified", facts)), unverified=True
    )


def _corrected(plan: Optimum, planner: Planner, ceilings: Ceilings) -> Array | None:
    """Ceilings under which the runs would just meet the code. None if these do, or none can."""
    runs, code = plan.verification, planner.problem.code_measure
    if runs is None or code is None or runs.departures:
        return None
    most, own = ceilings.most.copy(), planner.problem.placement.ceilings
    assert own is not None
    binding, spare = np.zeros((2, len(code.conditions)))
    for k, (grid, event, limit, rows) in enumerate(code.conditions):
        if not runs.on(grid, event):
            spare[k] = np.inf
            continue
        seen, linear = (one.on(grid, event)[0].figure(limit.name) for one in (runs, runs.ours))
        if np.isnan(seen + linear):
            return None
        bound = code.code.bounds[limit]
        binding[k] = limit.mirrored(linear, bound) > most[rows.start] * (1 - _SPARE)
        spare[k] = -limit.excess(seen, bound)
        wanted = limit.corrected(bound * (1 - limit.sign * _AIM), linear, seen)
        most[rows] = np.clip(limit.mirrored(wanted, bound), 1e-3 * bound, own.most[rows.start])
    eased = (most > ceilings.most).any()
    loose = eased and binding.any() and runs.allocation.added.any() and spare.min() > _SPARE
    return most if spare.min() < -1e-6 or loose else None
