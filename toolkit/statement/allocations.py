"""The one door for allocations: whatever the user gives as one becomes an `Allocation` here."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.basics import checks
from ...models.basics.errors import InputError
from ...models.decisions.allocation import Allocation, GridDecision
from ...models.decisions.devices import Devices, GridForming
from ...models.decisions.rotors import Rotors
from ...models.grid import Grid

if TYPE_CHECKING:
    from ...cases.tables.candidates import Candidate

# What a row of a table may say of a device, apart from its price.
TERMS = ("h", "damping", "reactance")


def _check_grid(grid: Any) -> None:
    if not isinstance(grid, Grid):
        raise InputError(f"Expected a Grid, such as gi.load(...) gives, not {type(grid).__name__}.")


def decision_of(grid: Grid, devices: Any = None) -> GridDecision:
    """The ratings of these kinds of device, or with none the inertia at the rotors."""
    _check_grid(grid)
    return Rotors(grid) if devices is None else Devices(grid, devices)


def is_labelled(given: Any) -> bool:
    """Whether this says for itself what it places: a result, a saved one, or a file."""
    return isinstance(given, str | os.PathLike) or hasattr(type(given), "placed")


def allocation_of(
    given: Any, grid: Grid, decision: GridDecision | None = None, name: str = ""
) -> Allocation:
    """From None (nothing added), an array, {bus: amount}, a result, a saved one, or a file.

    With a `decision` it is put in that one's terms. Without, plain amounts are inertia.
    """
    _check_grid(grid)
    if is_labelled(given):
        file = isinstance(given, str | os.PathLike)
        found: Allocation = read_allocation(given, grid)[0] if file else given.placed(grid)
        return found if decision is None else Allocation(decision, found.amounts_of(decision))
    decision = decision or decision_of(grid)
    if given is None:
        return Allocation(decision, decision.base)
    return Allocation(decision, decision.vector(name or decision.noun.capitalize(), given))


def read_allocation(path: Any, grid: Grid, **terms: Any) -> tuple[Allocation, list[str]]:
    """What a saved answer or a table holds, and what was assumed. `terms` override its devices'."""
    from ...cases.files.text import counted
    from ...cases.tables.by_bus import read_bus_values
    from ...cases.tables.plans import read_plan

    plan = read_plan(path, lambda: grid.bus_system.buses)
    if plan is None:
        listed = read_bus_values(path, grid, "allocation")
        rest = len(grid) - len(listed)
        notes = [f"Nothing is added at the {counted(rest, 'site')} that {path} leaves out."]
        return allocation_of(listed, grid, name="The allocation"), notes if rest else []
    rows = [replace(row, **terms) for row in plan.rows]
    notes = [
        f"{path} leaves out a device's {key}, so it is {getattr(GridForming, key):g}."
        for key in TERMS
        if any(getattr(row, key) is None for row in rows)
    ]
    return built(rows, grid), [*plan.notes, *notes] if rows else [f"{path} builds nothing."]


def built(rows: Sequence["Candidate"], grid: Grid) -> Allocation:
    """The devices of a plan's rows, each of which has its MVA as `cap`."""
    if not rows:
        return allocation_of(None, grid)
    kinds = kinds_of(rows, {})
    amounts = [row.cap for kind in kinds for row in rows if kind_name(row) == kind.name]
    return Allocation(decision_of(grid, kinds), checks.frozen(np.array(amounts)))


def kind_name(row: "Candidate") -> str:
    return row.kind or "grid-forming"


def kinds_of(rows: Sequence["Candidate"], terms: dict[str, float]) -> list[GridForming]:
    """A kind of device for each that the rows name. `terms` fill their empty cells."""
    kinds = []
    for name in dict.fromkeys(map(kind_name, rows)):
        own = [row for row in rows if kind_name(row) == name]
        values: dict[str, Any] = {}
        for key in ("price", *TERMS):
            default = terms.get(key, getattr(GridForming, key))
            values[key] = {row.bus: getattr(row, key) or default for row in own}
        kinds.append(GridForming([row.bus for row in own], name=name, **values))
    return kinds
