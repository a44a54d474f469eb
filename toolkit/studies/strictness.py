"""The least price of meeting a grid code, against the strictness of the limit that binds."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...models.basics.checks import Array
from ...models.basics.errors import InfeasibleError, UnstableError
from ...models.gridcode.outcome import Outcome
from ...solvers.search.multistart import progress
from ..results.scored import Scored
from ..wording import NOUNS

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
class Strictness:
    """`points` are in the order of rising strictness, and `plan` is the user's own.

    `cut_short` says that some limits were left out for the time that they would take. `scaled` then
    has what the plan reaches with every amount in it scaled alike, in its worst event.
    """

    limit: str
    plan: Point
    points: tuple[Point, ...]
    cut_short: bool
    scaled: tuple[Point, ...]


def tightest(plan: Scored[Any]) -> str | None:
    """The limit of the code that costs most, or else has least to spare. None if there is none."""
    compliance, prices = plan.compliance, getattr(plan, "prices", {})
    if compliance is None or not compliance.code.limits:
        return None
    limits = compliance.code.limits

    def rank(name: str) -> tuple[float, float]:
        excess = extreme(compliance.outcomes, name).excess[name]
        return prices.get(name, 0.0) * limits[name] * (excess > -0.5), excess

    return max(limits, key=rank)


def strictness(plan: Any, patience: float = PATIENCE) -> Strictness | None:
    """Solve again from the plan for some easier and stricter limits, holding the other limits."""
    if (name := tightest(plan)) is None:
        return None
    limit, sign = plan.problem.code.limits[name], 1 if name == "damping" else -1
    today = _worst(plan.compliance_before.outcomes, name) / _correction(plan, name)
    needed = sign * (limit - today) > 0
    anchor, span = (limit, limit - today) if needed else (today, sign * _SPAN * today)
    shares = _STRICTER if needed else sorted(map(abs, _STRICTER[::2]))
    wanted = [anchor + share * span for share in shares]
    points = []
    if plan.least_price is None:
        wanted.insert(0, limit)
    else:
        points.append(Point(limit, plan.least_price))
    if all(set(o.broken) <= {name} for o in plan.compliance_before.outcomes):
        points.append(Point(today, 0.0))
    wanted = [value for value in wanted if value > 0 and (name != "damping" or value < 1)]
    solved, cut_short = _solved(plan, name, wanted, sign, patience)
    ordered = sorted([*points, *solved], key=lambda point: sign * point.limit)
    scaled = _scaled(plan, name) if cut_short and plan.price else []
    return Strictness(name, Point(limit, plan.price), tuple(ordered), cut_short, tuple(scaled))


def reached(plan: Scored[Any], limit: str, x: Array) -> float | None:
    """A figure with another allocation, in the plan's worst event for it. None if unstable."""
    assert plan.compliance is not None
    worst = extreme(plan.compliance.outcomes, limit)
    case = replace(worst.case, amounts=x)
    try:
        if limit == "damping":
            other = replace(worst, case=replace(case, modes=case.simulator.modes(case.decision, x)))
        else:
            found = case.simulator.metrics(case.decision, x, worst.metrics.event, worst.code)
            other = replace(worst, metrics=found)
    except UnstableError:
        return None
    return other.figure(limit) if other.survives else None


def _scaled(plan: Any, name: str) -> list[Point]:
    base, correction = plan.problem._decision.base, _correction(plan, name)
    found = {scale: reached(plan, name, base + scale * plan.added) for scale in _SCALES}
    found |= {0: _worst(plan.compliance_before.outcomes, name)}
    found |= {1: _worst(plan.compliance.outcomes, name)}
    return [Point(at / correction, k * plan.price) for k, at in sorted(found.items()) if at]


def _solved(
    plan: Any, name: str, wanted: list[float], sign: int, patience: float
) -> tuple[list[Point], bool]:
    """The points that there is time for, and whether any is left out."""
    deadline, points = time.time() + patience, list[Point]()
    # A solve from a good start takes about as long as one of the plan's own starts and its check.
    takes = plan.solve_time / max(plan.starts, 1) + plan.check_time
    held = {key: value * _correction(plan, key) for key, value in plan.problem.code.limits.items()}
    for value in wanted:
        if any(point.price is None and sign * value > sign * point.limit for point in points):
            continue
        began = time.time()
        if began + takes > deadline:
            return points, True
        progress.info("the price of another limit on the %s", NOUNS[name])
        code = plan.problem.code.with_(**held | {name: value * _correction(plan, name)})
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


def extreme(outcomes: Iterable[Outcome], limit: str) -> Outcome:
    """The outcome with the deepest nadir, the fastest RoCoF or the least damping."""
    return max(outcomes, key=lambda outcome: outcome.badness(outcome.code.limit(limit)))


def _worst(outcomes: Iterable[Outcome], limit: str) -> float:
    return extreme(outcomes, limit).figure(limit)


def _correction(plan: Any, name: str) -> float:
    """A linear figure over that of the nonlinear runs, which the plan was then designed to."""
    runs = plan.verification
    if runs is None or any(event.run.failure for event in runs.events):
        return 1.0
    seen = _worst((event.outcome for event in runs.events), name)
    linear = _worst(runs.linear.outcomes, name)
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
