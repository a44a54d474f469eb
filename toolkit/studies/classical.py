"""Whether a gain found on the lossless model carries over to the classical one."""

from dataclasses import dataclass

from ...models.basics.checks import Array
from ...models.basics.errors import UnstableError
from ..statement import Statement

# The gain carries over if the classical model keeps at least this share of it.
_KEPT = 0.5


@dataclass(frozen=True)
class ClassicalCheck:
    """The cost before and after on the classical network model; None where it is unstable."""

    before: float | None
    after: float | None
    carries_over: bool
    summary: str


def keeps_gain(gain: float, promised: float) -> bool:
    """Whether another model's relative fall in cost is enough of the one that was promised."""
    return gain >= promised - (1 - _KEPT) * abs(promised) - 1e-9


def classical_check(
    problem: Statement, inertia: Array, base_cost: float, cost: float
) -> ClassicalCheck | None:
    """Score an allocation on the classical model. None where there is no other model to try."""
    grid = problem.grid
    if grid.classical is None or grid.network == "classical":
        return None
    other = problem.with_(grid=grid.with_(network="classical"), kernel="auto")
    costs: list[float | None] = []
    fault = ""
    for when, point in [("before", grid.inertia), ("after", inertia)]:
        try:
            costs.append(other.cost(point))
        except UnstableError as error:
            costs.append(None)
            fault = (
                f"On the classical network model the grid is unstable {when} the change. {error}"
            )
    before, after = costs
    if before is None or after is None:
        return ClassicalCheck(before, after, after is not None, fault)
    gain, promised = 1 - after / before, 1 - cost / base_cost
    carries = keeps_gain(gain, promised)
    summary = (
        f"On the classical network model the cost goes from {before:.7g} to {after:.7g} "
        f"({0 - gain:+.1%}, against {0 - promised:+.1%} on the lossless one)."
    )
    if not carries:
        summary += " The gain does not carry over: solve again on the classical model."
    return ClassicalCheck(before, after, carries, summary)
