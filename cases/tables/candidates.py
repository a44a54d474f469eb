"""A CSV or xlsx table of the buses where devices may be built, with the terms at each."""

from collections.abc import Collection
from dataclasses import dataclass

from ...models.basics.checks import Label
from ..files.formats import open_table
from ..files.text import FilePath, fault
from .table import BUS, Row, Table, folded, read_table

_COLUMNS = {
    "bus": BUS,
    "kind": ("type", "device", "technology"),
    "name": (),
    "cap": ("caps", "mva", "maxmva", "capmva", "max", "maximum", "upper", "limit"),
    "h": ("deviceh", "inertiaconstant"),
    "damping": ("d", "devicedamping"),
    "reactance": ("xd", "devicereactance"),
    "price": ("cost", "pricepermva", "price/mva", "costpermva", "cost/mva"),
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
    "x": (),
    "y": (),
}
_NUMERIC = list(_COLUMNS)[3:]


@dataclass(frozen=True)
class Candidate:
    """A row. `cap` is in MVA and `price` per MVA; a cell that is empty is None, or ""."""

    bus: Label
    where: str
    kind: str = ""
    name: str = ""
    cap: float | None = None
    h: float | None = None
    damping: float | None = None
    reactance: float | None = None
    price: float | None = None
    position: tuple[float, float] | None = None


@dataclass(frozen=True)
class Candidates:
    """`geographic` says that positions are (longitude, latitude) in degrees, not (x, y)."""

    rows: tuple[Candidate, ...]
    geographic: bool
    notes: tuple[str, ...]


def read_candidates(path: FilePath, buses: Collection[Label]) -> Candidates:
    """The rows in order, each at one of `buses`. A bus may have one row for each kind."""
    file = open_table(path, "the candidates must be")
    table = read_table(file, "a table of candidates", _COLUMNS, [["bus"]], _NUMERIC)
    return candidates_in(table, buses)


def candidates_in(table: Table, buses: Collection[Label], cap: str = "cap") -> Candidates:
    """The same from a table that has been read, whose column `cap` holds the MVA."""
    geographic = "latitude" in table.units or "longitude" in table.units
    axes = ("longitude", "latitude") if geographic else ("x", "y")
    # A column x without a y is the usual letter for a reactance.
    lone = "x" in table.units and "y" not in table.units
    if lone and "reactance" in table.units:
        raise fault(table.where, "the columns x and reactance both give the reactance. Keep one.")
    known = dict.fromkeys(buses)
    kinds: dict[str, str] = {}
    found: dict[tuple[Label, str], Candidate] = {}
    for row in table.rows:
        bus, kind = (
            row.bus("bus", known),
            kinds.setdefault(folded(row.text("kind")), row.text("kind")),
        )
        if (bus, kind) in found:
            raise fault(
                row.where,
                f"bus {bus} is a duplicate of {found[bus, kind].where}. Give each bus once, or "
                "tell its rows apart in a column kind.",
            )
        position = None if lone and not geographic else _position(table, row, axes)
        terms = _terms(table, row, "x" if lone else "reactance", cap)
        found[bus, kind] = Candidate(
            bus, row.where, kind, row.text("name"), **terms, position=position
        )
    return Candidates(tuple(found.values()), geographic, tuple(table.notes))


def _terms(table: Table, row: Row, reactance: str, cap: str) -> dict[str, float | None]:
    sizes = {"": 1.0, "MVA": 1.0, "GVA": 1e3, "kVA": 1e-3}
    terms = {
        "cap": table.number(row, cap, table.scale(cap, sizes)),
        "h": table.number(row, "h", table.scale("h", {"": 1.0, "s": 1.0, "sec": 1.0})),
        "damping": table.number(row, "damping", table.scale("damping", {"": 1.0, "pu": 1.0})),
        "reactance": table.fraction(row, reactance),
        # Any currency will do, since prices are only compared.
        "price": table.number(row, "price"),
    }
    for name, value in terms.items():
        if value is not None and (value < 0 or (value == 0 and name != "cap")):
            raise fault(
                row.where,
                f"{name} is {value:g} at bus {row.text('bus')}, and must be "
                f"{'zero or more' if name == 'cap' else 'above zero'}. Correct it, or leave the "
                "cell empty.",
            )
    return terms


def _position(table: Table, row: Row, axes: tuple[str, str]) -> tuple[float, float] | None:
    x, y = (table.number(row, axis) for axis in axes)
    if x is None and y is None:
        return None
    if x is None or y is None:
        raise fault(
            row.where, f"bus {row.text('bus')} needs both {axes[0]} and {axes[1]}, or neither."
        )
    if axes[0] == "longitude" and not (abs(x) <= 360 and abs(y) <= 90):
        raise fault(
            row.where, f"latitude {y:g} and longitude {x:g} are not on the globe. Are they swapped?"
        )
    return x, y
