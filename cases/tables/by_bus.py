"""Disturbances, caps and allocations from files keyed by bus."""

import math
import warnings
from typing import Any

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, unknown
from ...models.grid import Grid
from ..files.formats import open_file
from ..files.json_file import check_version, parse_json
from ..files.text import FilePath, Source, fault
from .table import BUS, Row, Table, folded, read_table

# For each kind of table, its column of totals and its column of additions.
_KINDS: dict[str, dict[str, tuple[str, ...]]] = {
    "disturbance": {"disturbance": ("v", "weight", "value", "strength", "variance")},
    "caps": {
        "cap": ("caps", "inertia", "upper", "max", "maxinertia", "maximum"),
        "max added": ("added", "maxadd", "maximumadded"),
    },
    "allocation": {"inertia": ("total", "totalinertia"), "added": ("addedinertia", "add")},
}
RESULT_VERSION = 1
# Sums of figures that a spreadsheet has rounded agree to about this, relative to the total.
_AGREEMENT = 1e-5


def read_bus_values(
    path: FilePath, grid: Grid, kind: str, anywhere: bool = False
) -> dict[Label, float]:
    """The value at each site that a CSV or xlsx table lists, in the model's units.

    `kind` is "disturbance", "caps" or "allocation". Caps and allocations come back as total
    inertia, whether the table gives totals or additions. An allocation may also be the JSON
    result of a solve. With `anywhere`, a bus need not be a site.
    """
    if kind not in _KINDS:
        raise unknown("kind of table", kind, _KINDS)
    form, file = open_file(path)
    columns = _KINDS[kind]
    if form == "json" and kind == "allocation" and isinstance(file, Source):
        table = _result_table(file)
    else:
        table = read_table(
            file, f"a table of {kind}", {"bus": BUS, **columns}, [["bus"], list(columns)], columns
        )
    sites = dict.fromkeys([*grid.labels, *(grid.buses.node if anywhere and grid.buses else ())])
    values: dict[Label, float] = {}
    seen: dict[Label, str] = {}
    for row in table.rows:
        bus = _site(row, grid, sites)
        if bus in seen:
            raise fault(row.where, f"bus {bus} is a duplicate of {seen[bus]}. Give each bus once.")
        seen[bus] = row.where
        if kind == "disturbance":
            values[bus] = _disturbance(table, row)
        else:
            values[bus] = _total(table, row, grid, grid.inertia[grid.index(bus)], *columns)
    for note in table.notes:
        if "thousands" in note:
            warnings.warn(note, stacklevel=2)
    return values


def read_added_damping(path: FilePath, grid: Grid) -> dict[Label, float]:
    """What an allocation's file adds to each site's damping, in model units. Most add none."""
    form, file = open_file(path)
    if form == "json" and isinstance(file, Source):
        sites = parse_json(file)["sites"]
        return {site["label"]: site["added_damping"] for site in sites if "added_damping" in site}
    column = "added_damping"
    table = read_table(
        file, "an allocation", {"bus": BUS, column: (folded(column),)}, [["bus"]], [column]
    )
    known, rows = dict.fromkeys(grid.labels), table.rows * (column in table.units)
    return {_site(row, grid, known): table.number(row, column) or 0.0 for row in rows}


def _site(row: Row, grid: Grid, sites: dict[Label, None]) -> Label:
    bus = row.label("bus")
    try:
        return row.bus("bus", sites)
    except InputError:
        pass
    try:
        # The grid knows whether this is a bus without a machine, or no bus at all.
        return grid.labels[grid.index(bus)]
    except InputError as error:
        raise fault(row.where, str(error)) from None


def _disturbance(table: Table, row: Row) -> float:
    table.scale("disturbance", dict.fromkeys(("", "model units", "pu", "%"), 1.0))
    percent = "%" in table.units["disturbance"] + row.text("disturbance")
    value = (table.fraction if percent else table.number)(row, "disturbance")
    if value is None or value < 0:
        raise fault(
            row.where,
            f"the disturbance at bus {row.text('bus')} is "
            f"{'empty' if value is None else 'negative'}. Give a number of zero or more.",
        )
    return value


def _total(
    table: Table, row: Row, grid: Grid, existing: float, total_column: str, added_column: str
) -> float:
    units = {"": 1 / grid.unit_scale, "model units": 1.0}
    if grid.physical:
        units |= {"MW·s": units[""], "GW·s": 1e3 * units[""], "MJ": units[""]}
    total, added = (
        table.number(row, column, table.scale(column, units))
        for column in (total_column, added_column)
    )
    bus = row.text("bus")
    if added is not None:
        if total is not None and abs(existing + added - total) > _AGREEMENT * abs(total):
            raise fault(
                row.where,
                f"{total_column} and {added_column} disagree at bus {bus}: the grid has "
                f"{grid.amount(existing)} there, and {grid.amount(added)} more make "
                f"{grid.amount(existing + added)}, not {grid.amount(total)}. If you edited or "
                "rounded one column, delete the other. If not, the file is for another grid.",
            )
        total = existing + added
    if total is None:
        raise fault(row.where, f"the amount at bus {bus} is empty. Fill it in, or remove the row.")
    if total <= 0:
        raise fault(
            row.where,
            f"the inertia at bus {bus} comes to {grid.amount(total)}. The total includes the "
            f"{grid.amount(existing)} that exist; for additions, head the column '{added_column}'.",
        )
    # A total that was rounded for print must not fall a hair short of what exists.
    return float(existing if math.isclose(total, existing, rel_tol=1e-9) else total)


def _result_table(source: Source) -> Table:
    result = parse_json(source)
    sites, unit, name = result.get("sites"), result.get("unit"), source.path.name
    # A newer version may have another shape, so it is named before the shape is checked.
    if "format_version" in result or "sites" in result:
        check_version(source, result, RESULT_VERSION)
    if not (isinstance(sites, list) and sites and isinstance(unit, str) and unit):
        raise fault(name, "this is not the result of a solve: it lacks 'sites' or their 'unit'.")
    table = Table(name, name, None, {"inertia": unit, "added": unit})
    for i, site in enumerate(sites, 1):
        where = f"{name}, site {i}"
        if not isinstance(site, dict) or type(site.get("label")) not in (int, str):
            raise fault(where, "a site needs a 'label', and 'inertia' or 'added'.")
        cells = {key: cell(site[key]) for key in table.units if site.get(key) is not None}
        table.rows.append(Row(where, {"bus": str(site["label"]), **cells}))
    return table


def cell(value: Any) -> str | float:
    """A value of a JSON file, as a table's cell."""
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 else repr(value)
