"""Futures with less and less inertia, and the first of them in which the grid breaks its code."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from ...models.basics import checks
from ...models.basics.errors import InputError
from ...models.grid import Grid
from ...solvers.workers import progress
from ..statement.data import Pool, ProblemData

# The share at which the grid first fails is found to within this.
_CLOSE = 0.002


class FirstFailure(NamedTuple):
    """A `share` to retire, and the `inertia` that it leaves in the first case, in its unit.

    Machines go whole, so the share of that case's inertia that is `lost` may be more.
    """

    share: float
    inertia: float
    lost: float


def shares_of(items: Sequence[Any], problem: ProblemData) -> tuple[str, list[float]]:
    """The area, which is "" for the whole grid, and the shares, from 0.2, "20%" or "NORTH:20%"."""
    if problem.placement.price is None:
        raise InputError(
            "A sweep of retirements gives the price of meeting a grid code. Give a limit, such as "
            "a nadir, and no budget."
        )
    areas, shares = set(), []
    for item in items:
        area, _, text = item.rpartition(":") if isinstance(item, str) else ("", "", "")
        try:
            share = float(text.strip().removesuffix("%")) / 100 if "%" in text else item
        except ValueError:
            share = item
        if (share := checks.number("A share to retire", share)) > 1:
            raise InputError(f"{item} is over 100% of the inertia. For 40%, give 0.4 or '40%'.")
        areas.add(area.strip())
        shares.append(share)
    if len(areas) > 1:
        raise InputError("The shares to retire are of several areas. Sweep one at a time.")
    return areas.pop(), shares


def retired(problem: ProblemData, area: str, share: float) -> list[Grid]:
    """The problem's grids with a share of the inertia retired."""
    names = [f"{area}:{100 * share:.10g}%".lstrip(":")] if share else []
    return [grid.without(names) for grid in problem.grids]


def first_failure(
    problem: ProblemData, area: str, shares: Sequence[float], pool: Pool
) -> FirstFailure | None:
    """By bisection below the first of the rising `shares` that fails. None if they all pass."""
    known: dict[float, bool] = {}

    @cache
    def inertia(share: float) -> float:
        """Shares that retire the same machines are run once."""
        grids = retired(problem, area, share)
        if (left := float(grids[0].inertia.sum() * grids[0].unit_scale)) not in known:
            progress.info("does the grid fail with %.1f%% retired?", 100 * share)
            known[left] = problem.code.assess(grids, jobs=pool[0], scheduler=pool[1]).passes
        return left

    low = 0.0
    for high in (0.0, *shares):
        if not known[inertia(high)]:
            while high - low > _CLOSE:
                middle = (low + high) / 2
                low, high = (middle, high) if known[inertia(middle)] else (low, middle)
            return FirstFailure(high, inertia(high), 1 - inertia(high) / inertia(0.0))
        low = high
    return None
