"""A small network typed as two tables, one of sites and one of lines, in the model's units."""

from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, listing
from ...models.basics.size import check_size
from ...models.buses import BusNetwork
from ...models.grid import Grid
from ...models.inventory import Inventory
from ..files.text import Source, counted, fault
from ..network import reduction
from .cells import Workbook
from .table import BUS, Row, Table, folded, read_table

_SITES = {
    "bus": BUS,
    "inertia": ("m",),
    "damping": ("d",),
    "name": (),
    "area": ("region", "zone"),
    "rating": ("mva",),
}
_LINES = {
    "from": ("frombus", "fbus", "bus1", "start"),
    "to": ("tobus", "tbus", "bus2", "end"),
    "weight": ("susceptance", "b"),
    "x": ("reactance",),
    "conductance": ("g",),
}
_MODEL_UNITS = dict.fromkeys(("", "model units", "pu"), 1.0)


def read_site_tables(sites_file: Source | Workbook, lines_file: Source | Workbook) -> Grid:
    """Buses with neither inertia nor damping are no sites, and are Kron-reduced."""
    need = [["bus"], ["inertia"], ["damping"]]
    sites = read_table(sites_file, "a sites table", _SITES, need, ["inertia", "damping", "rating"])
    need = [["from"], ["to"], ["weight", "x"]]
    lines = read_table(lines_file, "a lines table", _LINES, need, ["weight", "x", "conductance"])
    rows = _by_bus(sites)
    active = [
        bus
        for bus, row in rows.items()
        if any(sites.number(row, column) is not None for column in ("inertia", "damping"))
    ]
    if not active:
        raise fault(sites.where, "no bus has inertia. Fill in inertia and damping for each site.")
    n = len(active)
    check_size(n)
    node = {bus: i for i, bus in enumerate(dict.fromkeys([*active, *rows]))}
    whole, conductance = _laplacians(lines, node)
    _check_joined(whole, rows, node, lines.name)

    def column(name: str, units: dict[str, float]) -> list[float]:
        return [_positive(sites, rows[bus], name, sites.scale(name, units)) for bus in active]

    def given(name: str) -> bool:
        return any(rows[bus].text(name) for bus in active)

    inertia, damping = column("inertia", _MODEL_UNITS), column("damping", _MODEL_UNITS)
    ratings = column("rating", {"": 1.0, "MVA": 1.0}) if given("rating") else None
    areas = _areas(sites, [rows[bus] for bus in active]) if given("area") else None
    notes = list(dict.fromkeys(sites.notes + lines.notes))
    if n < len(node):
        notes.append(
            f"Kron reduction removes {counted(len(node) - n, 'bus')} with neither inertia nor "
            f"damping ({listing(list(node)[n:])})."
        )
    try:
        laplacian, losses = reduction.lossless_model(whole, conductance, n)
        return Grid(
            laplacian,
            inertia,
            damping,
            active,
            conductance=losses,
            names=[rows[bus].text("name") for bus in active],
            areas=areas,
            ratings=ratings,
            name=Path(sites_file.path).stem,
            assumptions=notes,
            buses=BusNetwork(whole, node, n) if n < len(node) else None,
            inventory=Inventory(
                {"buses read": len(node), "lines read": len(lines.rows), "sites": n}
            ),
        )
    except np.linalg.LinAlgError:
        raise fault(lines.name, "the weights of the lines cancel. Check their signs.") from None
    except InputError as error:
        raise fault(lines.name, str(error)) from None


def _by_bus(sites: Table) -> dict[Label, Row]:
    rows: dict[Label, Row] = {}
    for row in sites.rows:
        first = rows.setdefault(row.label("bus"), row)
        if first is not row:
            raise fault(
                row.where,
                f"bus {row.label('bus')} is a duplicate of {first.where}. Give each bus once.",
            )
    return rows


def _areas(sites: Table, rows: list[Row]) -> list[Label]:
    """Names that differ only in letter case or blanks are one area, spelt as it first is."""
    spelling: dict[str, Label] = {}
    written = [row.label("area") for row in rows]
    areas = [spelling.setdefault(folded(area), area) for area in written]
    sites.notes += [
        f"In {sites.name}, the area {area!r} is read as {first!r}."
        for area, first in zip(written, areas, strict=True)
        if area != first
    ]
    return areas


def _positive(table: Table, row: Row, column: str, scale: float) -> float:
    value = table.number(row, column, scale)
    if value is None or value <= 0:
        raise fault(
            row.where,
            f"{column} is {'empty' if value is None else f'{value:g}'} at bus {row.text('bus')}, "
            "and must be above zero. For a bus that is no site, leave inertia and damping empty.",
        )
    return value


def _laplacians(lines: Table, node: dict[Label, int]) -> list[sparse.csr_array]:
    """Those of the weights and of the conductances. Parallel lines add up."""
    if "weight" in lines.units and "x" in lines.units:
        raise fault(lines.where, "the table has both a weight and a reactance x. Keep one.")
    column = "x" if "x" in lines.units else "weight"
    ends, weights, conductances = [], [], []
    for row in lines.rows:
        pair = [node[row.bus(end, node)] for end in ("from", "to")]
        if pair[0] == pair[1]:
            raise fault(row.where, f"this line joins bus {row.text('to')} to itself. Correct it.")
        value = lines.number(row, column, lines.scale(column, _MODEL_UNITS))
        if not value:
            raise fault(
                row.where,
                f"{column} is {row.text(column) or 'empty'}. Give a finite number that is not "
                "zero, or remove the line.",
            )
        conductance = lines.number(row, "conductance", lines.scale("conductance", _MODEL_UNITS))
        if conductance and conductance < 0:
            raise fault(row.where, f"conductance is {conductance:g}. Give zero or more.")
        ends.append(pair)
        weights.append(1 / value if column == "x" else value)
        conductances.append(conductance or 0.0)
    start, end = np.transpose(ends)
    return [
        reduction.line_matrix(start, end, np.array(w), np.array(w), len(node))
        for w in (weights, conductances)
    ]


def _check_joined(
    whole: sparse.csr_array, rows: dict[Label, Row], node: dict[Label, int], name: str
) -> None:
    count, island = connected_components(abs(whole), directed=False)
    if count > 1:
        largest = np.bincount(island).argmax()
        apart = [bus for bus, i in node.items() if island[i] != largest]
        raise fault(
            rows[apart[0]].where,
            f"the grid is disconnected: no line of {name} joins bus {listing(apart)} to the rest. "
            "Add the missing lines.",
        )
