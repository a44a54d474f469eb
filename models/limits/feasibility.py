"""From the user's limits to `Limits`, and the words for limits that conflict or are broken."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basics import checks
from ..basics.checks import Array
from ..basics.errors import InfeasibleError, InputError, listing, unknown
from ..grid import Grid
from ..placement import Placement
from .region import FEASIBLE, Limits, Mask, Quota
from .rocof import RocofLimit

# Limits that miss by less than this, relatively, differ by rounding alone and are taken as equal.
_ROUNDING = 1e-12
# Below this share of a site's inertia, a whole number of devices is lost in the tolerances.
_SMALLEST_DEVICE = 100 * FEASIBLE


def make_limits(
    grid: Grid,
    budget: Any = None,
    upper: Any = None,
    eligible: Any = None,
    area_budgets: Any = None,
    rocof: RocofLimit | None = None,
) -> Limits:
    """Check the limits, alone and against each other."""
    existing = grid.inertia
    caps = _caps(grid, upper)
    if (short := caps < existing * (1 - _ROUNDING)).any():
        raise InfeasibleError(
            f"The cap is below the existing inertia at {_amounts(grid, existing - caps, short)}. "
            "A cap is a site's total, existing inertia included: raise it by at least that much."
        )
    caps = np.where(_eligible(grid, eligible), np.maximum(caps, existing), existing)
    quotas = _area_quotas(grid, area_budgets)
    if budget is not None:
        quotas.append(Quota(None, np.ones(len(grid), bool), checks.number("The budget", budget)))
    for quota in quotas:
        held = existing[quota.members].sum()
        if quota.total < held * (1 - _ROUNDING):
            raise InfeasibleError(
                f"The {quota.name} of {grid.amount(quota.total)} is below the existing inertia of "
                f"{grid.amount(held)}, by {grid.amount(held - quota.total)}. A budget is a total, "
                "existing inertia included: raise it by at least that much."
            )
    lower = existing
    if rocof is not None:
        if not isinstance(rocof, RocofLimit):
            raise InputError("rocof must be a RocofLimit(steps={bus: power}, limit=Hz/s).")
        lower = np.maximum(existing, rocof.least_inertia(grid))
        _check_need(grid, lower, caps, quotas, f"The RoCoF limit of {rocof.limit:g} Hz/s")
    return Limits(checks.frozen(lower), checks.frozen(np.maximum(caps, lower)), tuple(quotas))


def check_discrete(placement: Placement) -> None:
    """Check that few sites and whole devices can still supply what the RoCoF limit needs."""
    grid, limits = placement.grid, placement.limits
    if placement.too_many_sites(limits.lower):
        need = _amounts(grid, limits.lower - grid.inertia, limits.lower > grid.inertia)
        raise InfeasibleError(
            f"The RoCoF limit needs inertia at {need}, but the limit on sites is "
            f"{placement.max_sites}. Allow {len(placement.used(limits.lower))}, or ease the limit."
        )
    if size := placement.device_size:
        if size < _SMALLEST_DEVICE * grid.inertia.max():
            raise InputError(
                f"A device of {grid.amount(size)} is too small to count beside the largest site's "
                f"{grid.amount(grid.inertia.max())}. Check its unit, or leave the size out."
            )
        least = placement.with_devices(placement.device_range(limits)[0])
        cause = f"In whole devices of {grid.amount(size)}, the RoCoF limit"
        _check_need(grid, least, limits.upper, list(limits.quotas), cause)


def violations(placement: Placement, inertia: Array) -> list[str]:
    """A sentence for each limit that an allocation breaks."""
    grid, limits = placement.grid, placement.limits
    rocof = np.where(limits.lower > grid.inertia, limits.lower, 0.0)
    found = [
        f"{what} at {_amounts(grid, excess, excess > FEASIBLE * inertia)}."
        for what, excess in [
            ("Below the existing inertia", grid.inertia - inertia),
            ("Short of the RoCoF limit's need", rocof - inertia),
            ("Over the cap", inertia - limits.upper),
        ]
        if (excess > FEASIBLE * inertia).any()
    ]
    for quota in limits.quotas:
        if (excess := inertia[quota.members].sum() - quota.total) > FEASIBLE * quota.total:
            found.append(f"Over the {quota.name} by {grid.amount(excess)}.")
    if placement.too_many_sites(inertia):
        used = len(placement.used(inertia))
        found.append(f"Adds inertia at {used} sites, and at most {placement.max_sites} may get it.")
    if split := placement.split_devices(inertia):
        found.append(f"Not whole devices at bus {listing(grid.labels[i] for i in split)}.")
    return found


def _check_need(grid: Grid, least: Array, caps: Array, quotas: list[Quota], cause: str) -> None:
    added = least - grid.inertia
    conflicts = []
    if (over := least > caps * (1 + _ROUNDING)).any():
        conflicts.append(
            f"the caps and eligible buses fall short at {_amounts(grid, least - caps, over)}"
        )
    for quota in quotas:
        if (excess := least[quota.members].sum() - quota.total) > _ROUNDING * quota.total:
            conflicts.append(f"the {quota.name} falls short by {grid.amount(excess)}")
    if conflicts:
        raise InfeasibleError(
            f"{cause} takes {grid.amount(added.sum())} of added inertia, at "
            f"{_amounts(grid, added, added > 0)}; {' and '.join(conflicts)}. "
            "Raise those limits, or ease the RoCoF limit."
        )


def _amounts(grid: Grid, amounts: Array, where: Mask) -> str:
    largest_first = sorted(np.flatnonzero(where), key=lambda i: -amounts[i])
    return listing((f"bus {grid.labels[i]} ({grid.amount(amounts[i])})" for i in largest_first), 12)


def _caps(grid: Grid, upper: Any) -> Array:
    if upper is None:
        upper = np.inf
    each = np.full(len(grid), upper) if np.isscalar(upper) else upper
    return grid.per_site("The cap", each, np.inf, infinite=True)


def _eligible(grid: Grid, eligible: Any) -> Mask:
    if eligible is None:
        return np.ones(len(grid), bool)
    if isinstance(eligible, str) or not np.iterable(eligible):
        raise InputError(f"eligible must be a list of buses, such as [{grid.labels[0]!r}].")
    mask = np.zeros(len(grid), bool)
    mask[[grid.index(label) for label in eligible]] = True
    if not mask.any():
        raise InputError("The list of eligible buses is empty. Name one, or leave the list out.")
    return mask


def _area_quotas(grid: Grid, area_budgets: Any) -> list[Quota]:
    if area_budgets is None:
        return []
    if not isinstance(area_budgets, Mapping):
        raise InputError("area_budgets must map each area to its total inertia.")
    if len({str(area) for area in area_budgets}) < len(area_budgets):
        raise InputError("An area has two budgets. Give each area once.")
    return [
        Quota(area, area_members(grid, area), checks.number(f"Area {area}", total))
        for area, total in area_budgets.items()
    ]


def area_members(grid: Grid, area: object) -> Mask:
    """Which sites lie in an area. Its number may be given as text."""
    if grid.areas is None:
        raise InputError("This grid has no areas. Load a file that has them, or give areas=.")
    members = np.array([str(own) == str(area) for own in grid.areas])
    if not members.any():
        raise unknown("area", area, dict.fromkeys(grid.areas))
    return members
