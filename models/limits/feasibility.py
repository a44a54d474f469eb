"""From the user's limits to `Limits`, and the words for limits that conflict or are broken."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basics import checks
from ..basics.checks import Array
from ..basics.diagnostic import Diagnostic
from ..basics.errors import InfeasibleError, InputError, listing, unknown
from ..decisions.decision import Decision
from ..grid import Grid
from ..placement import Placement
from .region import FEASIBLE, Limits, Mask, Quota

# Limits that miss by less than this, relatively, differ by rounding alone and are taken as equal.
_ROUNDING = 1e-12
# Below this share of a site's size, a whole number of devices is lost in the tolerances.
_SMALLEST_DEVICE = 100 * FEASIBLE


def make_limits(
    decision: Decision,
    budget: Any = None,
    upper: Any = None,
    eligible: Any = None,
    area_budgets: Any = None,
    need: tuple[Array, str] | None = None,
) -> Limits:
    """Check the limits, alone and against each other. `need` is a least x, and what asks for it."""
    existing = decision.base
    caps = _caps(decision, upper)
    if (short := caps < existing * (1 - _ROUNDING)).any():
        raise InfeasibleError(
            f"The cap is below the existing inertia at {_amounts(decision, existing - caps, short)}"
            ". A cap is a site's total, existing inertia included: raise it by at least that much."
        )
    caps = np.where(_eligible(decision, eligible), np.maximum(caps, existing), existing)
    quotas = _area_quotas(decision, area_budgets)
    if budget is not None:
        quotas.append(
            Quota(None, np.ones(len(decision.buses), bool), checks.number("The budget", budget))
        )
    for quota in quotas:
        held = existing[quota.members].sum()
        if quota.total < held * (1 - _ROUNDING):
            raise InfeasibleError(
                f"The {quota.name} of {decision.amount(quota.total)} is below the existing "
                f"inertia of {decision.amount(held)}, by {decision.amount(held - quota.total)}. A "
                "budget is a total, existing inertia included: raise it by at least that much."
            )
    lower = existing
    if need is not None:
        lower = np.maximum(existing, need[0])
        _check_need(decision, lower, caps, quotas, need[1])
    upper = checks.frozen(np.maximum(caps, lower))
    return Limits(checks.frozen(lower), upper, tuple(quotas), decision.offset)


def check_discrete(placement: Placement) -> None:
    """Check that few sites and whole devices can still supply what the RoCoF limit needs."""
    decision, limits = placement.decision, placement.limits
    if placement.too_many_sites(limits.lower):
        need = _amounts(decision, limits.lower - decision.base, limits.lower > decision.base)
        raise InfeasibleError(
            f"The RoCoF limit needs inertia at {need}, but the limit on sites is "
            f"{placement.max_sites}. Allow {len(placement.used(limits.lower))}, or ease the limit."
        )
    if size := placement.device_size:
        if size < _SMALLEST_DEVICE * (largest := limits.size(decision.base).max()):
            raise InputError(
                f"A device of {decision.amount(size)} is too small to count beside the largest "
                f"site's {decision.amount(largest)}. Check its unit, or leave the size out."
            )
        least = placement.with_devices(placement.device_range(limits)[0])
        cause = f"In whole devices of {decision.amount(size)}, the RoCoF limit"
        _check_need(decision, least, limits.upper, list(limits.quotas), cause)


def unit_slips(placement: Placement) -> list[str]:
    """A warning where the limits are so wide that they were probably meant in another unit."""
    decision, limits = placement.decision, placement.limits
    existing, most = decision.base.sum(), limits.repair(limits.reach.clip(0, 1e100)).sum()
    remedy = "Check its unit: Python takes model units, and grid.from_mws converts to them."
    return [
        Diagnostic(
            "unit",
            f"{what} is {decision.amount(amount)}, which is {amount / existing:,.0f}× the grid's "
            "inertia.",
            remedy,
            "Check its unit.",
        )
        for what, amount, usual in [
            ("The total that the budget and caps allow", most if limits.bounded else 0, 20),
            ("One device", placement.device_size or 0, 2),
        ]
        if amount > usual * existing > 0
    ]


def violations(placement: Placement, x: Array) -> list[str]:
    """A sentence for each limit that an allocation breaks."""
    decision, limits = placement.decision, placement.limits
    rocof = np.where(limits.lower > decision.base, limits.lower, 0.0)
    allowed = FEASIBLE * limits.size(x)
    found = [
        f"{what} at {_amounts(decision, excess, excess > allowed)}."
        for what, excess in [
            ("Below the existing inertia", decision.base - x),
            ("Short of the RoCoF limit's need", rocof - x),
            ("Over the cap", x - limits.upper),
        ]
        if (excess > allowed).any()
    ]
    for quota in limits.quotas:
        if (excess := x[quota.members].sum() - quota.total) > FEASIBLE * quota.total:
            found.append(f"Over the {quota.name} by {decision.amount(excess)}.")
    if placement.too_many_sites(x):
        used = len(placement.used(x))
        found.append(f"Adds at {used} sites, and at most {placement.max_sites} may get it.")
    if split := placement.split_devices(x):
        found.append(f"Not whole devices at bus {listing(decision.buses[i] for i in split)}.")
    return found + (placement.constraints.violations(x) if placement.constraints else [])


def _check_need(
    decision: Decision, least: Array, caps: Array, quotas: list[Quota], cause: str
) -> None:
    added = least - decision.base
    conflicts = []
    if (over := least > caps * (1 + _ROUNDING)).any():
        conflicts.append(
            f"the caps and eligible buses fall short at {_amounts(decision, least - caps, over)}"
        )
    for quota in quotas:
        if (excess := least[quota.members].sum() - quota.total) > _ROUNDING * quota.total:
            conflicts.append(f"the {quota.name} falls short by {decision.amount(excess)}")
    if conflicts:
        raise InfeasibleError(
            f"{cause} takes {decision.amount(added.sum())} of added inertia, at "
            f"{_amounts(decision, added, added > 0)}; {' and '.join(conflicts)}. "
            "Raise those limits, or ease the RoCoF limit."
        )


def _amounts(decision: Decision, amounts: Array, where: Mask) -> str:
    largest_first = sorted(np.flatnonzero(where), key=lambda i: -amounts[i])
    return listing(
        (f"bus {decision.buses[i]} ({decision.amount(amounts[i])})" for i in largest_first), 12
    )


def _caps(decision: Decision, upper: Any) -> Array:
    if upper is None:
        upper = np.inf
    each = np.full(len(decision.buses), upper) if np.isscalar(upper) else upper
    return decision.vector("The cap", each, np.inf, infinite=True)


def _eligible(decision: Decision, eligible: Any) -> Mask:
    if eligible is None:
        return np.ones(len(decision.buses), bool)
    if isinstance(eligible, str) or not np.iterable(eligible):
        raise InputError(f"eligible must be a list of buses, such as [{decision.buses[0]!r}].")
    mask = np.zeros(len(decision.buses), bool)
    mask[[i for bus in eligible for i in decision.entries(bus)]] = True
    if not mask.any():
        raise InputError("The list of eligible buses is empty. Name one, or leave the list out.")
    return mask


def _area_quotas(decision: Decision, area_budgets: Any) -> list[Quota]:
    if area_budgets is None:
        return []
    if not isinstance(area_budgets, Mapping):
        raise InputError("area_budgets must map each area to its total inertia.")
    if len({str(area) for area in area_budgets}) < len(area_budgets):
        raise InputError("An area has two budgets. Give each area once.")
    return [
        Quota(area, area_members(decision, area), checks.number(f"Area {area}", total))
        for area, total in area_budgets.items()
    ]


def area_members(owner: Grid | Decision, area: object) -> Mask:
    """Which sites lie in an area. Its number may be given as text."""
    if owner.areas is None:
        raise InputError("This grid has no areas. Load a file that has them, or give areas=.")
    members = np.array([str(own) == str(area) for own in owner.areas])
    if not members.any():
        raise unknown("area", area, dict.fromkeys(owner.areas))
    return members
