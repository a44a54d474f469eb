"""The rows of the report's tables of amounts, and how their numbers are written."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import formatting
from ..results import tables
from ..results.evaluation import Evaluation
from ..statement.compliance import Compliance
from ..studies import comparison as compared
from ..studies.tradeoff import reached, tightest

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
    return formatting.percent(share, sign).replace("-", "−") if math.isfinite(share) else "–"


def share(value: float) -> str:
    """A share in per cent to three digits, for a column of figures that differ little."""
    return f"{number(100 * value, 3)}%" if math.isfinite(value) else "–"


def amount_writer(evaluated: Evaluation[Any]) -> Callable[[float], str]:
    """Writes all amounts of inertia with the same decimals, so that their columns line up."""
    if not evaluated.problem.decision.base.any():
        return formatting.quantity
    amounts = evaluated.inertia * evaluated.problem.grid.unit_scale
    smallest, largest = (math.floor(math.log10(x)) for x in (amounts.min(), amounts.max()))
    decimals = max(0, 1 - smallest, 3 - largest)

    def amount(value: float) -> str:
        text = f"{value:z,.{decimals}f}".replace("-", "−")
        return number(value, 1) if value > 0 and not text.strip("0.") else text

    return amount


def entries(evaluated: Evaluation[Any]) -> tuple[list[Row], list[Row]]:
    """Every site or candidate with its `worth`, and those that change, the largest first."""
    result = evaluated.essentials()
    rows = tables.entries(result)
    worth = zip(formatting.worth(evaluated, "before"), formatting.worth(evaluated), strict=True)
    for row, pair in zip(rows, worth, strict=True):
        row["worth"] = pair
    return rows, sorted(tables.built(result), key=lambda row: -row["added"])


def checked_devices(compliance: Compliance) -> list[Row]:
    """What is in place in a check, the largest first, with its duty."""
    allocation = compliance.allocation
    rows = tables.as_rows(allocation.decision.columns(allocation.amounts))
    added = allocation.added * allocation.decision.unit_scale
    found = [
        rows[duty["entry"]] | duty | {"added": added[duty["entry"]]}
        for duty in compliance.devices()
    ]
    return sorted(found, key=lambda row: -row["added"])


def comparison(evaluated: Evaluation[Any]) -> Sequence[Row]:
    """Each alternative with what it has `reached` of the tightest limit, in the plan's worst event.

    That is left out where very many devices are built.
    """
    base, limit = evaluated.problem.decision.base, tightest(evaluated)
    rows = [alternative._asdict() for alternative in compared.comparison(evaluated)]
    for row in rows:
        if limit and np.count_nonzero(row["amounts"] != base) <= _MOST_BUILT:
            row["reached"] = reached(evaluated, limit, row["amounts"])
    return rows
