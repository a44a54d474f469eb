"""The rows of the report's tables of amounts, and how their numbers are written."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.grid import Grid
from .. import phrases
from ..results import summary, tables
from ..results.scored import Scored
from ..studies.compliance import Compliance
from ..studies.strictness import reached, tightest

Row = dict[str, Any]

# An event with more devices than this takes longer than the rest of the report.
_MOST_BUILT = 300


def number(value: float | None, digits: int = 4) -> str:
    """A number to some significant digits, with no exponent unless it is tiny or huge."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    if 1e-4 <= abs(value) < 1e12:
        text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    else:
        text = f"{value:.{digits - 1}e}"
    return text.replace("-", "−")


def percent(share: float, sign: str = "") -> str:
    """As in the terminal, with a true minus."""
    return phrases.percent(share, sign).replace("-", "−") if math.isfinite(share) else "–"


def share(value: float) -> str:
    """A share in per cent to three digits, for a column of figures that differ little."""
    return f"{number(100 * value, 3)}%" if math.isfinite(value) else "–"


def amount_writer(scored: Scored[Any]) -> Callable[[float], str]:
    """Writes all amounts of inertia with the same decimals, so that their columns line up."""
    if scored.problem.devices:
        return phrases.quantity
    amounts = scored.inertia * scored.problem.grid.unit_scale
    smallest, largest = (math.floor(math.log10(x)) for x in (amounts.min(), amounts.max()))
    decimals = max(0, 1 - smallest, 3 - largest)

    def amount(value: float) -> str:
        text = f"{value:z,.{decimals}f}".replace("-", "−")
        return number(value, 1) if value > 0 and not text.strip("0.") else text

    return amount


def entries(scored: Scored[Any]) -> tuple[list[Row], list[Row]]:
    """Every site or candidate with its `worth`, and those that change, the largest first."""
    result = tables.essentials(scored)
    rows = result["candidates"] if scored.problem.devices else result["sites"]
    worth = zip(phrases.worth(scored, "before"), phrases.worth(scored), strict=True)
    for row, pair in zip(rows, worth, strict=True):
        row["worth"] = pair
    return rows, sorted(summary.built(result), key=lambda row: -row["added"])


def checked_devices(compliance: Compliance, grid: Grid) -> list[Row]:
    """What is in place in a check, the largest first, with its duty."""
    case, rows = compliance.cases[0], []
    decision: Any = case.decision
    for duty in compliance.devices():
        i = duty["entry"]
        details = grid.buses.details.get(duty["bus"]) if grid.buses else None
        added = (case.amounts[i] - decision.base[i]) * decision.unit_scale
        kind = {"kind": decision.kinds[i]} if hasattr(decision, "kinds") else {}
        rows.append(duty | kind | {"name": details.name if details else "", "added": added})
    return sorted(rows, key=lambda row: -row["added"])


def comparison(scored: Scored[Any]) -> Sequence[Row]:
    """Nothing added, each feasible simple rule, and the answer. An unstable one has no cost.

    `checked` is the cost on the more faithful model, if one was tried. `reached` is the figure of
    the tightest limit in the plan's worst event; it is left out for a crowd of devices.
    """
    problem, other = scored.problem, scored.crosscheck.other
    decision, limit = problem._decision, tightest(scored)

    def row(name: str, x: Array, cost: float | None, checked: float | None) -> Row:
        added = float(np.sum(x - decision.base))
        quick = np.count_nonzero(x != decision.base) <= _MOST_BUILT
        return ({"reached": reached(scored, limit, x)} if limit and quick else {}) | {
            "name": name,
            "added": added * decision.unit_scale,
            "cost": cost,
            "checked": checked,
            "objective": None if cost is None else cost + problem.sparsity * added,
        }

    before, after, checked = (other.before, other.after, other.rules) if other else (None, None, {})
    rules = [
        row(phrases.RULES.get(name, name), x, scored.rule_costs[name], checked.get(name))
        for name, x in scored.rules.items()
    ]
    ours = "this plan" if problem.devices else "this allocation"
    return [
        row("nothing added", decision.base, scored.base_cost, before),
        *rules,
        row(ours, scored.amounts, scored.cost, after),
    ]
