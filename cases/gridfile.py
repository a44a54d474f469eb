"""Our own grid file: JSON that holds a Grid whole."""

import json
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..models.basics.checks import Array, floats
from ..models.basics.errors import InputError, unknown
from ..models.basics.files import write_atomically
from ..models.basics.size import check_size
from ..models.buses import BusNetwork
from ..models.grid import Grid
from ..models.inventory import Inventory, Skipped
from .files.json_file import check_version
from .files.text import FilePath, Source, fault

FORMAT = "gridinertia-grid"
VERSION = 1

_UNITS = "model units, but base_mva and ratings in MVA and frequency in Hz"
# The fields that JSON holds as they are, with the type of each.
_PLAIN: dict[str, Any] = {
    "name": str,
    "network": str,
    "base_mva": int | float,
    "frequency": int | float,
    **dict.fromkeys(("assumptions", "labels", "names", "areas"), list),
    **dict.fromkeys(("ratings", "inertia", "damping", "classical"), list),
}
# Of these only the lower triangle is written.
_SYMMETRIC = ("laplacian", "conductance")
_KEYS = ("format", "format_version", "units", *_PLAIN, *_SYMMETRIC, "buses", "inventory")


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
        }
    if grid.inventory:
        content["inventory"] = {
            "totals": dict(grid.inventory.totals),
            "skipped": [astuple(skipped) for skipped in grid.inventory.skipped],
        }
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
            source.path.name, f"the grid file is damaged ({error!r}). Save the grid again."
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
    arguments["assumptions"] = [str(note) for note in given.get("assumptions", ())]
    if "buses" in given:
        arguments["buses"] = _buses(given["buses"], len(arguments["laplacian"]))
    if "inventory" in given:
        totals = dict(given["inventory"]["totals"])
        if not all(type(total) in (int, float) for total in totals.values()):
            raise ValueError("a total of the inventory is not a number")
        skipped = tuple(Skipped(*map(str, entry)) for entry in given["inventory"]["skipped"])
        arguments["inventory"] = Inventory(totals, skipped)
    return Grid(**arguments)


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
    return BusNetwork(matrix.tocsr(), node, sites)
