"""PSS/E RAW networks, revisions 29 to 35. powerio brings the branches to the system base."""

from cmath import rect
from math import radians
from typing import Any

from ...models.basics.checks import Label
from ..files import powerio_bridge
from ..files.text import Source, integer, real, unquoted
from ..network.equipment import Branch, Bus, Generator, Network, capacity, limit, star_impedances
from .corrections import Corrections
from .records import RawFile, Record, read_records

SIGN = r"\A(?:\s*@!.*\n)*\s*[01][ \t,]+[0-9.]+[0-9., \t]*(/.*)?$"
_SERIES = ("branch", "switching device", "transformer")
# The winding that each status of a three-winding transformer takes out of service.
_WINDING_OUT = {4: 0, 2: 1, 3: 2}
# For equipment that we do not model, the fields of a line that may hold a terminal's bus, and the
# lines in one record. Where those vary, a record starts with a quoted name.
_UNMODELLED = {
    "two-terminal DC line": ((0,), 3),
    "VSC DC line": ((0,), 3),
    "multi-terminal DC line": ((0,), None),
    "FACTS device": ((1, 2), 1),
    "GNE device": ((3, 4), None),
    "induction machine": ((0,), 1),
}


def read_raw(source: Source) -> Network:
    raw = read_records(source)
    _check_records(source, raw)
    network = Network(source.path.name, raw.base_mva, raw.frequency, has_ids=True)
    network.notes += raw.notes
    for record in raw.records["bus"]:
        voltage = rect(record["VM"], radians(record["VA"]))
        where = source.where(record["line"])
        live = record["IDE"] != 4
        bus = Bus(record["I"], voltage, live, where, record["NAME"], record["AREA"])
        network.buses.append(bus._replace(kind=record["IDE"]))
    voltages = {bus.label: bus.voltage for bus in network.buses}
    network.generators = [
        _generator(source, record, raw.base_mva) for record in raw.records.get("generator", ())
    ]
    network.doubt_default_bases()
    _add_demand(source, raw, network, voltages)
    _add_branches(source, raw, network, voltages)
    _add_unmodelled(source, raw, network)
    return network


def _check_records(source: Source, raw: RawFile) -> None:
    """No record twice, none at an unknown bus, and no code that the format lacks."""
    buses = {record["I"] for record in raw.records["bus"]}
    for section, records in raw.records.items():
        seen: dict[object, int] = {}
        for record in records:
            line = record["line"]
            if "J" in record:
                # A minus sign marks the metered end.
                record.update({end: abs(record[end]) for end in "IJK" if end in record})
            ends = [record[end] for end in "IJ" if end in record]
            ends += [record["K"]] if record.get("K") else []
            name = str(record.get("ID", record.get("CKT", ""))).upper()
            key = (*sorted(ends), name)
            if key in seen:
                raise source.error(
                    line,
                    f"this {section} record (bus {' to '.join(map(str, ends))}"
                    f"{f', id {name}' if name else ''}) is a duplicate of line {seen[key]}. "
                    f"Remove one, or give it its own {'id' if name else 'number'}.",
                )
            seen[key] = line
            for end in ends:
                if end not in buses or end <= 0:
                    raise source.error(
                        line,
                        f"this {section} record names bus {end}, which the bus data lacks. "
                        "Correct the number, or add the bus.",
                    )
            _check_codes(source, section, record)


def _check_codes(source: Source, section: str, record: Record) -> None:
    most = 4 if record.get("K") else 2 if section == "switching device" else 1
    limits = ("IDE", 1, 4), ("STAT", 0, most), ("CW", 1, 3), ("CZ", 1, 3), ("CM", 1, 2)
    for name, low, high in limits:
        if not low <= record.get(name, low) <= high:
            raise source.error(
                record["line"],
                f"this {section} record has {name} = {record[name]}, which must be from {low} to "
                f"{high}. Correct it, or the header's revision.",
            )


def _generator(source: Source, record: Record, base_mva: float) -> Generator:
    return Generator(
        record["I"],
        record["ID"].upper() or "1",
        complex(record["PG"], record["QG"]) / base_mva,
        record["MBASE"] or base_mva,
        record["STAT"] == 1,
        source.where(record["line"]),
        capacity(record["PT"], record["QT"], record["QB"]),
        reactance=record["ZX"],
        resistance=record["ZR"],
        step_up=record["XT"],
        converter=record["WMOD"] != 0,
        setpoint=record["VS"],
        regulated=record["IREG"] if record["IREG"] not in (0, record["I"]) else None,
        p_max=limit(record["PT"], base_mva),
        q_limits=(record["QB"] / base_mva, record["QT"] / base_mva),
    )


def _add_demand(
    source: Source, raw: RawFile, network: Network, voltages: dict[Label, complex]
) -> None:
    for section in ("bus", "load", "fixed shunt"):
        for record in raw.records.get(section, ()):
            bus = record["I"]
            if not record.get("STAT", 1):
                title = f"{section} {record['ID']} at bus {bus}"
                network.skip(source.where(record["line"]), title, "out of service")
                continue

            def part(real: str, imaginary: str, record: Record = record) -> complex:
                return complex(record.get(real, 0), record.get(imaginary, 0)) / raw.base_mva

            if section != "load":
                network.add_shunt(bus, part("GL", "BL"))
                continue
            # YQ has the sign of a susceptance.
            v = abs(voltages[bus]) or 1.0
            power = part("PL", "QL") + v * part("IP", "IQ") + v * v * part("YP", "YQ").conjugate()
            network.add_load(bus, power - part("DGENP", "DGENQ") * record.get("DGENF", 0))
    at = {29: 6, 30: 7, 31: 7, 35: 11}.get(raw.revision, 9)
    for _, fields, _ in raw.others.get("switched shunt", ()):
        on = at < 9 or fields[at // 2 - 1 :][:1] != ["0"]
        if on and integer(fields[0]) in voltages and at < len(fields):
            network.add_shunt(int(fields[0]), 1j * (real(fields[at]) or 0) / raw.base_mva)
    network.totals["loads read"] = len(raw.records.get("load", ()))


def _add_branches(
    source: Source, raw: RawFile, network: Network, voltages: dict[Label, complex]
) -> None:
    lines, switches, transformers = (raw.records.get(section, []) for section in _SERIES)
    parsed = powerio_bridge.parse(source, _revision_33(raw), "psse")
    corrections = Corrections(source, raw)
    records = lines + [record for record in transformers if not record["K"]]
    for record, item in zip(records, parsed.branches, strict=True):
        kind = "transformer" if "windings" in record else "branch"
        z = complex(item["r"], item["x"])
        z *= corrections.factor(record, 0) if "windings" in record else 1
        ratio, where = powerio_bridge.ratio(item), source.where(record["line"])
        shunts = complex(item["g_fr"], item["b_fr"]), complex(item["g_to"], item["b_to"])
        ends, live = (record["I"], record["J"]), item["in_service"]
        network.branches.append(Branch(*ends, z, ratio, live, where, kind, record["CKT"], shunts))
    for record in switches:
        where, closed = source.where(record["line"]), record["STAT"] != 0
        ends, z = (record["I"], record["J"]), 1j * record["X"]
        network.branches.append(Branch(*ends, z, 1, closed, where, "switch", record["CKT"]))
    records = [record for record in transformers if record["K"]]
    for record, item in zip(records, parsed.transformers_3w if records else (), strict=True):
        legs = _windings(record, item, corrections, source.where(record["line"]))
        network.add_star(legs, [voltages[leg.start] for leg in legs])
    network.notes += corrections.notes()


def _windings(
    record: Record, item: dict[str, Any], corrections: Corrections, where: str
) -> list[Branch]:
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
            record["STAT"] != 0 and _WINDING_OUT.get(record["STAT"]) != i,
            where,
            "transformer winding",
            record["CKT"],
            (0 if i else complex(item["mag_g"], item["mag_b"]), 0),
        )
        for i, (winding, impedance) in enumerate(zip(item["windings"], impedances, strict=True))
    ]


def _revision_33(raw: RawFile) -> str:
    """The buses and branches in the one layout that powerio is known to read right."""

    def joined(record: Record, names: str) -> str:
        return ",".join(str(record.get(name, name)) for name in names.split())

    kv = {record["I"]: record["BASKV"] for record in raw.records["bus"]}
    text = [f"0,{raw.base_mva},33,0,0,60", "", ""]
    text += [f"{bus},'',{base},1,1,1,1,1,0" for bus, base in kv.items()]
    text += [f"0 / BEGIN {name} DATA" for name in ("LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH")]
    for record in raw.records.get("branch", ()):
        text.append(joined(record, "I J '1' R X B 0 0 0 GI BI GJ BJ STAT"))
    text.append("0 / BEGIN TRANSFORMER DATA")
    for record in raw.records.get("transformer", ()):
        bases = {name: record.get(name) or raw.base_mva for name in ("S12", "S23", "S31")}
        text.append(joined(record, "I J K '1' CW CZ CM MAG1 MAG2 2 '' STAT"))
        more = " R23 X23 S23 R31 X31 S31 1 0" if record["K"] else ""
        text.append(joined(record | bases, "R12 X12 S12" + more))
        for end, winding in zip("IJK", record["windings"], strict=False):
            ratio = winding["WINDV"] or (kv[record[end]] if record["CW"] == 2 else 1.0)
            text.append(f"{ratio},{winding['NOMV']},{winding.get('ANG', 0)}")
    return "\n".join([*text, "0 / BEGIN AREA DATA", "Q", ""])


def _add_unmodelled(source: Source, raw: RawFile, network: Network) -> None:
    for section, (positions, size) in _UNMODELLED.items():
        for i, (line, fields, _) in enumerate(raw.others.get(section, ())):
            buses = [bus for p in positions if p < len(fields) and (bus := integer(fields[p]))]
            if i % size == 0 if size else i == 0 or fields[0].startswith(("'", '"')):
                name = " ".join(unquoted(fields[0]).split())
                network.add_unmodelled(source.where(line), f"{section} {name}", buses)
            else:
                network.unmetered.update(buses)
