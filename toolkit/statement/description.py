"""A problem's settings in words, for the command line and the report."""

from collections.abc import Sequence

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import listing
from ...models.decisions.allocation import GridDecision
from ...models.grid import Grid
from ...models.gridcode.code import Code
from ...models.h2.cost import Scenario
from ...models.limits.rocof import RocofLimit
from ...models.metric import Metric
from ...models.placement import Placement


def describe(
    grids: Sequence[Grid],
    scenarios: Sequence[Scenario],
    decision: GridDecision,
    placement: Placement,
    metric: str | Metric,
    rocof: RocofLimit | None,
    code: Code | None,
) -> dict[str, str]:
    """One line for each setting in use, with amounts in the grid's unit."""
    grid, limits = scenarios[0].grid, placement.limits
    lines = {
        "Grid": "; ".join(map(_grid, grids, scenarios)),
        "Disturbance": scenarios[0].disturbances.description,
        "Metric": str(metric) if isinstance(metric, str) else "the user's own",
        **decision.settings(),
    }
    for quota in reversed(limits.quotas):
        if quota.kind != "budget":
            lines[quota.name.capitalize()] = f"{quota.total:,.7g} model units in all"
            continue
        spare = quota.total - decision.base[quota.members].sum()
        text = f"{decision.amount(quota.total)} in all"
        heading = quota.name[0].upper() + quota.name[1:]
        lines[heading] = (
            f"{text}, so {decision.amount(spare)} to add" if decision.base.any() else text
        )
    eligible = limits.upper > decision.base
    if np.isfinite(caps := limits.upper[eligible]).any():
        base = decision.base[eligible]
        lines["Caps"] = "given per site"
        if base.all() and _same(caps / base):
            lines["Caps"] = f"{caps[0] / base[0]:g} × the existing inertia"
        elif _same(caps - base):
            lines["Caps"] = f"{decision.amount(caps[0] - base[0])} added per site"
    if not eligible.all():
        buses = dict.fromkeys(decision.buses[i] for i in np.flatnonzero(eligible))
        lines["Eligible buses"] = listing(buses) or "none"
    if placement.sparsity:
        price = placement.sparsity / decision.unit_scale
        lines["Sparsity penalty"] = f"{price:.6g} per {decision.one_unit} added"
    if placement.max_sites is not None:
        lines["Sites"] = f"at most {placement.max_sites}"
    if placement.device_size:
        lines["Device size"] = decision.amount(placement.device_size)
    if rocof is not None:
        scale, unit = (grid.base_mva or 1.0, "MW") if grid.physical else (1.0, "per unit")
        steps = listing(
            f"{power * scale:g} {unit} at bus {bus}" for bus, power in rocof.steps.items()
        )
        lines["RoCoF limit"] = f"{rocof.limit:g} Hz/s after a loss of {steps}"
    return lines | (describe_code(code) if code else {})


def describe_code(code: Code) -> dict[str, str]:
    where = "at every site" if code.at == "sites" else "at the centre of inertia"
    held = [f"{limit.noun} {limit.text(bound)}" for limit, bound in code.bounds.items()]
    limits = f"{', '.join(held)}, {where}" if held else "no limit"
    return {"Events": listing(code.events), "Grid code": limits}


def _grid(grid: Grid, scenario: Scenario) -> str:
    network = grid.network if scenario.system is grid.system or not grid.origin else "classical"
    model = f"{network} network" if grid.model == "swing" else f"{grid.model} model"
    return (
        f"{grid.name or 'given as matrices'}, {len(grid)} site{'s' * (len(grid) > 1)}, {model}, "
        f"{grid.amount(grid.inertia.sum())} of inertia"
    )


def _same(values: Array) -> bool:
    return bool(np.allclose(values, values[0], rtol=1e-9, atol=0))
