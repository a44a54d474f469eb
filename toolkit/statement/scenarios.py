"""The linear model on which a grid's H2 cost is taken, and what strikes it."""

from typing import Any

from ...models.decisions.allocation import GridDecision
from ...models.disturbance import disturbances
from ...models.grid import Grid
from ...models.gridcode.code import Code
from ...models.h2.cost import Scenario
from ...models.metric import weights

# The most states of a detailed model whose own H2 cost is taken: beside a grid code, and alone.
_BESIDE_CODE, _ALONE = 700, 3000


def scenario(
    grid: Grid, decision: GridDecision, disturbance: Any, metric: Any, code: Code | None
) -> Scenario:
    if why := _stand_in(grid, code):
        note = (
            f"The H2 norm is that of the governors model, since the detailed model of "
            f"{grid.name or 'the grid'} {why}. Events and limits are on the detailed model."
        )
        grid = grid.with_(model="governors")
    struck = disturbances(decision.disturbance(grid) if disturbance is None else disturbance, grid)
    # A classical grid shares a power at a bus by its own network, where it has that.
    classical = grid.network == "classical" and grid.origin and len(struck.places) > len(grid)
    at_buses = decision.at_buses or (code and code.limits) or classical
    system = grid.bus_system if at_buses else grid.system
    if decision.at_buses and grid is not decision.grid:
        system.places(decision.buses)
    return Scenario(grid, system, weights(metric, grid), struck, (note,) if why else ())


def _stand_in(grid: Grid, code: Code | None) -> str:
    """Why the detailed model gives no H2 cost, if it gives none."""
    if grid.model != "detailed":
        return ""
    system: Any = grid.system
    if system.order > (_BESIDE_CODE if code else _ALONE):
        return f"has {system.order:,} states"
    return "is not quite stable" if code and not system.has_cost else ""
