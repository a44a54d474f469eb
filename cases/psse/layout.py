"""Where each revision of the PSS/E RAW format keeps the fields that we read."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from ..files.text import integer, real

REVISIONS = range(23, 37)

# What PSS/E takes for a field that is left out. Other numbers are 0.
_DEFAULTS: dict[str, float | str] = dict.fromkeys(
    ("IDE", "AREA", "VM", "STAT", "ZX", "VS", "CW", "CZ", "CM"), 1
) | {"PT": 9999, "QT": 9999, "QB": -9999, "NAME": "", "TYPE": "", "ID": "1", "CKT": "1"}

_WHOLE = {"I", "J", "K", "IDE", "AREA", "ZONE", "STAT", "NREG", "CW", "CZ", "CM", "COD", "TAB"}
_WHOLE |= {"WMOD", "MET", "DGENF", "ZCOD", "IREG", "BP", "IS", "NI", "NJ"}
# Programs fill these with anything, so what is no whole number counts as left out.
_LOOSE = {"LAREA", "LZONE", "OWNER", "BASLOD"}
_TEXT = {"NAME", "ID", "CKT", "VECGRP", "TYPE"}
_LIMITS = {"PT", "QT", "QB", "RATEA"}
KINDS = {int: "a whole number", float: "a finite number", str: "a name in quotes"}

# Fields by their names in the format, with "where" it stands, and a transformer's "windings".
Record = dict[str, Any]


@dataclass
class RawFile:
    """A case as checked records, by section, whether it came as RAW or as RAWX."""

    name: str
    revision: int
    base_mva: float = 100.0
    frequency: float | None = None
    area_names: dict[int, str] = field(default_factory=dict)
    # The header's line.
    top: int = 1
    # Whether the header calls this a list of changes to another case.
    changes: bool = False
    # A line with no resistance, and a reactance up to this, joins its buses into one.
    threshold: float = 1e-4
    records: defaultdict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    # For each correction table, its factor at each ratio or angle.
    corrections: dict[float, list[tuple[float, complex]]] = field(default_factory=dict)
    # Equipment that we do not model: where it stands, its title, and its buses.
    unmodelled: list[tuple[str, str, list[int]]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Layout(NamedTuple):
    """One line of a record: (position, name, type) of its fields, and how many it may have."""

    fields: tuple[tuple[int, str, type], ...]
    least: int
    most: int


def typed(word: str, name: str, kind: type) -> float | str | None:
    """A field's value, its default if it is empty, or None if it is not of its kind."""
    if not word:
        return _DEFAULTS.get(name, 0)
    if name in _LOOSE:
        return integer(word) or 0
    if kind is str:
        return word
    value: float | None = integer(word) if kind is int else real(word)
    if value and not 1e-30 < abs(value) < 1e30:
        # Some programs write the largest number there is for a limit that is not set.
        return 0 if abs(value) < 1 else value / abs(value) * 9999 if name in _LIMITS else None
    return value


def sections(revision: int) -> tuple[list[str], list[str]]:
    """The sections that every file of this revision has, in order, and those that may follow."""
    spans = (
        ("bus", 23, 36),
        ("load", 24, 36),
        ("fixed shunt", 31, 36),
        ("voltage droop control", 36, 36),
        ("generator", 23, 36),
        ("switching device rating set", 36, 36),
        ("branch", 23, 36),
        ("switching device", 34, 36),
        ("transformer adjustment", 23, 27),
        ("transformer", 28, 36),
        ("area", 23, 36),
        ("two-terminal DC line", 23, 36),
        ("VSC DC line", 29, 36),
        ("switched shunt", 23, 30),
        ("impedance correction", 23, 36),
        ("multi-terminal DC line", 23, 36),
        ("multi-section line", 23, 36),
        ("zone", 23, 36),
        ("inter-area transfer", 23, 36),
        ("owner", 23, 36),
        ("FACTS device", 23, 36),
        ("switched shunt", 31, 36),
        ("GNE device", 32, 36),
        ("induction machine", 33, 36),
        ("load type", 36, 36),
        ("interface", 36, 36),
        ("interface element", 36, 36),
        ("substation", 34, 36),
    )
    order = [name for name, first, last in spans if first <= revision <= last]
    # Programs that write the old revisions stop after any section that follows the branches.
    last = "branch" if revision <= 27 else "transformer" if revision == 28 else "FACTS device"
    count = order.index("switched shunt" if revision > 30 else last) + 1
    return order[:count], order[count:]


def layout(words: str, least: int, most: int) -> Layout:
    """From the fields' names in order, with a dot for one that we do not use."""
    fields = tuple(
        (position, word, int if word in _WHOLE else str if word in _TEXT else float)
        for position, word in enumerate(words.split())
        if word != "."
    )
    return Layout(fields, least, most)


@cache
def layouts(revision: int) -> dict[str, Layout]:
    """The lines of the sections that we read."""
    new, nodes, owners = revision >= 34, revision >= 35, " ." * 8
    rates, more = " ." * (12 if new else 3), 2 * (revision == 36)
    machine = f"MBASE ZR ZX . XT . STAT . PT . {'BASLOD' * nodes} {owners} WMOD"
    lines = {
        "bus": ("I NAME BASKV IDE AREA ZONE OWNER VM VA", 1, 14),
        "load": (
            "I ID STAT LAREA LZONE PL QL IP IQ YP YQ OWNER . ." + " DGENP DGENQ DGENF" * new,
            1,
            18 + more,
        ),
        "fixed shunt": ("I ID STAT GL BL", 1, 5 + more),
        "generator": (f"I ID PG QG QT QB VS IREG {'NREG' * nodes} {machine}", 1, 30 + more),
        "branch": (f"I J CKT R X B NAME {rates} GI BI GJ BJ STAT", 5, 34 + more),
        "switching device": (f"I J CKT X {'.' if revision == 36 else rates} STAT", 2, 21),
        "transformer": (f"I J K CKT CW CZ CM MAG1 MAG2 . NAME STAT {owners} VECGRP ZCOD", 2, 22),
        "impedance": ("R12 X12 S12", 2, 11),
        "impedances": ("R12 X12 S12 R23 X23 S23 R31 X31 S31", 8, 11),
        "winding": (f"WINDV NOMV ANG {rates} COD . {'.' * nodes} . . . . . TAB", 1, 27),
        "second winding": ("WINDV NOMV", 1, 27),
        "transformer adjustment": ("I J CKT . . . . . . TAB", 3, 14),
        "station": ("IS NAME LATI LONG", 1, 9),
        "node": ("NI NAME I STAT NVM NVA", 3, 9),
        "breaker": ("NI NJ CKT NAME . STAT", 2, 21),
    }
    if not new:
        lines["branch"] = ("I J CKT R X B RATEA . . GI BI GJ BJ STAT", 5, 24)
    if 31 <= revision <= 33:
        lines["branch"] = (lines["branch"][0] + " MET", 5, 24)
    if revision <= 30:
        lines["bus"] = ("I NAME BASKV IDE GL BL AREA ZONE VM VA", 1, 13)
    if revision <= 27:
        lines["branch"] = ("I J CKT R X B RATEA . . RATIO ANG GI BI GJ BJ STAT", 5, 25)
    if revision == 23:
        lines["bus"] = ("I IDE PL QL GL BL AREA VM VA NAME BASKV", 1, 13)
    return {name: layout(*line) for name, line in lines.items()}
