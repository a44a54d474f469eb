"""A problem's settings in words, for the command line and the report."""

import numpy as np

from ..models.basics.errors import listing
from ..models.disturbance import Disturbances
from ..models.grid import Grid
from ..models.limits.rocof import RocofLimit
from ..models.metric import Metric
from ..models.placement import Placement


def describe(
    grid: Grid,
    placement: Placement,
    chosen: Disturbances,
    metric: str | Metric,
    rocof: RocofLimit | None,
) -> dict[str, str]:
    """One line for each setting in use, with amounts in the grid's unit."""
    limits = placement.limits
    lines = {
        "Grid": f"{grid.name or 'given as matrices'}, {len(grid)} sites, {grid.network} network, "
        f"{grid.amount(grid.inertia.sum())} of inertia",
        "Disturbance": chosen.description,
        "Metric": metric if isinstance(metric, str) else "the user's own",
    }
    for quota in reversed(limits.quotas):
        spare = quota.total - grid.inertia[quota.members].sum()
        heading = quota.name[0].upper() + quota.name[1:]
        lines[heading] = f"{grid.amount(quota.total)} in all, so {grid.amount(spare)} to add"
    eligible = limits.upper > grid.inertia
    if np.isfinite(limits.upper[eligible]).any():
        factor, room = (
            (limits.upper / grid.inertia)[eligible],
            (limits.upper - grid.inertia)[eligible],
        )
        lines["Caps"] = "given per site"
        if np.allclose(factor, factor[0], rtol=1e-9, atol=0):
            lines["Caps"] = f"{factor[0]:g} × the existing inertia"
        elif np.allclose(room, room[0], rtol=1e-9, atol=0):
            lines["Caps"] = f"{grid.amount(room[0])} added per site"
    if not eligible.all():
        lines["Eligible buses"] = (
            listing(grid.labels[i] for i in np.flatnonzero(eligible)) or "none"
        )
    if placement.sparsity:
        unit = "MW·s" if grid.physical else "model unit"
        lines["Sparsity penalty"] = f"{placement.sparsity / grid.unit_scale:.6g} per {unit} added"
    if placement.max_sites is not None:
        lines["Sites"] = f"at most {placement.max_sites}"
    if placement.device_size:
        lines["Device size"] = grid.amount(placement.device_size)
    if rocof is not None:
        scale, unit = (grid.base_mva or 1.0, "MW") if grid.physical else (1.0, "per unit")
        steps = listing(
            f"{power * scale:g} {unit} at bus {bus}" for bus, power in rocof.steps.items()
        )
        lines["RoCoF limit"] = f"{rocof.limit:g} Hz/s after a loss of {steps}"
    return lines
