"""The lines, switches and transformers of a RAW case. powerio converts the transformers' units."""

from cmath import rect
from collections.abc import Mapping
from math import radians
from typing import Any

import numpy as np

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ..files import powerio_bridge
from ..files.text import counted
from ..network.equipment import Branch, Network, star_impedances
from .layout import RawFile, Record

# The winding that each status of a three-winding transformer takes out of service.
_WINDING_OUT = {4: 0, 2: 1, 3: 2}


def add_branches(raw: RawFile, network: Network, voltages: Mapping[Label, complex]) -> None:
    corrections = _Corrections(raw)
    adjusted = {(r["I"], r["J"], r["CKT"]): r["TAB"] for r in raw.records["transformer adjustment"]}
    for record in raw.records["branch"]:
        table = adjusted.get((record["I"], record["J"], record["CKT"]), 0)
        _add(network, record, _line(raw, record, table, corrections))
    bypassed = [r["where"] for r in raw.records["branch"] if r.get("BP") and r["STAT"]]
    if bypassed:
        network.warn(
            f"The bypass flag BP is set on {counted(len(bypassed), 'branch')}, whose impedance is "
            f"so taken as zero: {listing(bypassed, 5)}."
        )
    transformers = raw.records["transformer"]
    pairs, triples = ([r for r in transformers if bool(r["K"]) == three] for three in (False, True))
    parsed = powerio_bridge.parse(raw.name, _revision_33(raw), "psse") if transformers else None
    for record, item in zip(pairs, parsed.branches if parsed else (), strict=True):
        z = complex(item["r"], item["x"]) * corrections.factor(record, 0)
        branch = _branch(record, "transformer", z, powerio_bridge.ratio(item))
        # PSS/E puts the magnetising admittance at the first bus, outside the ratio.
        _add(network, record, branch._replace(shunts=(complex(item["g_fr"], item["b_fr"]), 0)))
    for record in raw.records["switching device"]:
        x = record["X"] if abs(record["X"]) > raw.threshold else 0
        _add(network, record, _branch(record, "switch", 1j * x, 1))
    for record, item in zip(triples, parsed.transformers_3w if parsed else (), strict=True):
        legs = _windings(record, item, corrections)
        network.add_star(legs, [voltages[leg.start] for leg in legs])
    network.notes += corrections.notes()


def _branch(record: Record, kind: str, z: complex, ratio: complex) -> Branch:
    live = record["STAT"] != 0
    return Branch(record["I"], record["J"], z, ratio, live, record["where"], kind, record["CKT"])


def _add(network: Network, record: Record, branch: Branch) -> None:
    network.add_branch(branch, *(record[end] not in record.get("open", ()) for end in "IJ"))


def _line(raw: RawFile, record: Record, table: int, corrections: "_Corrections") -> Branch:
    """Up to revision 27, a transformer is a branch with a ratio."""
    z, tap, angle = complex(record["R"], record["X"]), record.get("RATIO", 0), record.get("ANG", 0)
    if tap or angle:
        z *= corrections.lookup(table, tap or 1.0, angle)
    elif record.get("BP") or (not z.real and abs(z.imag) <= raw.threshold):
        z = 0j
    branch = _branch(record, "transformer" if tap else "branch", z, rect(tap or 1, radians(angle)))
    start, end = branch.with_shunts(0.5j * record["B"], 0.5j * record["B"]).shunts
    start += complex(record["GI"], record["BI"])
    return branch._replace(shunts=(start, end + complex(record["GJ"], record["BJ"])))


def _windings(record: Record, item: dict[str, Any], corrections: "_Corrections") -> list[Branch]:
    pairs = [complex(z["r"], z["x"]) for z in item["z"]]
    factors = [corrections.factor(record, i) for i in range(3)]
    if record["ZCOD"]:
        impedances = star_impedances(*(z * f for z, f in zip(pairs, factors, strict=True)))
    else:
        impedances = [z * f for z, f in zip(star_impedances(*pairs), factors, strict=True)]
    star = f"the star point of {record['I']}-{record['J']}-{record['K']} ({record['CKT']})"
    return [
        Branch(
            winding["bus"],
            star,
            impedance,
            powerio_bridge.ratio(winding),
            record["STAT"] != 0
            and _WINDING_OUT.get(record["STAT"]) != i
            and winding["bus"] not in record.get("open", ()),
            record["where"],
            "transformer winding",
            record["CKT"],
            (0 if i else complex(item["mag_g"], item["mag_b"]), 0),
        )
        for i, (winding, impedance) in enumerate(zip(item["windings"], impedances, strict=True))
    ]


def _revision_33(raw: RawFile) -> str:
    """The transformers and their buses, in the one layout that powerio is known to read right."""

    def joined(record: Record, names: str) -> str:
        return ",".join(str(record.get(name, name)) for name in names.split())

    kv = {record["I"]: record["BASKV"] for record in raw.records["bus"]}
    used = {record[end] for record in raw.records["transformer"] for end in "IJK"}
    text = [f"0,{raw.base_mva},33,0,0,60", "", ""]
    text += [f"{bus},'',{base},1,1,1,1,1,0" for bus, base in kv.items() if bus in used]
    names = "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER"
    text += [f"0 / BEGIN {name} DATA" for name in names]
    for record in raw.records["transformer"]:
        bases = {name: record.get(name) or raw.base_mva for name in ("S12", "S23", "S31")}
        text.append(joined(record, "I J K '1' CW CZ CM MAG1 MAG2 2 '' STAT"))
        more = " R23 X23 S23 R31 X31 S31 1 0" if record["K"] else ""
        text.append(joined(record | bases, "R12 X12 S12" + more))
        for end, winding in zip("IJK", record["windings"], strict=False):
            ratio = winding["WINDV"] or (kv[record[end]] if record["CW"] == 2 else 1.0)
            text.append(f"{ratio},{winding['NOMV']},{winding.get('ANG', 0)}")
    return "\n".join([*text, "0 / BEGIN AREA DATA", "Q", ""])


class _Corrections:
    """Tables that scale a winding's impedance with its ratio or its phase shift."""

    def __init__(self, raw: RawFile) -> None:
        self.used = 0
        self.missing: set[int] = set()
        self.kv = {record["I"]: record["BASKV"] for record in raw.records["bus"]}
        self.tables = raw.corrections

    def factor(self, record: Record, i: int) -> complex:
        winding = record["windings"][i]
        nominal = winding["NOMV"] or self.kv[record["IJK"[i]]] if record["CW"] == 2 else 1.0
        ratio = winding["WINDV"] / nominal if winding["WINDV"] and nominal else 1.0
        return self.lookup(winding["TAB"], ratio, winding["ANG"], abs(winding["COD"]) in (3, 5))

    def lookup(self, table: int, ratio: float, angle: float, angular: bool = False) -> complex:
        points = [point for point in self.tables.get(table, ()) if point[1]]
        if not (table and points):
            self.missing |= {table} - {0}
            return 1.0
        taps, factors = zip(*points, strict=True)
        # A table of angles shows itself by reaching outside the range of ratios.
        angular = angular or taps[0] < 0.5 or taps[-1] > 1.5
        self.used += 1
        return complex(np.interp(angle if angular else ratio, taps, factors))

    def notes(self) -> list[str]:
        notes = []
        if self.used:
            notes.append(
                f"Correction tables scale the impedance of {counted(self.used, 'winding')}."
            )
        if self.missing:
            notes.append(
                f"The file lacks impedance correction table {listing(sorted(self.missing))}, so "
                "the windings that name one keep their nominal impedance."
            )
        return notes
