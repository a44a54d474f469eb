"""The one door for allocations: whatever the user gives as one becomes an `Allocation` here."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.basics import checks
from ...models.basics.errors import InputError
from ...models.components.devices import TECHNOLOGIES, Device
from ...models.decisions.allocation import Allocation, GridDecision
from ...models.decisions.damping import InertiaAndDamping
from ...models.decisions.devices import Devices
from ...models.decisions.rotors import Rotors
from ...models.grid import Grid

if TYPE_CHECKING:
    from ...cases.tables.candidates import Candidate


def _check_grid(grid: Any) -> None:
    if not isinstance(grid, Grid):
        raise InputError(f"Expected a Grid, such as gi.load(...) gives, not {type(grid).__name__}.")


def decision_of(grid: Grid, devices: Any = None, others: Sequence[Grid] = ()) -> GridDecision:
    """The ratings of these kinds of device, or with none the inertia at the rotors."""
    _check_grid(grid)
    return Rotors(grid) if devices is None else Devices(grid, devices, others)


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
    from ...cases.tables.by_bus import read_added_damping, read_bus_values
    from ...cases.tables.plans import read_plan

    plan = read_plan(path, lambda: grid.bus_system.buses)
    if plan is None:
        listed = read_bus_values(path, grid, "allocation")
        rest = len(grid) - len(listed)
        notes = [f"Nothing is added at the {counted(rest, 'site')} that {path} leaves out."]
        found = allocation_of(listed, grid, name="The allocation")
        return with_damping(found, read_added_damping(path, grid)), notes if rest else []
    rows = [replace(row, terms={**row.terms, **terms}) for row in plan.rows]
    notes = [
        f"{path} leaves out a device's {key}, so it is {getattr(kind, key):g}."
        for row in rows
        for kind in [technology_of(row)]
        for key in ("h", "damping", "reactance")
        if key in kind.parameters() and key not in row.terms
    ]
    notes = list(dict.fromkeys(notes))
    return built(rows, grid), [*plan.notes, *notes] if rows else [f"{path} builds nothing."]


def with_damping(inertia: Allocation, added: Mapping[Any, float]) -> Allocation:
    """The allocation with damping added at some sites too, if at any."""
    if not added:
        return inertia
    grid = inertia.decision.grid
    damping = grid.damping + grid.per_site("Damping", {k: max(d, 0) for k, d in added.items()})
    return Allocation(InertiaAndDamping(grid), checks.frozen([*inertia.amounts, *damping]))


def built(rows: Sequence["Candidate"], grid: Grid) -> Allocation:
    """The devices of a plan's rows, each of which has its MVA as `cap`."""
    if not rows:
        return allocation_of(None, grid)
    kinds = kinds_of(rows, {})
    amounts = [row.cap for own in _by_kind(rows).values() for row in own]
    return Allocation(decision_of(grid, kinds), checks.frozen(np.array(amounts)))


def technology_of(row: "Candidate") -> type[Device]:
    if (word := row.technology or "forming") not in TECHNOLOGIES:
        raise InputError(
            f"{row.where}: the technology {word!r} is not known here. Import the module that "
            "defines its class first."
        )
    return TECHNOLOGIES[word]


def kind_name(row: "Candidate") -> str:
    return row.kind or technology_of(row).title


def _by_kind(rows: Sequence["Candidate"]) -> dict[str, list["Candidate"]]:
    found: dict[str, list[Candidate]] = {}
    for row in rows:
        found.setdefault(kind_name(row), []).append(row)
    return found


def kinds_of(
    rows: Sequence["Candidate"], terms: dict[str, Any], tune: bool = False
) -> list[Device]:
    """A kind of device for each that the rows name. `terms`, then `tune`, fill empty cells."""
    kinds = []
    for name, own in _by_kind(rows).items():
        kind, *others = {technology_of(row) for row in own}
        if others:
            raise InputError(
                f"{own[0].where}: the kind {name!r} has two technologies. Give it one."
            )
        given, values = filled(kind, terms, tune), dict[str, Any]()
        for key in (*kind.parameters(), "price"):
            cells = {row.bus: row.price if key == "price" else row.terms.get(key) for row in own}
            cells = {bus: given.get(key) if cell is None else cell for bus, cell in cells.items()}
            values[key] = {bus: cell for bus, cell in cells.items() if cell is not None}
        kinds.append(kind([row.bus for row in own], name=name, **values))
    return kinds


def filled(kind: type[Device], terms: dict[str, Any], tune: bool) -> dict[str, Any]:
    """Those of the terms that a class has, over its usual ranges if it is to be tuned."""
    own = {key: value for key, value in terms.items() if key in (*kind.parameters(), "price")}
    return {**(kind.ranges if tune else {}), **own}
