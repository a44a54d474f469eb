"""Our own grid file: JSON that holds a Grid whole.

Version 2 adds `origin`: the network, loads, machines and governors, and any RAW and DYR text. Its
keys are those records' fields, so a field may be added, with a default, never renamed. Version 3
keeps every DYR record of each unit, the units without inertia, and the loads' records and models.
"""

import json
from dataclasses import astuple, replace
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..models.basics.checks import Array, Label, floats
from ..models.basics.errors import InputError, unknown
from ..models.basics.files import write_atomically
from ..models.basics.size import check_size
from ..models.buses import BusDetails, BusNetwork
from ..models.grid import Grid
from ..models.inventory import Inventory, Skipped
from .files.json_file import check_version
from .files.records import reader, to_plain
from .files.text import FilePath, Source, fault
from .machines.machine import check_machine
from .network.assemble import select
from .network.equipment import check_network, log, silenced
from .network.operating_point import by_bus
from .origin import DynamicCase
from .psse.dyr import read_dyr
from .psse.raw import read_raw

FORMAT = "gridinertia-grid"
VERSION = 3

_UNITS = "model units, but base_mva and ratings in MVA and frequency in Hz"
# The fields that JSON holds as they are, with the type of each.
_PLAIN: dict[str, Any] = {
    "name": str,
    "model": str,
    "network": str,
    "grounded": bool,
    **dict.fromkeys(("base_mva", "frequency", "load_exponent", "damper"), int | float),
    **dict.fromkeys(("assumptions", "warnings", "labels", "names", "areas"), list),
    **dict.fromkeys(("ratings", "inertia", "damping", "classical"), list),
}
# Of these only the lower triangle is written.
_SYMMETRIC = ("laplacian", "conductance")
_KEYS = ("format", "format_version", "units", *_PLAIN, *_SYMMETRIC, "buses", "inventory")
_KEYS += ("origin", "simulator_notes")


def save(grid: Grid, path: FilePath) -> None:
    """Write a grid to a JSON file, from which `load` restores it bit for bit."""
    if not isinstance(grid, Grid):
        raise InputError(f"save takes a Grid and then a path, not {type(grid).__name__} first.")
    if Path(path).suffix.lower() in (".raw", ".dyr", ".m", ".csv", ".xlsx"):
        raise InputError(f"A grid is saved as JSON, so {path} needs a name that ends in .json.")
    content: dict[str, Any] = {"format": FORMAT, "format_version": VERSION, "units": _UNITS}
    content |= {key: getattr(grid, key) for key in _PLAIN}
    for key in _SYMMETRIC:
        matrix = getattr(grid, key)
        content[key] = None if matrix is None else [row[: i + 1] for i, row in enumerate(matrix)]
    if grid.buses:
        entries = grid.buses.laplacian.tocoo()
        content["buses"] = {
            "nodes": list(grid.buses.node.items()),
            "rows": entries.row,
            "columns": entries.col,
            "values": entries.data,
            "details": to_plain(dict(grid.buses.details)),
            "geographic": grid.buses.geographic,
        }
    if grid.inventory:
        content["inventory"] = {
            "totals": dict(grid.inventory.totals),
            "skipped": [astuple(skipped) for skipped in grid.inventory.skipped],
        }
    if grid.origin:
        content["origin"] = to_plain(grid.origin)
    lines = (
        f' "{key}": {json.dumps(value, default=lambda array: array.tolist())}'
        for key, value in content.items()
    )
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_grid(source: Source, content: dict[str, Any]) -> Grid | None:
    if content.get("format") != FORMAT:
        return None
    check_version(source, content, VERSION)
    try:
        return _grid(content)
    except InputError as error:
        raise fault(source.path.name, str(error)) from None
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        raise fault(
            source.path.name, f"the grid file is damaged ({error!r:.120}). Save the grid again."
        ) from None


def _grid(content: dict[str, Any]) -> Grid:
    for key, value in content.items():
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
        if key in _PLAIN and value is not None and not isinstance(value, _PLAIN[key]):
            raise InputError(f"'{key}' cannot be {str(value)[:40]}. Save the grid again.")
    given = {key: value for key, value in content.items() if value is not None}
    for key in ("laplacian", "inertia", "damping"):
        if key not in given:
            raise InputError(f"'{key}' is missing. Save the grid again.")
    arguments = {key: given[key] for key in _PLAIN if key in given}
    arguments |= {key: _symmetric(key, given[key]) for key in _SYMMETRIC if key in given}
    for key in ("assumptions", "warnings"):
        arguments[key] = [str(note) for note in given.get(key, ())]
    if "origin" in given:
        arguments["origin"] = _case(given["origin"], given.get("labels"), given["format_version"])
    if "buses" in given:
        arguments["buses"] = _buses(given["buses"], len(arguments["laplacian"]))
    if "inventory" in given:
        totals = dict(given["inventory"]["totals"])
        if not all(type(total) in (int, float) for total in totals.values()):
            raise ValueError("a total of the inventory is not a number")
        skipped = tuple(Skipped(*map(str, entry)) for entry in given["inventory"]["skipped"])
        arguments["inventory"] = Inventory(totals, skipped)
    grid = _made(arguments, given.get("simulator_notes", []))
    if grid.origin and not (grid.buses and grid.physical):
        raise ValueError("the buses or the bases of the network are missing")
    for warning in grid.warnings:
        log.warning(warning)
    return grid


def _made(arguments: dict[str, Any], simulator_notes: list[str]) -> Grid:
    """Version 2 took its detailed model from ANDES, whose notes no longer hold."""
    arguments["assumptions"] = [n for n in arguments["assumptions"] if n not in simulator_notes]
    try:
        return Grid(**arguments)
    except InputError as error:
        if arguments.get("model") != "detailed":
            raise
        warning = f"The grid was saved on the detailed model, but opens on 'governors'. {error}"
    arguments.update(model="governors", warnings=[*arguments["warnings"], warning])
    return Grid(**arguments)


def _case(saved: Any, labels: Any, version: int) -> DynamicCase:
    """The network and the machines, checked as those of a case file are."""
    case: DynamicCase = _from_version_2(saved) if version < 3 else reader(DynamicCase)(saved)
    network = case.network
    check_network(network)
    used = {bus for branch in network.branches for bus in (branch.start, branch.end)}
    used |= {g.bus for g in network.generators if g.live} | {m.bus for m in case.machines}
    sites = [group[0].bus for group in by_bus(m for m in case.machines if not m.infinite)]
    hidden = {bus.label: bus.hidden for bus in network.buses}
    if sites != labels or not used <= hidden.keys() or any(map(hidden.get, sites)):
        raise ValueError("the machines and branches do not fit the buses")
    for machine in case.machines:
        check_machine(machine, case.modelling)
        for record in filter(None, (machine.unit.machine, machine.unit.governor)):
            if (record.values or record is machine.unit.governor) and not (
                record.component and isfinite(record.gain or 0)
            ):
                raise ValueError(f"{record.title} lacks some values")
    return case


def _from_version_2(saved: Any) -> DynamicCase:
    """It kept the values of machines and governors only, but mostly the files' text as well."""
    for unit in (machine["unit"] for machine in saved["machines"]):
        roles = {"machine": [unit["machine"]], "governor": [unit["governor"]]}
        roles |= {"converter": unit.pop("controls"), "unknown": unit.pop("unread")}
        unit["records"] = [d | {"role": role} for role, some in roles.items() for d in some if d]
    case: DynamicCase = reader(DynamicCase)(saved)
    if case.files is None:
        return replace(case, complete="dynamic records read" not in case.network.totals)
    with silenced():
        network = read_raw(case.files.raw.source)
        dynamics = [read_dyr(file.source) for file in case.files.dyr]
        machines, others = select(network, dynamics, [], case.modelling)
    read = {(u.generator.bus, u.generator.id): u for u in [*(m.unit for m in machines), *others]}
    generators = [
        g._replace(baseload=read[key].generator.baseload) if (key := g[:2]) in read else g
        for g in case.network.generators
    ]
    now = {generator[:2]: generator for generator in generators}
    units = {key: replace(unit, generator=now[key]) for key, unit in read.items() if key in now}
    loads = {"load_records": network.load_records, "load_models": network.load_models}
    return replace(
        case,
        network=replace(case.network, generators=generators, **loads),  # type: ignore[arg-type]
        machines=tuple(m._replace(unit=units[m.unit.generator[:2]]) for m in case.machines),
        others=tuple(units[key] for unit in others if (key := unit.generator[:2]) in units),
    )


def _symmetric(key: str, rows: list[Any]) -> Array:
    n = len(rows)
    check_size(n)
    if all(len(row) == n for row in rows):
        return floats(key, rows)
    matrix = np.empty((n, n))
    for i, row in enumerate(rows):
        if len(row) != i + 1:
            raise InputError(f"Row {i + 1} of '{key}' has {len(row)} entries, not {i + 1}.")
        matrix[i, : i + 1] = matrix[: i + 1, i] = floats(key, row)
    return matrix


def _buses(saved: dict[str, Any], sites: int) -> BusNetwork:
    node, values = dict(saved["nodes"]), floats("buses", saved["values"])
    # Every node has a diagonal entry, which bounds their number.
    size = max(saved["rows"]) + 1
    known = all(type(row) is int and 0 <= row < size for row in node.values())
    if not (known and sites < size <= len(values) and np.isfinite(values).all()):
        raise ValueError("the buses do not fit their Laplacian")
    matrix = sparse.coo_array((values, (saved["rows"], saved["columns"])), shape=(size, size))
    details = reader(dict[Label, BusDetails])(saved.get("details", []))
    if details and details.keys() != node.keys():
        raise ValueError("the buses do not fit their loads")
    return BusNetwork(matrix.tocsr(), node, sites, details, bool(saved.get("geographic")))
