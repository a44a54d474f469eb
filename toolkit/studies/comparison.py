"""An allocation beside nothing added, and beside each simple rule that is within the limits."""

from typing import Any, NamedTuple

from ...models.basics.checks import Array
from ..results.evaluation import Evaluation

RULES = {
    "uniform": "uniform (the same total at each site)",
    "proportional": "proportional (to the existing inertia)",
    "maximum capacity": "maximum capacity (each site at its cap)",
    "even": "even spread",
    "by load": "spread by load",
}


class Alternative(NamedTuple):
    """`added` is in the tables' unit, and `objective` is the cost with any penalty.

    `checked` is the cost on the more faithful model, if one was tried. A cost is None if unstable.
    """

    name: str
    amounts: Array
    added: float
    cost: float | None
    objective: float | None
    checked: float | None


def comparison(result: Evaluation[Any]) -> list[Alternative]:
    """Nothing added comes first, and the allocation last."""
    decision, other = result.problem.decision, result.crosscheck.other
    before, after, checked = (other.before, other.after, other.rules) if other else (None, None, {})

    def row(name: str, x: Array, cost: float | None, checked: float | None) -> Alternative:
        added = float((x - decision.base).sum() * decision.unit_scale)
        objective = None if cost is None else cost + result.problem.placement.penalty(x)
        return Alternative(name, x, added, cost, objective, checked)

    rules = [
        row(RULES.get(name, name), x, result.rule_costs[name], checked.get(name))
        for name, x in result.rules.items()
    ]
    return [
        row("nothing added", decision.base, result.base_cost, before),
        *rules,
        row(f"this {decision.answer}", result.amounts, result.cost, after),
    ]
