"""What a little more of a plan's device would do at every bus, candidate or not."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.basics.checks import Array, Label
from ...models.components.devices import Device
from ...models.decisions.devices import Devices
from ...models.gridcode.limits.limit import Limit
from ...models.gridcode.measure import CodeMeasure
from ...solvers.threads import blas_threads
from ..results.evaluation import Evaluation
from .tradeoff import tightest

_LIMITS = "budget add upper max_sites eligible area_budgets device_size code"


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The gain per MVA at each of `buses`, with nothing built and with the plan in place.

    It is a share of the cost, or with a `limit` a share of that limit, in the event `what` names.
    """

    buses: tuple[Label, ...]
    before: Array
    after: Array
    limit: Limit | None
    what: str


def sensitivity_by_bus(plan: Evaluation[Any]) -> Sensitivity:
    """In terms of what placed the plan: the limit that set its price, or else the cost."""
    problem, devices = plan.problem, plan.problem.decision
    everywhere = set.intersection(*(set(scenario.system.buses) for scenario in problem.scenarios))
    buses = tuple(bus for bus in problem.scenarios[0].system.buses if bus in everywhere)
    kinds = [replace(kind, name=None) for kind in (*problem.devices, devices.typical(buses))]
    points = [np.pad(x, (0, len(buses))) for x in (devices.base, plan.amounts)]
    limit = tightest(plan) if getattr(plan, "least_price", None) else None
    with blas_threads(problem.placement.order):
        if limit is None:
            what, gains = f"the {problem.cost_name}", _in_cost(plan, kinds, points)
        else:
            what, gains = _in_limit(plan, Devices(problem.grid, kinds), points, limit)
    return Sensitivity(buses, gains[0][-len(buses) :], gains[1][-len(buses) :], limit, what)


def _in_cost(plan: Evaluation[Any], kinds: list[Device], points: list[Array]) -> list[Array]:
    wider = plan.problem.with_(devices=kinds, **dict.fromkeys(_LIMITS.split()))
    return [-slope / (cost or 1.0) for cost, slope in map(wider.cost_and_gradient, points)]


def _in_limit(
    plan: Evaluation[Any], devices: Devices, points: list[Array], limit: Limit
) -> tuple[str, list[Array]]:
    assert plan.compliance is not None and plan.compared is not None
    code = plan.compliance.code
    worst = plan.compliance.extreme(limit)
    others = dict.fromkeys(code.limits.keys() - {limit.name})
    alone = code.with_(events=[worst.metrics.event], **others)
    free = np.arange(len(devices.buses)) >= len(plan.amounts)
    measure = CodeMeasure([worst.case.simulator], devices, alone).fresh(free)
    # Where the bare grid does not survive the event, only the plan has a slope to show.
    bare = plan.compared.before and plan.compared.beside(worst, plan.compared.before)
    points = points if not bare or bare.survives else points[1:] * 2
    slopes = [measure.jacobian(x, [measure.values(x).argmax()])[0] for x in points]
    where = f" in {worst.case.name}" if len(plan.compliance.cases) > 1 else ""
    what = measure.describe(measure.conditions[0]) + where
    return what, [-slope / code.bounds[limit] for slope in slopes]
