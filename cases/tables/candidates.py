"""A CSV or xlsx table of the buses where devices may be built, with the terms at each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ...models.components.devices import TECHNOLOGIES
from ...models.decisions.devices import MOST_KINDS
from ..files.formats import open_table
from ..files.text import FilePath, fault
from .table import BUS, Row, Table, folded, read_table

_COLUMNS = {
    "bus": BUS,
    "kind": ("type", "device"),
    "technology": (),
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
_NUMERIC = list(_COLUMNS)[4:]
_UNITS = {
    "response": {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3},
    "dead_band": {"": 1.0, "Hz": 1.0, "mHz": 1e-3},
    "current_limit": {"": 1.0, "pu": 1.0, "%": 0.01},
}
_USUAL = ("h", "damping", "reactance")


def further_columns() -> dict[str, tuple[str, ...]]:
    """A column for each further parameter that any class of device has."""
    keys = (key for kind in TECHNOLOGIES.values() for key in kind.parameters())
    return {key: (folded(key),) for key in keys if key not in _COLUMNS}


@dataclass(frozen=True)
class Candidate:
    """A row. `cap` is in MVA and `price` per MVA; a cell that is empty is None, or "".

    `terms` has the device's parameters that are filled in.
    """

    bus: Label
    where: str
    kind: str = ""
    name: str = ""
    cap: float | None = None
    technology: str = ""
    terms: Mapping[str, float] = field(default_factory=dict)
    price: float | None = None
    position: tuple[float, float] | None = None


def candidate_of(saved: Mapping[str, Any], where: str) -> Candidate:
    """One of the `devices` of a plan's JSON, with its MVA as `cap`."""
    keys = (*_USUAL, *further_columns())
    terms = {key: saved[key] for key in keys if saved.get(key) is not None}
    words: dict[str, Any] = {key: saved.get(key) or "" for key in ("kind", "technology")}
    return Candidate(saved["bus"], where, cap=saved["mva"], terms=terms, **words)


@dataclass(frozen=True)
class Candidates:
    """`geographic` says that positions are (longitude, latitude) in degrees, not (x, y)."""

    rows: tuple[Candidate, ...]
    geographic: bool
    notes: tuple[str, ...]


def read_candidates(path: FilePath, buses: Collection[Label]) -> Candidates:
    """The rows in order, each at one of `buses`. A bus may have one row for each kind."""
    file = open_table(path, "the candidates must be")
    more = further_columns()
    table = read_table(
        file, "a table of candidates", _COLUMNS | more, [["bus"]], [*_NUMERIC, *more]
    )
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
        bus, (kind, technology) = row.bus("bus", known), _kind(table, row)
        kind = kinds.setdefault(folded(kind), kind)
        if len(kinds) > MOST_KINDS:
            raise fault(
                row.where,
                f"there are over {MOST_KINDS} kinds of device, which is the most. One kind may "
                "have "
                "other values at each bus.",
            )
        if (bus, kind) in found:
            raise fault(
                row.where,
                f"bus {bus} is a duplicate of {found[bus, kind].where}. Give each bus once, or "
                "tell its rows apart in a column kind.",
            )
        position = None if lone and not geographic else _position(table, row, axes)
        terms = _terms(table, row, "x" if lone else "reactance", cap)
        most, price = terms.pop("cap"), terms.pop("price")
        filled = {key: value for key, value in terms.items() if value is not None}
        found[bus, kind] = Candidate(
            bus, row.where, kind, row.text("name"), most, technology, filled, price, position
        )
    return Candidates(tuple(found.values()), geographic, tuple(table.notes))


def _kind(table: Table, row: Row) -> tuple[str, str]:
    """The row's kind and its technology. With no column kind, any other word names a kind."""
    word, kind = row.text("technology"), row.text("kind")
    spellings = {
        folded(name): own for own in TECHNOLOGIES.values() for name in (own.technology, own.title)
    }
    if known := spellings.get(folded(word)):
        return kind or known.title, known.technology
    if word and "kind" in table.units:
        raise fault(
            row.where,
            f"the technology {word[:30]!r} is none of {listing(TECHNOLOGIES, 12)}. Choose one.",
        )
    return kind or word, ""


def _terms(table: Table, row: Row, reactance: str, cap: str) -> dict[str, float | None]:
    sizes = {"": 1.0, "MVA": 1.0, "GVA": 1e3, "kVA": 1e-3}
    terms = {
        "cap": table.number(row, cap, table.scale(cap, sizes)),
        "h": table.number(row, "h", table.scale("h", {"": 1.0, "s": 1.0, "sec": 1.0})),
        "damping": table.number(row, "damping", table.scale("damping", {"": 1.0, "pu": 1.0})),
        "reactance": table.fraction(row, reactance),
        # Any currency will do, since prices are only compared.
        "price": table.number(row, "price"),
        **{
            key: table.number(row, key, table.scale(key, _UNITS[key]) if key in _UNITS else 1.0)
            for key in further_columns()
        },
    }
    for name, value in terms.items():
        positive = name in (*_USUAL, "price")
        if value is not None and (value < 0 or (value == 0 and positive)):
            raise fault(
                row.where,
                f"{name} is {value:g} at bus {row.text('bus')}, and must be "
                f"{'above zero' if positive else 'zero or more'}. Correct it, or leave the cell "
                "empty.",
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
