"""Designing to nonlinear runs: each limit of the linear model is corrected by what they show."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..models.aggregate import Ceilings
from ..models.basics.checks import Array
from ..models.basics.errors import InfeasibleError, InputError
from ..solvers.search.multistart import progress
from .planning import Planner
from .results.solution import Solution
from .studies.screening import amended

_ROUNDS = 6
# A binding limit may have this much to spare in the runs. A correction aims inside that band.
_SPARE, _AIM = 0.03, 0.01


def designed(plan: Solution[Any], planner: Planner) -> Solution[Any]:
    """The best plan whose runs meet the code, or else the last one, whose warnings say why not."""
    ceilings, tried = planner.problem._placement.ceilings, [_verified(plan)]
    while ceilings is not None and len(tried) < _ROUNDS and not tried[-1].stopped:
        if (most := _corrected(tried[-1], ceilings)) is None:
            break
        ceilings = replace(ceilings, most=most)
        progress.info("correcting the linear limits by the nonlinear runs, and solving again")
        try:
            tried.append(_verified(planner.plan(ceilings, [tried[-1].amounts])))
        except InfeasibleError as error:
            note = f"With its limits corrected by the nonlinear runs, this fails. {error}"
            tried[-1] = amended(tried[-1], findings=(*tried[-1].findings, note))
            break
    passing = [plan for plan in tried if plan.verification and plan.verification.passes]
    return min(passing, key=lambda plan: plan.objective) if passing else tried[-1]


def _verified(plan: Solution[Any]) -> Solution[Any]:
    from .studies.verify import verification

    progress.info("running the events in the nonlinear simulator")
    try:
        return amended(plan, verification=verification(plan, *plan._workers))
    except InputError as error:
        return amended(plan, findings=(*plan.findings, f"The plan is not verified. {error}"))


def _corrected(plan: Solution[Any], ceilings: Ceilings) -> Array | None:
    """Ceilings under which the runs would just meet the code. None if these do, or none can."""
    runs, code = plan.verification, plan.problem._code
    if runs is None:
        return None
    most = ceilings.most.copy()
    binding, spare = np.zeros((2, len(code.conditions)))
    for k, condition in enumerate(code.conditions):
        run = runs.find(condition.grid, condition.event)
        if condition.event and (run.run.failure or run.linear.metrics.failure):
            return None
        limit, bound = condition.limit, code.code.bounds[condition.limit]
        seen, linear = (one.figure(limit.name) for one in (run.outcome, run.linear))
        binding[k] = limit.mirrored(linear, bound) > most[condition.rows.start] * (1 - _SPARE)
        spare[k] = -limit.excess(seen, bound)
        wanted = limit.corrected(bound * (1 - limit.sign * _AIM), linear, seen)
        most[condition.rows] = max(limit.mirrored(wanted, bound), 1e-3 * bound)
    loose = binding.any() and plan.added.any() and spare.min() > _SPARE
    return most if spare.min() < -1e-6 or loose else None
