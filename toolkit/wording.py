"""A problem's settings in words, for the command line and the report."""

from collections.abc import Sequence

import numpy as np

from ..models.basics.checks import Array
from ..models.basics.errors import listing
from ..models.decisions.devices import Devices
from ..models.gridcode.code import Code
from ..models.gridcode.limits import LIMITS
from ..models.h2.cost import Scenario
from ..models.limits.rocof import RocofLimit
from ..models.metric import Metric
from ..models.placement import Placement

NOUNS = {name: limit.noun for name, limit in LIMITS.items()}
UNITS = {name: limit.unit for name, limit in LIMITS.items()}


def describe(
    scenes: Sequence[Scenario],
    placement: Placement,
    metric: str | Metric,
    rocof: RocofLimit | None,
    code: Code | None,
) -> dict[str, str]:
    """One line for each setting in use, with amounts in the grid's unit."""
    grid, decision, limits = scenes[0].grid, placement.decision, placement.limits
    lines = {
        "Grid": "; ".join(map(_grid, scenes)),
        "Disturbance": scenes[0].disturbances.description,
        "Metric": str(metric) if isinstance(metric, str) else "the user's own",
    }
    if isinstance(decision, Devices):
        lines["Devices"] = "; ".join(_kind(decision, k) for k in dict.fromkeys(decision.kinds))
    for quota in reversed(limits.quotas):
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
        price, unit = (
            placement.sparsity / decision.unit_scale,
            decision.unit.replace("units", "unit"),
        )
        lines["Sparsity penalty"] = f"{price:.6g} per {unit} added"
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
    if code is not None:
        where = "at every site" if code.at == "sites" else "at the centre of inertia"
        held = [f"{NOUNS[name]} {limit_text(name, value)}" for name, value in code.limits.items()]
        lines["Events"] = listing(code.events)
        lines["Grid code"] = f"{', '.join(held)}, {where}" if held else "no limit"
    return lines


def limit_text(limit: str, value: float) -> str:
    """A nadir, a RoCoF or a damping ratio, with its unit."""
    return f"{value:.4g} {UNITS[limit]}" if UNITS[limit] else f"{value:.2%}"


def _grid(scene: Scenario) -> str:
    grid = scene.grid
    network = grid.network if scene.system is grid.system else "classical"
    model = f"{network} network" if grid.model == "swing" else f"{grid.model} model"
    return (
        f"{grid.name or 'given as matrices'}, {len(grid)} sites, {model}, "
        f"{grid.amount(grid.inertia.sum())} of inertia"
    )


def _kind(devices: Devices, kind: str) -> str:
    own = np.array(devices.kinds) == kind

    def shown(values: Array) -> str:
        return f"{values[own][0]:g}" if _same(values[own]) else "by bus"

    return (
        f"{kind} at {own.sum():,} candidate bus{'es' * int(own.sum() != 1)}, with H "
        f"{shown(devices.h)}, damping {shown(devices.damping)}, reactance "
        f"{shown(devices.reactance)} and price {shown(devices.price)}"
    )


def _same(values: Array) -> bool:
    return bool(np.allclose(values, values[0], rtol=1e-9, atol=0))
