"""Choosing each device's parameters from their ranges, together with the ratings."""

from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.decisions.decision import Decision
from ...models.decisions.tuned import Tuned, TunedMeasure
from ...models.gridcode.measure import CodeMeasure
from ...models.limits.region import Limits
from ...models.measure import Measure
from ...models.placement import Placement
from ...solvers.registry import find_solver
from ...solvers.threads import blas_threads
from ..statement.data import ProblemData
from .formulation import PyomoFormulation
from .optimum import Optimum, Settings

# Other values are worth another solve if they lower the objective by this share.
_WORTH = 1e-3


def middle(ranged: ProblemData) -> ProblemData:
    """The problem with each parameter in the middle of its range."""
    decision: Any = ranged.decision
    devices = list(decision.devices)
    for (entry, key), (low, high) in decision.ranges.items():
        devices[entry] = devices[entry].but(key, sqrt(low * high) or high / 2)
    return ranged.with_(devices=decision.settled(dict(enumerate(devices))))


def tune(
    ranged: ProblemData,
    problem: ProblemData,
    placement: Placement,
    found: Optimum,
    settings: Settings,
) -> tuple[ProblemData, Array] | None:
    """The problem with better parameters for what is built, and its ratings; None if these do.

    `problem` is `ranged` with the values in force, and `placement` what `found` was solved in.
    """
    ranges: Any = ranged.decision
    in_force: Any = problem.decision
    tuned = Tuned(ranges, in_force, found.amounts)
    limits = placement.limits.only(np.flatnonzero(found.amounts))
    if not (more := len(tuned.ranges)):
        return None
    ceilings = placement.ceilings

    def events(decision: Decision) -> Measure:
        assert ceilings is not None and isinstance(ceilings.measure, CodeMeasure)
        return ceilings.measure.of(decision)

    joint = Placement(
        tuned,
        TunedMeasure(tuned, placement.cost, problem.cost_of),
        placement.aggregate,
        Limits(
            np.pad(limits.lower, (0, more)),
            np.append(limits.upper, tuned.spans),
            tuple(replace(q, members=np.pad(q.members, (0, more))) for q in limits.quotas),
            tuned.offset,
        ),
        order=placement.order,
        ceilings=ceilings
        and replace(ceilings, measure=TunedMeasure(tuned, ceilings.measure, events)),
        rough=placement.rough,
        price=None if placement.price is None else tuned.tariff,
    )
    rules = placement.sparsity or placement.device_size or placement.constraints
    if rules and placement.price is None:
        # These bear on the ratings alone, which then stay as they are while the cost is lowered.
        held: dict[str, Any] = {
            side: np.append(found.amounts, getattr(joint.limits, side)[tuned.count :])
            for side in ("lower", "upper")
        }
        joint = replace(joint, limits=replace(joint.limits, **held))
    solver = find_solver("pyomo" if settings.solver == "auto" else settings.solver)
    backend = PyomoFormulation(problem, None, joint).backend(solver, settings.options or {})
    with blas_threads(placement.order):
        first = backend.score(tuned.start)
        best = backend.run(tuned.start, joint.limits, settings.deadline)
    moved = not np.allclose(tuned.values(best.amounts), tuned.values(tuned.start), rtol=1e-3)
    if not (moved and best.beats(first, _WORTH)):
        return None
    kinds = ranges.settled(dict(enumerate(tuned.chosen(best.amounts))))
    return ranged.with_(devices=kinds), best.amounts[: tuned.count]
