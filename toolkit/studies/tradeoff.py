"""The least price of meeting a grid code, against the strictness of the limit that binds."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...models.basics.checks import Array
from ...models.basics.errors import InfeasibleError, UnstableError
from ...models.gridcode.limits.limit import Limit
from ...solvers.search.multistart import progress
from ..results.evaluation import Evaluation

# All the solves together get this many seconds.
PATIENCE = 15.0
# How much stricter each further limit is, in steps from what the grid does today to the plan's.
_STRICTER = (0.25, -0.5, 0.5, -0.25, -0.75)
# The step, as a share of the figure, where the grid meets the limit as it is.
_SPAN = 0.2
_SCALES = (0.25, 0.5, 0.75, 1.25)


class Point(NamedTuple):
    """The least price that was found for a limit; None if no plan was found."""

    limit: float
    price: float | None


@dataclass(frozen=True)
class Tradeoff:
    """`points` are in the order of rising strictness, and `plan` is the user's own.

    `cut_short` says that some limits were left out for the time that they would take. `scaled` then
    has what the plan reaches with every amount in it scaled alike, in its worst event.
    """

    limit: Limit
    plan: Point
    points: tuple[Point, ...]
    cut_short: bool
    scaled: tuple[Point, ...]


def tightest(plan: Evaluation[Any]) -> Limit | None:
    """The limit of the code that costs most, or else has least to spare. None if there is none."""
    compliance, prices = plan.compliance, getattr(plan, "prices", {})
    if compliance is None or not (bounds := compliance.code.bounds):
        return None

    def rank(limit: Limit) -> tuple[float, float]:
        excess = compliance.extreme(limit).excess[limit.name]
        return prices.get(limit.name, 0.0) * bounds[limit] * (excess > -0.5), excess

    return max(bounds, key=rank)


def tradeoff(plan: Any, patience: float = PATIENCE) -> Tradeoff | None:
    """Solve again from the plan for some easier and stricter limits, holding the other limits."""
    if (limit := tightest(plan)) is None:
        return None
    bound, sign = plan.problem.code.bounds[limit], -limit.sign
    bare = plan.compared.before or plan.compared
    if not all(outcome.survives for outcome in bare.outcomes):
        return None
    today = bare.worst_figure(limit) / _correction(plan, limit)
    needed = sign * (bound - today) > 0
    anchor, span = (bound, bound - today) if needed else (today, sign * _SPAN * today)
    shares = _STRICTER if needed else sorted(map(abs, _STRICTER[::2]))
    wanted = [anchor + share * span for share in shares]
    points = []
    if plan.least_price is None:
        wanted.insert(0, bound)
    else:
        points.append(Point(bound, plan.least_price))
    if all(set(o.broken) <= {limit.name} for o in bare.outcomes):
        points.append(Point(today, 0.0))
    wanted = [value for value in wanted if value > 0 and (limit.unit or value < 1)]
    solved, cut_short = _solved(plan, limit, wanted, patience)
    ordered = sorted([*points, *solved], key=lambda point: sign * point.limit)
    scaled = _scaled(plan, limit) if cut_short and plan.price else []
    return Tradeoff(limit, Point(bound, plan.price), tuple(ordered), cut_short, tuple(scaled))


def reached(plan: Evaluation[Any], limit: Limit, x: Array) -> float | None:
    """A figure with another allocation, in the plan's worst event for it. None if unstable."""
    assert plan.compliance is not None
    worst = plan.compliance.extreme(limit)
    case = replace(worst.case, amounts=x)
    try:
        if limit.per_event:
            other = worst.again(case)
        else:
            other = replace(worst, case=replace(case, modes=case.simulator.modes(case.decision, x)))
    except UnstableError:
        return None
    return other.figure(limit.name) if other.survives else None


def _scaled(plan: Any, limit: Limit) -> list[Point]:
    base, correction = plan.problem.decision.base, _correction(plan, limit)
    found = {scale: reached(plan, limit, base + scale * plan.added) for scale in _SCALES}
    found |= {0: plan.compared.before.worst_figure(limit), 1: plan.compared.worst_figure(limit)}
    return [Point(at / correction, k * plan.price) for k, at in sorted(found.items()) if at]


def _solved(
    plan: Any, limit: Limit, wanted: list[float], patience: float
) -> tuple[list[Point], bool]:
    """The points that there is time for, and whether any is left out."""
    deadline, points = time.time() + patience, list[Point]()
    # A solve from a good start takes about as long as one of the plan's own starts and its check.
    takes = plan.solve_time / max(plan.starts, 1) + plan.check_time
    held = {k.name: bound * _correction(plan, k) for k, bound in plan.problem.code.bounds.items()}
    for value in wanted:
        if any(p.price is None and limit.sign * (p.limit - value) > 0 for p in points):
            continue
        began = time.time()
        if began + takes > deadline:
            return points, True
        progress.info("the price of another limit on the %s", limit.noun)
        code = plan.problem.code.with_(**held | {limit.name: value * _correction(plan, limit)})
        try:
            problem = plan.problem.with_(code=code, budget=None, sparsity=0.0)
            with _unannounced():
                found = problem.solve(
                    starts=1, start=plan.amounts, margin=0, jobs=1, time_limit=deadline - began
                )
        except (InfeasibleError, UnstableError):
            found = None
        if time.time() > deadline or (found is not None and found.stopped):
            return points, True
        points.append(Point(value, None if found is None else found.least_price))
        takes = time.time() - began
    return points, False


def _correction(plan: Any, limit: Limit) -> float:
    """A linear figure over that of the nonlinear runs, which the plan was then designed to."""
    runs = plan.verification
    if runs is None or any(outcome.metrics.failure for outcome in runs.outcomes):
        return 1.0
    seen, linear = runs.worst_figure(limit), runs.ours.worst_figure(limit)
    return float(linear / seen) if min(linear, seen) > 0 else 1.0


@contextmanager
def _unannounced() -> Iterator[None]:
    """These solves would repeat the plan's own warnings, and their progress would pass for its."""

    def never(_: logging.LogRecord) -> bool:
        return False

    logs = logging.getLogger("gridinertia"), progress
    for log in logs:
        log.addFilter(never)
    try:
        yield
    finally:
        for log in logs:
            log.removeFilter(never)
