"""PSS/E RAW networks: from their checked records to a Network."""

from cmath import rect
from collections.abc import Mapping
from itertools import count
from math import radians

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, listing
from ..files.text import Source, counted, fault
from ..network.equipment import NO_REACTANCE, Bus, Generator, Load, Network, capacity, limit
from . import substations
from .branches import add_branches
from .layout import RawFile, Record
from .records import read_records

SIGN = r"\A(?:\s*@!.*\n)*\s*[01][ \t,]+[0-9.]+[0-9., \t]*(/.*)?$"
_GROUPS = {"LAREA": "AREA", "LZONE": "ZONE", "OWNER": "OWNER"}
_SERIES = ("branch", "switching device", "transformer")


def read_raw(source: Source) -> Network:
    return make_network(read_records(source))


def make_network(raw: RawFile) -> Network:
    """Uses up `raw`."""
    network = Network(raw.name, raw.base_mva, raw.frequency, has_ids=True, geographic=True)
    network.notes += raw.notes
    network.area_names.update(raw.area_names.items())
    _check_records(raw, network)
    substations.apply_breakers(raw, network)
    places = substations.positions(raw)
    for record in raw.records["bus"]:
        label, kind, voltage = record["I"], record["IDE"], rect(record["VM"], radians(record["VA"]))
        bus = Bus(label, voltage, kind != 4, record["where"], record["NAME"], record["AREA"])
        network.buses.append(bus._replace(kind=kind, position=places.get(label)))
    voltages = {bus.label: bus.voltage for bus in network.buses}
    network.generators = [_generator(record, raw.base_mva) for record in raw.records["generator"]]
    network.doubt_default_bases()
    _add_demand(raw, network, voltages)
    add_branches(raw, network, voltages)
    _check_load_buses(network)
    for where, title, buses in raw.unmodelled:
        network.add_unmodelled(where, title, buses)
    return network


def _check_records(raw: RawFile, network: Network) -> None:
    """No record at an unknown bus, no code that the format lacks, and no id twice."""
    buses = {record["I"] for record in raw.records["bus"]}
    for record in raw.records["bus"]:
        # Old programs mark a generator at its reactive limit by a sign, and a boundary by adding 4.
        record["IDE"] = {-2: 2, 5: 1, 6: 2, 7: 3}.get(record["IDE"], record["IDE"])
    if raw.changes and not any(record["IDE"] == 3 for record in raw.records["bus"]):
        raise _only_changes(raw, "no slack bus")
    if not buses:
        raise fault(f"{raw.name}:1", "the file has no bus records.")
    for section in ("bus", "load", "fixed shunt", "generator", *_SERIES, "transformer adjustment"):
        for record in raw.records[section]:
            if "J" in record:
                # A minus sign marks the metered end.
                record.update({end: abs(record[end]) for end in "IJK" if end in record})
            for end in _ends(record):
                if raw.changes and end not in buses:
                    raise _only_changes(raw, f"no record of bus {end}")
                if end not in buses or end <= 0:
                    raise fault(
                        record["where"],
                        f"this {section} record names bus {end}, which the bus data lacks. "
                        "Correct the number, or add the bus.",
                    )
            _check_codes(section, record)
        if section != "transformer adjustment":
            _part_duplicates(section, raw.records[section], network)
    if raw.changes:
        network.notes.append(
            f"IC = 1 marks {raw.name} as changes to another case, but it is read as a whole one."
        )


def _only_changes(raw: RawFile, finding: str) -> InputError:
    return fault(
        f"{raw.name}:1",
        f"IC = 1 marks a list of changes to another case, and the file has {finding}. Export the "
        "whole case.",
    )


def _ends(record: Record) -> list[int]:
    return [record[end] for end in "IJK" if end in record and (record[end] or end != "K")]


def _check_codes(section: str, record: Record) -> None:
    most = 4 if record.get("K") else 2 if section == "switching device" else 1
    limits = ("IDE", 1, 4), ("STAT", 0, most), ("CW", 1, 3), ("CZ", 1, 3), ("CM", 1, 2)
    for name, low, high in limits:
        if not low <= record.get(name, low) <= high:
            raise fault(
                record["where"],
                f"this {section} record has {name} = {record[name]}, which must be from {low} to "
                f"{high}. Correct it, or the header's revision.",
            )


def _part_duplicates(section: str, records: list[Record], network: Network) -> None:
    """Give each record an id of its own. Many public files give parallel circuits the same one."""
    field = "CKT" if section in _SERIES else "ID"
    groups: dict[tuple[int, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(sorted(_ends(record))), []).append(record)
    renamed = []
    for ends, group in groups.items():
        taken = {record.get(field, "").upper() for record in group}
        spare = (name for name in map(str, count(1)) if name not in taken)
        seen: dict[str, Record] = {}
        # Dynamic data goes by the id, so a generator in service keeps it.
        for record in sorted(group, key=lambda record: not record.get("STAT")):
            name = record.get(field, "").upper()
            first = seen.setdefault(name, record)
            if first is record:
                continue
            copy = all(first[key] == record[key] for key in first.keys() - {"where", "line"})
            if section == "bus" or (copy and section not in _SERIES):
                head, _, line = first["where"].rpartition(":")
                raise fault(
                    record["where"],
                    f"this {section} record (bus {ends[0]}{f', id {name}' if name else ''}) is a "
                    f"duplicate of {f'line {line}' if head else line}. Remove one, or give it its "
                    f"own {'id' if name else 'number'}.",
                )
            record[field] = next(spare)
            if record["STAT"]:
                buses = " to ".join(map(str, ends))
                renamed.append(f"{record['where']} (bus {buses}, id {name}, now {record[field]})")
    if renamed:
        network.warn(
            f"A duplicate id is on {counted(len(renamed), f'{section} record')}: "
            f"{listing(renamed, 4)}. Each is kept as a unit of its own, though PSS/E would keep "
            "only the last. Remove any that is a copy."
        )


def _check_load_buses(network: Network) -> None:
    """PSS/E ignores a generator at a bus of type 1, but other programs that write RAW do not.

    The file's own power flow shows which of them solved it.
    """
    kinds = {bus.label: bus.kind for bus in network.buses}
    doubtful = [g for g in network.generators if g.live and kinds[g.bus] == 1]
    if not doubtful:
        return
    taken, made = network.demand, dict.fromkeys(kinds, 0.0)
    voltages = {bus.label: bus.voltage for bus in network.buses}
    for branch in network.branches:
        if branch.live and abs(branch.impedance) > NO_REACTANCE and branch.ratio:
            start, end = voltages[branch.start] / branch.ratio, voltages[branch.end]
            current = ((start - end) / branch.impedance).conjugate()
            taken[branch.start] += (start * current).real
            taken[branch.end] -= (end * current).real
    for generator in doubtful:
        made[generator.bus] += generator.output.real
    run = {bus for bus in made if abs(taken[bus] - made[bus]) < 0.1 * abs(made[bus])}
    idle = [generator for generator in doubtful if generator.bus not in run]
    network.generators = [g._replace(live=False) if g in idle else g for g in network.generators]

    def amount(group: list[Generator]) -> str:
        return (
            f"{counted(len(group), 'generator')} in service ({sum(g.mva for g in group):,.0f} MVA) "
            f"at a load bus, of type 1 (bus {listing(dict.fromkeys(g.bus for g in group), 5)})"
        )

    if idle:
        network.warn(f"Left out, as PSS/E does: {amount(idle)}. If it runs, give its bus type 2.")
    if run:
        running = amount([generator for generator in doubtful if generator.bus in run])
        network.warn(f"Kept, unlike in PSS/E, since the power flow has its output: {running}.")


def _generator(record: Record, base_mva: float) -> Generator:
    return Generator(
        record["I"],
        record["ID"].upper(),
        complex(record["PG"], record["QG"]) / base_mva,
        record["MBASE"] or base_mva,
        record["STAT"] == 1,
        record["where"],
        capacity(record["PT"], record["QT"], record["QB"]),
        reactance=record["ZX"],
        resistance=record["ZR"],
        step_up=record["XT"],
        converter=record["WMOD"] != 0,
        setpoint=record["VS"],
        regulated=record["IREG"] if record["IREG"] not in (0, record["I"]) else None,
        filed_at=record.get("filed at"),
        p_max=limit(record["PT"], base_mva),
        q_limits=(record["QB"] / base_mva, record["QT"] / base_mva),
        baseload=record.get("BASLOD", 0),
    )


def _add_demand(raw: RawFile, network: Network, voltages: Mapping[Label, complex]) -> None:
    """Bus records hold the shunts up to revision 30, and the loads too in revision 23."""

    def part(record: Record, real: str, imaginary: str) -> complex:
        return complex(record.get(real, 0), record.get(imaginary, 0)) / raw.base_mva

    buses = {record["I"]: record for record in raw.records["bus"]}
    for section in ("bus", "load", "fixed shunt", "switched shunt"):
        for record in raw.records[section]:
            bus = record["I"]
            if bus not in voltages or not record.get("STAT", 1):
                reason = "out of service" if bus in voltages else "the bus data lacks its bus"
                network.skip(record["where"], f"{section} {record['ID']} at bus {bus}", reason)
                continue
            v = abs(voltages[bus]) or 1.0
            # YQ has the sign of a susceptance.
            varying = v * part(record, "IP", "IQ") + v * v * part(record, "YP", "YQ").conjugate()
            made = part(record, "DGENP", "DGENQ") * record.get("DGENF", 0)
            if power := part(record, "PL", "QL") + varying - made:
                network.add_load(bus, power)
                # A load is in the groups of its bus unless it names others.
                groups = (record.get(own) or buses[bus].get(key) for own, key in _GROUPS.items())
                id = record.get("ID", "1").upper()
                network.load_records.append(Load(bus, id, power, *groups))
            network.add_shunt(bus, part(record, "GL", "BL"))
    network.totals["loads read"] = len(raw.records["load"]) + sum(
        bool(part(record, "PL", "QL")) for record in raw.records["bus"]
    )
