"""From the options for devices to a problem, and from a plan's file to its devices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....cases.tables.candidates import Candidate, Candidates, read_candidates
from ....models.basics.checks import Array, Label
from ....models.basics.errors import InputError, listing, unknown
from ....models.components.devices import TECHNOLOGIES, Device, GridForming
from ....models.decisions.allocation import Allocation
from ....models.grid import Grid
from ....models.limits.amounts import Addition
from ...problem import Problem
from ...statement.allocations import (
    allocation_of,
    filled,
    kind_name,
    kinds_of,
    read_allocation,
)
from ...statement.gridcode import GridCode
from ..given import Options, flag, once
from ..options import TERMS
from .disturbances import disturbance
from .inertia import INERTIA_ONLY, buses_and_files
from .search import imported, named_callbacks

_DEFAULT = Addition(0.05, "%")
_MOST_BUILT = 100
# The options that only devices take.
_OPTIONS = ("mva", "candidates", "cap_mva", "area_mva", "price", "device", "tune")
_TERMS = {key: f"device_{key}" for key in TERMS}


def places_devices(given: Options) -> bool:
    """Whether the options are for devices. They may not be for inertia as well."""
    ours = given.with_(tune=given.tune or None).stated(*_OPTIONS, *_TERMS.values())
    if ours and (theirs := given.stated(*INERTIA_ONLY)):
        raise InputError(
            f"{flag(next(iter(ours)))} is for devices, and {flag(next(iter(theirs)))} for inertia "
            "at the machines. Keep the options of one of the two."
        )
    return bool(ours)


def mva(amount: Addition, grid: Grid) -> float:
    """An amount in MVA."""
    if amount.unit == "%" and not grid.load_mw:
        raise InputError(f"{grid.name} has no load to take a share of. Give --mva in MVA.")
    return float(amount.of(grid.load_mw, "MVA", 1.0))


def total_mva(amount: Addition, grid: Grid) -> float:
    """The same for --mva, which cannot be far beyond the load."""
    total = mva(amount, grid)
    if 0 < _MOST_BUILT * grid.load_mw < total:
        raise InputError(
            f"--mva {total:,.6g} is over {_MOST_BUILT:,} times the load of {grid.load_mw:,.0f} "
            "MW. Give it in MVA, or as a share of the load such as 5%."
        )
    return total


def device_problem(
    given: Options, grids: Sequence[Grid], code: GridCode | None, said: list[str] | None = None
) -> Problem:
    """The problem that the options state. With `said`, a default amount is taken and told there."""
    (grid, *others), peak = grids, max(grids, key=lambda grid: grid.load_mw)
    technologies = list(dict.fromkeys(map(_technology, given.device))) or [GridForming.technology]
    listed = _candidates(given.candidates, grid.bus_system.buses, technologies)
    total, notes = given.mva, list(listed.notes)
    if said is not None and total is None and not (code and code.limits) and not given.sparsity:
        total = _DEFAULT
        said.append(
            f"No amount and no limit were given, so it is --mva {total.amount:.0%} of the load: "
            f"{mva(total, peak):,.0f} MVA."
        )
        notes.append(said[-1])
    terms, options = _terms(given), {"price": "price", **_TERMS}
    classes = [TECHNOLOGIES[word] for word in technologies]
    kinds = kinds_of(listed.rows, terms, given.tune) or [
        kind(**filled(kind, terms, given.tune)) for kind in classes
    ]
    for key in terms:
        own = [row.price if key == "price" else row.terms.get(key) for row in listed.rows]
        if not any(hasattr(kind, key) for kind in kinds):
            raise InputError(
                f"No {listing(dict.fromkeys(kind.title for kind in kinds))} device has "
                f"{flag(options[key])}. Leave it out, or choose another --device."
            )
        if own and None not in own:
            notes.append(f"{flag(options[key])} has no effect: each candidate has its own.")
    if said is not None and given.tune and not any(kind.ranges for kind in kinds):
        said.append("--tune has no effect: these devices have no usual ranges. Give your own.")
    grid = _located(grid, listed)
    areas = once("--area-mva", "area", given.area_mva)
    return Problem(
        [grid.with_(assumptions=(*grid.assumptions, *notes)), *others],
        disturbance(given, grid),
        budget=total and total_mva(total, peak),
        upper=_caps(listed.rows, np.inf if given.cap_mva is None else mva(given.cap_mva, peak)),
        area_budgets={area: mva(amount, peak) for area, amount in areas.items()} or None,
        devices=kinds,
        callbacks=named_callbacks(given.callbacks),
        code=code,
        **given.stated("sparsity", "max_sites", "device_size", "metric", "kernel"),
    )


def _terms(given: Options) -> dict[str, Any]:
    """The devices' parameters, and their price, that the options give."""
    stated = given.stated("price", *_TERMS.values())
    return {name.removeprefix("device_"): value for name, value in stated.items()}


def _technology(text: str) -> str:
    """The word of a built-in class of device, or of the user's own."""
    if ":" not in text:
        if (word := text.lower().removeprefix("grid-")) not in TECHNOLOGIES:
            raise unknown("device", text, [*TECHNOLOGIES, "MODULE:OBJECT"])
        return word
    if (found := imported("device", text)) not in TECHNOLOGIES.values():
        raise InputError(f"{text} is no device: it must be a subclass of gridinertia.Device.")
    return str(found.technology)


def _candidates(lists: Sequence[str], known: Sequence[Label], words: Sequence[str]) -> Candidates:
    """A row that names no technology gets each of `words`, or the first if it has a kind."""
    buses, files = buses_and_files(lists, known)
    if lists and not (buses or files):
        raise InputError("--candidates is empty. Name some buses, or leave the option out.")
    tables = [read_candidates(path, known) for path in files]
    placed = {table.geographic for table in tables if any(row.position for row in table.rows)}
    if len(placed) > 1:
        raise InputError("One table of candidates has x and y, and another degrees. Use one kind.")
    rows = [row for table in tables for row in table.rows]
    rows += [Candidate(bus, "--candidates") for bus in buses]
    rows = [
        replace(row, technology=word)
        for row in rows
        for word in ([row.technology] if row.technology else words[: 1 if row.kind else None])
    ]
    return Candidates(tuple(rows), any(placed), tuple(n for table in tables for n in table.notes))


def _caps(rows: Sequence[Candidate], most: float) -> Any:
    if not rows:
        return None if np.isinf(most) else most
    caps = {
        (kind_name(row), row.bus): min(most, np.inf if row.cap is None else row.cap) for row in rows
    }
    return {label: cap for label, cap in caps.items() if np.isfinite(cap)} or None


def _located(grid: Grid, listed: Candidates) -> Grid:
    """The grid with the names and positions that the candidates give to its buses."""
    network = grid.buses
    if network is None or not any(row.position or row.name for row in listed.rows):
        return grid
    details, geographic = dict(network.details), network.geographic
    if any(row.position for row in listed.rows):
        # Only degrees are sure to mean the same in the table as in the case.
        if not (geographic and listed.geographic):
            details = {bus: own._replace(position=None) for bus, own in details.items()}
        geographic = listed.geographic
    for row in listed.rows:
        if row.position or row.name:
            own = details[row.bus]
            details[row.bus] = own._replace(
                name=row.name or own.name, position=row.position or own.position
            )
    moved = replace(network, details=details, geographic=geographic)
    return grid.with_(buses=moved, origin=grid.origin)


def planned(given: Options, grid: Grid) -> tuple[Allocation, list[str]]:
    """What --plan holds, with the options for devices laid over it, and what was assumed."""
    terms = _terms(given)
    found, notes = allocation_of(None, grid), list[str]()
    if given.plan is not None:
        found, notes = read_allocation(given.plan, grid, **terms)
    if terms and not found.decision.kinds:
        raise InputError(
            f"{flag(_TERMS[next(iter(terms))])} describes the devices of a plan. Give one that has "
            "some with --plan FILE, or leave the option out."
        )
    return found, notes


def with_load_buses(plan: Allocation, grid: Grid) -> tuple[list[Device], Array]:
    """A plan's devices, and its last kind at the other buses with load, for the simple rules."""
    decision: Any = plan.decision
    *others, last = decision.given
    more = [bus for bus in (grid.buses.loads if grid.buses else ()) if bus not in decision.buses]
    terms: dict[str, Any] = {}
    for key in ("price", *last.parameters()):
        own = getattr(last, key)
        terms[key] = own and {**own, **dict.fromkeys(more, next(iter(own.values())))}
    wider = replace(last, buses=[*last.buses, *more], **terms)
    return [*others, wider], np.pad(plan.amounts, (0, len(more)))
