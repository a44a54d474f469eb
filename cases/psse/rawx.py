"""PSS/E RAWX: the records of a RAW file as JSON tables, whose columns go by their `fields`."""

from collections.abc import Iterator
from typing import Any

from ...models.basics.errors import InputError
from ..files.text import Source, fault
from ..network.equipment import Network
from .layout import KINDS, Layout, RawFile, Record, layout, layouts, typed
from .raw import make_network

_TABLES = {
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "swshunt": "switched shunt",
    "generator": "generator",
    "acline": "branch",
    "sysswd": "switching device",
    "sub": "station",
    "subnode": "node",
    "subswd": "breaker",
    "subterm": "terminal",
}
_SHAPES = layouts(35) | {
    "switched shunt": layout("I ID STAT BL", 0, 0),
    "branch": layout("I J CKT R X B GI BI GJ BJ STAT BP", 0, 0),
    "node": layout("IS NI I STAT NVM NVA", 0, 0),
    "breaker": layout("IS NI NJ CKT STAT", 0, 0),
    "terminal": layout("IS NI TYPE ID CKT I J K", 0, 0),
}
# The columns that are not named as the field of a RAW record is.
_COLUMNS = {
    "I": "ibus",
    "J": "jbus",
    "K": "kbus",
    "ID": "loadid shntid machid eqid",
    "CKT": "ckt swdid eqid",
    "LAREA": "area",
    "LZONE": "zone",
    "R": "rpu",
    "X": "xpu",
    "B": "bpu",
    "BL": "bl binit",
    "DGENF": "dgenm dgenf",
    "IS": "isub",
    "NI": "inode",
    "NJ": "jnode",
    "NVM": "vm",
    "NVA": "va",
    **{
        f"{a}{i}{j}": f"{b}{i}_{j}"
        for a, b in zip("RXS", ("r", "x", "sbase"), strict=True)
        for i, j in ("12", "23", "31")
    },
}
# A default for any of these would give another grid in silence.
_NEEDED = {"I", "X", "X12", "IS", "NI", "NJ"}
_UNMODELLED = {
    "twotermdc": ("two-terminal DC line", "ipr ipi"),
    "vscdc": ("VSC DC line", "ibus1 ibus2"),
    "ntermdcconv": ("multi-terminal DC line", "ib"),
    "facts": ("FACTS device", "ibus jbus"),
    "gne": ("GNE device", "bus1 bus2"),
    "indmach": ("induction machine", "ibus"),
}

Row = tuple[str, dict[str, Any]]


def read_rawx(source: Source, content: dict[str, Any]) -> Network | None:
    tables = content.get("network")
    if not (isinstance(tables, dict) and ("caseid" in tables or "bus" in tables)):
        return None
    name = source.path.name
    raw = RawFile(name, 35)
    for row in _rows(name, tables, "caseid"):
        case = _record(row, layout("IC SBASE BASFRQ", 0, 0))
        if min(case["SBASE"], case["BASFRQ"]) < 0 or row[1].get("sbase") == 0:
            raise fault(row[0], "the system base and the frequency must be above zero.")
        raw.changes, raw.base_mva = bool(case["IC"]), case["SBASE"] or 100.0
        raw.frequency = case["BASFRQ"] or None
    for row in _rows(name, tables, "general"):
        if row[1].get("thrshz") is not None:
            raw.threshold = _record(row, layout("THRSHZ", 0, 0))["THRSHZ"]
    for table, section in _TABLES.items():
        raw.records[section] = [
            _record(row, _SHAPES[section]) for row in _rows(name, tables, table)
        ]
    raw.records["transformer"] = [_transformer(row) for row in _rows(name, tables, "transformer")]
    for row in _rows(name, tables, "impcor"):
        point = _record(row, layout("ITABLE TAP REFACT IMFACT", 0, 0))
        factor = complex(point["REFACT"], point["IMFACT"])
        raw.corrections.setdefault(point["ITABLE"], []).append((point["TAP"], factor))
    for table, (kind, columns) in _UNMODELLED.items():
        for where, cells in _rows(name, tables, table):
            buses = [bus for column in columns.split() if type(bus := cells.get(column)) is int]
            title = f"{kind} {cells.get('name', cells.get('ibus'))}".strip()
            raw.unmodelled.append((where, title, buses))
    return make_network(raw)


def _rows(name: str, tables: dict[str, Any], table: str) -> Iterator[Row]:
    def damaged(finding: str) -> InputError:
        return fault(name, f"the table {table} {finding}. Correct it, or export the case again.")

    if tables.get(table) is None:
        return
    content = tables[table] if isinstance(tables[table], dict) else {}
    fields, data = content.get("fields"), content.get("data", [])
    if not (isinstance(fields, list) and isinstance(data, list)):
        raise damaged("needs a list 'fields' and a list 'data'")
    columns = [str(field).strip().lower() for field in fields]
    if len(set(columns)) < len(columns):
        raise damaged("names a field twice")
    # A set of parameters is one row, written without its brackets.
    rows = [data] if data and table in ("caseid", "general") and type(data[0]) is not list else data
    for i, row in enumerate(rows, 1):
        # Some programs name one rating of a substation's breaker, and then write three.
        if type(row) is not list or (len(row) != len(columns) and table != "subswd"):
            raise damaged(f"has {len(columns)} fields, but its row {i} has not as many values")
        yield f"{name}, {table} row {i}", dict(zip(columns, row, strict=False))


def _record(row: Row, shape: Layout, suffix: str = "") -> Record:
    where, cells = row
    record: Record = {"where": where}
    for _, name, kind in shape.fields:
        columns = (_COLUMNS.get(name, name.lower()) + suffix).split()
        cell = next((cells[column] for column in columns if column in cells), None)
        if cell is None and name in _NEEDED:
            raise fault(where, f"the field {columns[0]} is missing or empty. Fill it in.")
        if kind is int and type(cell) is float and cell.is_integer():
            cell = int(cell)
        record[name] = typed("" if cell is None else str(cell).strip(), name, kind)
        if record[name] is None:
            raise fault(where, f"{columns[0]} is {str(cell)[:30]!r}, and must be {KINDS[kind]}.")
    return record


def _transformer(row: Row) -> Record:
    record = _record(row, _SHAPES["transformer"]) | _record(row, _SHAPES["impedances"])
    windings = [_record(row, _SHAPES["winding"], i) for i in ("123" if record["K"] else "12")]
    return record | {"windings": windings}
