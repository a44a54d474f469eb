"""Where each revision of the PSS/E RAW format keeps the fields that we read."""

from functools import cache
from typing import NamedTuple

REVISIONS = range(29, 36)

# What PSS/E takes for a field that is left out. Other numbers are 0.
DEFAULTS: dict[str, float | str] = dict.fromkeys(
    ("IDE", "AREA", "VM", "STAT", "ZX", "VS", "CW", "CZ", "CM"), 1
) | {"PT": 9999, "QT": 9999, "QB": -9999, "NAME": "", "ID": "1", "CKT": "1"}

_WHOLE = {"I", "J", "K", "IDE", "AREA", "ZONE", "STAT", "NREG", "CW", "CZ", "CM", "COD", "TAB"}
_WHOLE |= {"WMOD", "MET", "DGENF", "ZCOD", "IREG"}
_TEXT = {"NAME", "ID", "CKT", "VECGRP"}


class Layout(NamedTuple):
    """One line of a record: (position, name, type) of its fields, and how many it may have."""

    fields: tuple[tuple[int, str, type], ...]
    least: int
    most: int


def sections(revision: int) -> list[str]:
    """The sections that every file of this revision has, in order."""
    old = revision <= 30
    order = [
        "bus",
        "load",
        "" if old else "fixed shunt",
        "generator",
        "branch",
        "switching device" if revision >= 34 else "",
        "transformer",
        "area",
        "two-terminal DC line",
        "VSC DC line",
        "switched shunt" if old else "",
        "impedance correction",
        "multi-terminal DC line",
        "multi-section line",
        "zone",
        "inter-area transfer",
        "owner",
        "FACTS device",
        "" if old else "switched shunt",
    ]
    return [name for name in order if name]


def optional_sections(revision: int) -> list[str]:
    """Those that may follow."""
    return ["GNE device", "induction machine", "substation"][: max(revision - 31, 0)]


@cache
def layouts(revision: int) -> dict[str, Layout]:
    """The lines of the sections that we read. A dot stands for a field that we do not use."""
    new, owners = revision >= 34, " ." * 8
    rates = " ." * (12 if new else 3)
    machine = f"MBASE ZR ZX . XT . STAT . PT . {'.' * (revision == 35)} {owners} WMOD"
    lines = {
        "bus": ("I NAME BASKV IDE AREA ZONE . VM VA", 1, 13),
        "load": ("I ID STAT . . PL QL IP IQ YP YQ . . ." + " DGENP DGENQ DGENF" * new, 1, 18),
        "fixed shunt": ("I ID STAT GL BL", 1, 5),
        "generator": (f"I ID PG QG QT QB VS IREG {'NREG' * (revision == 35)} {machine}", 1, 30),
        "branch": (f"I J CKT R X B {'NAME' if new else 'RATEA'} {rates} GI BI GJ BJ STAT", 5, 34),
        "switching device": (f"I J CKT X {rates} STAT", 2, 21),
        "transformer": (f"I J K CKT CW CZ CM MAG1 MAG2 . NAME STAT {owners} VECGRP ZCOD", 2, 22),
        "impedance": ("R12 X12 S12", 2, 11),
        "impedances": ("R12 X12 S12 R23 X23 S23 R31 X31 S31", 8, 11),
        "winding": (f"WINDV NOMV ANG {rates} COD . {'.' * (revision == 35)} . . . . . TAB", 1, 27),
        "second winding": ("WINDV NOMV", 1, 27),
    }
    if not new:
        lines["branch"] = ("I J CKT R X B RATEA . . GI BI GJ BJ STAT", 5, 24)
    if 31 <= revision <= 33:
        lines["branch"] = (lines["branch"][0] + " MET", 5, 24)
    if revision <= 30:
        lines["bus"] = ("I NAME BASKV IDE GL BL AREA ZONE VM VA", 1, 13)
    return {
        name: Layout(
            tuple(
                (position, word, int if word in _WHOLE else str if word in _TEXT else float)
                for position, word in enumerate(words.split())
                if word != "."
            ),
            least,
            most,
        )
        for name, (words, least, most) in lines.items()
    }
