"""A CSV or xlsx table of machines, for networks that have no DYR file or need more than it has."""

from ...models.basics.checks import Label
from ..files.text import Source, fault, integer, unquoted
from ..machines.data import MachineData
from .cells import Workbook
from .table import BUS, Row, Table, read_table

_COLUMNS = {
    "bus": BUS,
    "id": ("machineid", "genid", "generatorid"),
    "H": ("inertiaconstant",),
    "MVA": ("mbase", "rating", "sn", "snmva"),
    "D": ("damping",),
    "xd": ("xdp", "xpd", "xd1", "xdprime", "transientreactance"),
    "droop": ("r",),
}


def read_machine_table(file: Source | Workbook) -> tuple[list[MachineData], list[str]]:
    """The rows, and what was assumed in reading them."""
    numeric = ("H", "MVA", "D", "xd", "droop")
    # A table that only corrects a DYR file may do without H.
    table = read_table(file, "a machine table", _COLUMNS, [["bus"], numeric], numeric)
    return [_machine(table, row) for row in table.rows], table.notes


def _machine(table: Table, row: Row) -> MachineData:
    seconds = dict.fromkeys(("", "s", "sec", "MW·s/MVA"), 1.0)
    values = {
        "H": table.number(row, "H", table.scale("H", seconds)),
        "D": table.number(row, "D", table.scale("D", {"": 1.0, "pu": 1.0})),
        "xd": table.fraction(row, "xd"),
        "MVA": table.number(row, "MVA", table.scale("MVA", {"": 1.0, "MVA": 1.0, "kVA": 1e-3})),
        "droop": table.fraction(row, "droop"),
    }
    for name, value in values.items():
        zero_allowed = name in ("D", "droop")
        if value is not None and (value < 0 or (value == 0 and not zero_allowed)):
            need = "zero or more" if zero_allowed else "above zero"
            raise fault(
                row.where,
                f"{name} is {value:g} at bus {row.text('bus')}, and must be {need}. Correct it, "
                "or leave out a generator that has no inertia.",
            )
    droop = values["droop"]
    if droop and droop > 1 and not (table.units["droop"] or row.text("droop").endswith("%")):
        raise fault(
            row.where,
            f"droop is {droop:g}, which is ambiguous: it is read per unit, but looks like per "
            "cent. Head the column 'droop (%)' or 'droop (pu)'.",
        )
    gain = 1 / droop if droop else droop
    h, damping, reactance, mva = (values[name] for name in ("H", "D", "xd", "MVA"))
    return MachineData(
        row.label("bus"), _id(row), row.where, "row", h, damping, reactance, mva, gain
    )


def _id(row: Row) -> str | None:
    text = unquoted(row.text("id")).upper()
    # '01' is an id of its own, but 1.0 is how a spreadsheet writes 1.
    label: Label = row.label("id") if text and integer(text) is None else text
    return (str(label) if isinstance(label, int) else text) or None
